"""Memory over long runs and many devices, how time scales, and the cost of reading a log."""

import gc
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from stemstream.adapters.formats import Decoder
from stemstream.parsing.input_options import Reading
from stemstream.replay import simulation
from stemstream.replay.logs.log import Log
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub, Live
from stemstream.stream.settings import Settings
from tests.support.running import Process, cut, plain

from .report import best_times, table

PHONE = simulation.phone(gestures=6).batch()


def new_hub(**settings):
    return Hub(Settings(**settings), Tally(quiet=True), Live(forget=60))


def resident():
    return psutil.Process().memory_info().rss / 1e6


def laps(count):
    return (replace(PHONE, times=PHONE.times + lap * len(PHONE) / 100) for lap in range(count))


MESSAGES = [plain(part).encode() for lap in laps(10) for part in cut(lap, 20)]


def feed(hub, streams, lap_count=1):
    """As plain messages of 20 samples, the streams taking turns."""
    decoder = Decoder(Reading(), hub.tally)
    for message in MESSAGES[: lap_count * len(MESSAGES) // 10]:
        for k in range(streams):
            hub.feed(*decoder.decode(message, str(k)))


def long_run():
    hub, count = new_hub(), 100_000_000 // len(PHONE) + 1
    for k, lap in enumerate(laps(count), 1):
        hub.feed(lap)
        if k in (count // 10, count // 2, count):
            yield resident()


def passing_devices():
    """Ten come each second, and each stops in the middle of a gesture."""
    hub, parts = new_hub(), cut(PHONE.part(0, 360), 120)
    for k in range(1, 100_001):
        for part in parts:
            hub.feed(replace(part, stream=str(k)), k / 10)
        hub.tick(k / 10)
        if k in (10_000, 50_000, 100_000):
            yield resident()


def per_stream(preset):
    feed(new_hub(preset=preset), 1)
    tracemalloc.start()
    feed(hub := new_hub(preset=preset), 50, 2)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return [f"`{preset}`", held / len(hub) / 1000, len(hub.save("0")) / 1000]


def scaling():
    """The small job is run ten times over, so that all three are as long, and meet as much of the machine's noise."""
    jobs = {
        "base": lambda: [feed(new_hub(), 100) for _ in range(10)],
        "streams": lambda: feed(new_hub(), 1000),
        "samples": lambda: feed(new_hub(), 100, 10),
    }
    times = best_times(jobs, 5)
    return [[f"Ten times the {name}", 10 * times[name] / times["base"]] for name in ("streams", "samples")]


def peak_of_replay(path):
    process, peak = Process("replay", path, "--to", path.with_suffix(".events")), 0
    watched = psutil.Process(process.popen.pid)
    while process.popen.poll() is None:
        peak = max(peak, watched.memory_info().rss)
        time.sleep(0.01)
    assert process.wait() == 0
    return peak / 1e6


def reading(folder):
    def replay(path):
        hub = Hub(Settings(), Tally(quiet=True))
        with Log(path, Reading(), hub.tally) as log:
            for batch in log:
                hub.feed(batch)

    for rows in (1_000_000, 4_000_000):
        path, columns = Path(folder, "log.csv"), [np.arange(rows) / 100, np.resize(PHONE.values, (rows, 3))]
        np.savetxt(path, np.column_stack(columns), "%.2f", ",", header="time,x,y,z", comments="")
        times = best_times(
            {"ours": partial(replay, path), "numpy": partial(np.loadtxt, path, delimiter=",", skiprows=1)}, 3
        )
        yield [rows, times["ours"], times["ours"] / times["numpy"], peak_of_replay(path)]


if __name__ == "__main__":
    runs = [["100 million samples", *long_run()], ["100,000 devices that come and go", *passing_devices()]]
    table("Resident memory, MB", ["", "After a tenth", "After half", "At the end"], runs)
    presets = ("gesture", "pulse", "activity", "level")
    table("A three-axis stream at 100 Hz", ["Preset", "In memory, kB", "Saved, kB"], map(per_stream, presets))
    table("Scaling, from 100 streams of 2,000 samples", ["", "Times the time"], scaling())
    with tempfile.TemporaryDirectory() as scratch:
        table("Replaying a CSV", ["Rows", "Seconds", "Over `np.loadtxt`", "Peak memory, MB"], reading(scratch))
