"""Messages a second through Mosquitto, beside a bare aiomqtt subscriber, and the time from message to event."""

import asyncio
import gc
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import aiomqtt
import numpy as np
import psutil

from stemstream.replay import simulation
from tests.support.mosquitto import Broker
from tests.support.running import Process, cut, plain, wait_for

from .report import table

DEVICES, SIZE, WARM_UP, TURNS = 1000, 20, 10, 2
PHONES = [simulation.phone(gestures=3, seed=seed).batch() for seed in range(20)]
STEPS = min(map(len, PHONES)) // SIZE
TEXTS = [[plain(part) for part in cut(phone, SIZE)] for phone in PHONES]


def messages(steps, devices=DEVICES):
    return [(f"phones/{k}", TEXTS[k % len(TEXTS)][step]) for step in steps for k in range(devices)]


async def bare(port):
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("phones/#", 1)
        print("listening on", file=sys.stderr, flush=True)
        async for message in client.messages:
            try:
                json.loads(message.payload)
            except ValueError:
                print(message.payload.decode(), file=sys.stderr, flush=True)


def throughput(broker, qos, start):
    """Messages a second of processor time. The subscriber is frozen while they pile up, and then works them off."""
    subscriber, client = start(), broker.client()
    subscriber.says("listening on")
    process = psutil.Process(subscriber.popen.pid)
    for mark, steps in (("warm", range(WARM_UP)), ("done", range(WARM_UP, STEPS))):
        process.suspend()
        for topic, text in messages(steps):
            client.paho.publish(topic, text, qos)
        client.publish("phones/mark", f"{{the feed is {mark}", qos)
        time.sleep(0.3)
        used = sum(process.cpu_times()[:2])
        process.resume()
        subscriber.says(f"the feed is {mark}")
    count, used = DEVICES * len(steps), sum(process.cpu_times()[:2]) - used
    subscriber.stop()
    assert "samples" not in subscriber.messages[-1] or f"{DEVICES * STEPS * SIZE:,} samples" in subscriber.messages[-1]
    return count / used


def latencies(broker, devices):
    """Each phone sends five messages a second. Both ends of the measure are in this process."""
    process = Process("run", f"{broker.url}/phones/#", "--to", f"{broker.url}/events")
    process.says("listening on")
    sender, reader, sent, delays = broker.client(), broker.client("events/#"), {}, []

    def on_event(_client, _data, message):
        now, event = time.monotonic(), json.loads(message.payload)
        delays.append(now - sent[event["stream"], event["detected_index"] // SIZE])

    gc.freeze()
    reader.paho.on_message, began = on_event, time.monotonic()
    # Phones begin at different times, or all would make their gestures at once.
    timetable = sorted((step / 5 + 3 * k / devices, k, step) for step in range(STEPS) for k in range(devices))
    for due, k, step in timetable:
        if (wait := began + due - time.monotonic()) > 0:
            time.sleep(wait)
        sent[f"phones/{k}", step] = time.monotonic()
        sender.paho.publish(f"phones/{k}", TEXTS[k % len(TEXTS)][step])
    wait_for(lambda: len(delays) >= 3 * devices)
    reader.paho.disconnect()
    process.stop()
    return [len(delays), *1000 * np.percentile(delays, [50, 99])]


def rows(broker, folder):
    def ours(*extra):
        return lambda: Process(
            "run", f"{broker.url}/phones/#", "--stall", 600, *extra, stdout=subprocess.DEVNULL, read_output=False
        )

    def theirs():
        return Process(broker.port, program=(sys.executable, "-m", "benchmarks.mqtt"))

    for qos in (0, 1):
        turns = [[theirs, ours(), *[ours("--state", folder / f"state-{turn}")] * qos] for turn in range(TURNS)]
        bare_rate, *rates = np.max([[throughput(broker, qos, start) for start in turn] for turn in turns], axis=0)
        for name, rate in zip((f"QoS {qos}", "QoS 1, with `--state`"), rates, strict=False):
            yield [name, bare_rate, rate, rate / bare_rate, rate / 5]


def main():
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(Path(folder), "max_queued_messages 0\nset_tcp_nodelay true")
        try:
            header = ["", "Bare aiomqtt, messages a core-second", "`run`", "Ratio", "100 Hz phones a core"]
            table(f"{DEVICES:,} devices, {SIZE} samples a message", header, rows(broker, Path(folder)))
            header = ["Phones", "Events", "Median, ms", "99th percentile, ms"]
            table("From the deciding message to the event", header, ([n, *latencies(broker, n)] for n in (100, 500)))
        finally:
            broker.close()


if __name__ == "__main__":
    asyncio.run(bare(int(sys.argv[1]))) if sys.argv[1:] else main()
