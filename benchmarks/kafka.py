"""What one worker and one bridge handle, by the processor time that each uses."""

import psutil

from tests.support import kafka
from tests.support.running import Process, events_of, wait_for

from .mqtt import DEVICES, PHONES, SIZE, STEPS, TEXTS
from .report import table


def used(process):
    return sum(psutil.Process(process.popen.pid).cpu_times()[:2])


def main():
    texts = [[text.replace("{", '{"device": "#", ') for text in phone] for phone in TEXTS]
    lines = [texts[k % len(texts)][step].replace("#", str(k)) + "\n" for step in range(STEPS) for k in range(DEVICES)]
    settled = [sum(e.detected_index < STEPS * SIZE for e in events_of(phone)) for phone in PHONES]
    with kafka.cluster() as cluster:
        samples, events = cluster.topic(1), cluster.topic(1)
        bridge = Process("bridge", "-", "--to", samples, "--stall", 600)
        bridge.says("listening on")
        before = used(bridge)
        bridge.send("".join(lines))
        bridging = used(bridge) - before
        bridge.finish()

        worker = Process("run", samples, "--to", events)
        worker.says("listening on")
        before = used(worker)
        wait_for(lambda: len(cluster.events(events)) >= sum(settled) * DEVICES // len(PHONES))
        working = used(worker) - before
        worker.stop()
    rows = (
        [name, len(lines) / time, len(lines) / time / 5] for name, time in (("Bridge", bridging), ("Worker", working))
    )
    table(
        f"{DEVICES:,} devices, {SIZE} samples a message", ["", "Messages a core-second", "100 Hz phones a core"], rows
    )


if __name__ == "__main__":
    main()
