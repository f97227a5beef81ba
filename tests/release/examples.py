"""Stores examples of all that users keep. To pin a release, run `python -m tests.release.examples VERSION.tar.xz`.

An archive must open in every later release, so never make one again. In it, for each kind of feed:
- `FEED.jsonl`: a Kafka bridge's messages for two simulated streams, each with three excursions.
- `FEED-METHOD.state` and `FEED-METHOD.STREAM.kafka`: what a run and a worker had saved partway through.
  The stream "busy" is cut in its second excursion, and "calm" 30 samples before its second.
- `FEED-METHOD.killed.state`, from 0.2 on: the same, from a run that was killed. Its latest samples are in its journal.
- `FEED-METHOD.json`: the options, the truth, the cuts, and the events found so far. None was delivered.
"""

import json
import sys
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stemstream.adapters.address import Address
from stemstream.adapters.kafka import bridge
from stemstream.adapters.kafka.worker import Worker
from stemstream.adapters.options import Options
from stemstream.cli.commands import execute
from stemstream.parsing import batch_json
from stemstream.replay.logs.recording import Recorder
from stemstream.stream.batch import Batch, Pause
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub
from stemstream.stream.outbox import Lane, Sink
from stemstream.stream.store import Store


class Feed(NamedTuple):
    rate: float
    width: int
    """The samples that an excursion lasts."""
    options: dict
    methods: tuple = ("dstem",)


METHODS = ("dstem", "mstem", "sara", "srsara")
FEEDS = {
    "gesture": Feed(100, 35, {"preset": "gesture"}, METHODS),
    "pulse": Feed(100, 20, {"preset": "pulse"}, METHODS),
    "activity": Feed(20, 50, {"preset": "activity", "samples": "100ms"}, METHODS),
    "price": Feed(5, 15, {"preset": "price"}, METHODS),
    "level": Feed(1, 45, {"preset": "level", "emit": "change,start,end"}, METHODS),
    "gyroscope": Feed(100, 35, {"preset": "gesture"}),
    "running": Feed(0.2, 100, {"preset": "running"}),
    "reports": Feed(0.2, 100, {"preset": "running", "on_change": True}),
    "loudness": Feed(1, 200, {"preset": "level", "bandwidth": 64}, ("pattern",)),
}
STREAMS = ("busy", "calm")
ONSETS, LENGTH = (400, 800, 1200), 1600


class KafkaState(dict):
    """Stands in for the state that Quix Streams keeps for one key."""

    get_bytes, set_bytes = dict.get, dict.__setitem__

    def delete(self, key):
        self.pop(key, None)


class _Unreachable(Sink):
    name = "standard output"

    async def send(self, events):
        raise AssertionError


def _signal(feed, stream):
    (rate, width, *_), rng, k = FEEDS[feed], np.random.default_rng(STREAMS.index(stream)), np.arange(LENGTH)
    away, times = sum((onset <= k) & (k < onset + width) for onset in ONSETS), (k / rate).round(2)
    if feed == "price":
        values = 100 + 0.01 * rng.normal(size=LENGTH).cumsum() + 0.3 * away
        return Batch(stream, ("price",), values.round(3)[:, None], times, "price")
    if feed == "level":
        return Batch(stream, ("value",), (50 + rng.normal(size=LENGTH) + 20 * away).round(1)[:, None], times)
    if feed == "loudness":
        return Batch(stream, ("value",), rng.normal(0, 1 + 9 * away).round(1)[:, None], times)
    if feed in ("running", "reports"):
        return Batch(stream, ("power",), (rng.normal(2, 0.3, LENGTH) + 900 * away).round(1)[:, None], times, unit="W")
    if feed == "gyroscope":
        speeds = rng.normal(0, 0.01, (LENGTH, 3)) + np.outer(away, (3, 0, 0))
        return Batch(stream, ("x", "y", "z"), speeds.round(2), times, "gyroscope", unit="rad/s")
    field = rng.normal((20, -10, -40), 0.4, (LENGTH, 3)) + np.outer(away, (40, 0, 0))
    return Batch(stream, ("x", "y", "z"), field.round(1), times, "magnetometer")


def _message(item):
    return batch_json.as_json(item, stemstream=bridge.VERSION, in_order=True)


def _store_run(path, options, parts, *, killed):
    tally = Tally(quiet=True)
    hub, lanes = Hub(options.settings, tally, options.live, in_order=True), [Lane(_Unreachable(), tally)]
    store, events = Store(path, options.binding(), "stemstream0123456789ab"), []
    store.load(hub, lanes)
    for start, stop, whole_states in ((0, ONSETS[1] - 100, True), (ONSETS[1] - 100, None, not killed)):
        news = [event for part in parts for event in hub.feed(part.part(start, stop))]
        store.commit(hub, news, lanes, last=whole_states)
        events += news
    store.close()
    return events


def _store_case(folder, feed, given, signals):
    name, options, tally = f"{feed}-{given['method']}", Options.of(given, flags=False), Tally(quiet=True)
    found = Hub(options.settings, tally).feed(signals[0])
    starts = [event for event in found if event.type == "start"] or found
    second = min(starts, key=lambda event: abs(event.index - ONSETS[1]))
    cuts = {"busy": second.detected_index + 1, "calm": ONSETS[1] - 30}
    parts = [signal.part(0, cuts[signal.stream]) for signal in signals]

    events = _store_run(folder / f"{name}.state", options, parts, killed=False)
    assert events == _store_run(folder / f"{name}.killed.state", options, parts, killed=True)
    for part in parts:
        worker, state = Worker(options, tally, Address.parse("kafka://127.0.0.1:9092/samples")), KafkaState()
        worker.take(_message(part), part.stream.encode(), 1_790_000_000_000, None, state)
        (folder / f"{name}.{part.stream}.kafka").write_bytes(state["streams"])
    truth = [[onset, onset + FEEDS[feed].width] for onset in ONSETS]
    case = {"options": given, "truth": truth, "cuts": cuts, "events": [event.to_json() for event in events]}
    (folder / f"{name}.json").write_text(json.dumps(case))


def _store_silent_plug(path):
    """A recording of a plug that reports on change: it runs from 600 s to 1,800 s, and then says no more."""
    settings = Options.of({"preset": "running", "on_change": True}, flags=False).settings
    recorder = Recorder(path, settings, Tally(), resumes=False)
    recorder(Batch("plug", ("power",), np.array([[0.0], [900], [0]]), np.array([0.0, 600, 1800]), unit="W"))
    recorder(Pause("plug", "quiet", until=2400))
    recorder.close()


def _store_other_files(folder):
    """A recording of a phone that fell silent in a gesture, its events, and a config file written by `score --tune`."""
    phone, options = replace(_signal("gesture", "busy"), stream="phone"), Options.of({"min_size": 8}, flags=False)
    recorder = Recorder(folder / "recording.jsonl", options.settings, Tally(), resumes=False)
    for item in (phone.part(0, 830), Pause("phone", "stall"), phone.part(1000)):
        recorder(item)
    recorder.close()
    _store_silent_plug(folder / "on-change.jsonl")
    log, labels = folder / "log.csv", folder / "labels.csv"
    rows = np.column_stack([np.arange(3 * LENGTH) / 100, np.tile(phone.values, (3, 1))])
    np.savetxt(log, rows, "%.2f", ",", header="time,x,y,z", comments="")
    labels.write_text("start,end\n" + "".join(f"{at},{at + 0.35}\n" for at in range(4, 48, 4) if at % 16))
    for words in (
        ("replay", folder / "recording.jsonl", "--to", folder / "events.csv", "--to", folder / "events.jsonl"),
        ("score", log, "--labels", labels, "--tune", "--save", folder / "config.toml"),
    ):
        assert execute(list(map(str, words))) == 0
    log.unlink()
    labels.unlink()


def main(archive):
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(archive, "x:xz") as stored:
        folder = Path(scratch)
        for feed, (_, _, options, methods) in FEEDS.items():
            signals = [_signal(feed, stream) for stream in STREAMS]
            ends = [Pause(stream, "stop", forget=True) for stream in STREAMS]
            (folder / f"{feed}.jsonl").write_bytes(b"\n".join(map(_message, signals + ends)))
            for method in methods:
                given = options | {"method": method}
                given |= {"bandwidth": 6, "min_size": 0.15} if feed == "price" and method.endswith("sara") else {}
                _store_case(folder, feed, given, signals)
        _store_other_files(folder)
        for path in sorted(folder.iterdir()):
            stored.add(path, path.name)


if __name__ == "__main__":
    main(sys.argv[1])
