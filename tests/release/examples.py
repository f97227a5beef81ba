"""Stores examples of all that users keep. To pin a release, run `python -m tests.release.examples VERSION.tar.xz`.

An archive must open in every later release, so never make one again. In it, for each preset:
- `PRESET.jsonl`: a Kafka bridge's messages for two simulated streams, each with three excursions.
- `PRESET-METHOD.state` and `PRESET-METHOD.STREAM.kafka`: what a run and a worker had saved partway through.
  The stream "busy" is cut in its second excursion, and "calm" 30 samples before its second.
- `PRESET-METHOD.json`: the options, the truth, the cuts, and the events found so far. None was delivered.
"""

import json
import sys
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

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

PRESETS = {"gesture": (100, 35), "pulse": (100, 20), "activity": (20, 50), "price": (5, 15), "level": (1, 45)}
"""Each one's rate, and the samples that its excursions last."""
METHODS = ("dstem", "mstem", "sara", "srsara")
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


def _signal(preset, stream):
    (rate, width), rng, k = PRESETS[preset], np.random.default_rng(STREAMS.index(stream)), np.arange(LENGTH)
    away, times = sum((onset <= k) & (k < onset + width) for onset in ONSETS), (k / rate).round(2)
    if preset == "price":
        values = 100 + 0.01 * rng.normal(size=LENGTH).cumsum() + 0.3 * away
        return Batch(stream, ("price",), values.round(3)[:, None], times, "price")
    if preset == "level":
        return Batch(stream, ("value",), (50 + rng.normal(size=LENGTH) + 20 * away).round(1)[:, None], times)
    field = rng.normal((20, -10, -40), 0.4, (LENGTH, 3)) + np.outer(away, (40, 0, 0))
    return Batch(stream, ("x", "y", "z"), field.round(1), times, "magnetometer")


def _message(item):
    return batch_json.as_json(item, stemstream=bridge.VERSION, in_order=True)


def _store_case(folder, name, given, signals):
    options, tally = Options.of(given, flags=False), Tally(quiet=True)
    starts = [event for event in Hub(options.settings, tally).feed(signals[0]) if event.type == "start"]
    second = min(starts, key=lambda event: abs(event.index - ONSETS[1]))
    cuts = {"busy": second.detected_index + 1, "calm": ONSETS[1] - 30}
    parts = [signal.part(0, cuts[signal.stream]) for signal in signals]

    hub, lanes = Hub(options.settings, tally, options.live, in_order=True), [Lane(_Unreachable(), tally)]
    store = Store(folder / f"{name}.state", options.binding(), "stemstream0123456789ab")
    store.load(hub, lanes)
    events = [event for part in parts for event in hub.feed(part)]
    store.commit(hub, events, lanes)
    store.close()

    for part in parts:
        worker, state = Worker(options, tally, Address.parse("kafka://127.0.0.1:9092/samples")), KafkaState()
        worker.take(_message(part), part.stream.encode(), 1_790_000_000_000, None, state)
        (folder / f"{name}.{part.stream}.kafka").write_bytes(state["streams"])
    truth = [[onset, onset + PRESETS[given["preset"]][1]] for onset in ONSETS]
    case = {"options": given, "truth": truth, "cuts": cuts, "events": [event.to_json() for event in events]}
    (folder / f"{name}.json").write_text(json.dumps(case))


def _store_other_files(folder):
    """A recording of a phone that fell silent in a gesture, its events, and a config file written by `score --tune`."""
    phone, options = replace(_signal("gesture", "busy"), stream="phone"), Options.of({"min_size": 8}, flags=False)
    recorder = Recorder(folder / "recording.jsonl", options.settings, Tally(), resumes=False)
    for item in (phone.part(0, 830), Pause("phone", "stall"), phone.part(1000)):
        recorder(item)
    recorder.close()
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
        for preset in PRESETS:
            signals = [_signal(preset, stream) for stream in STREAMS]
            ends = [Pause(stream, "stop", forget=True) for stream in STREAMS]
            (folder / f"{preset}.jsonl").write_bytes(b"\n".join(map(_message, signals + ends)))
            for method in METHODS:
                given = {"preset": preset, "method": method}
                given |= {"emit": "change,start,end"} if preset == "level" else {}
                given |= {"samples": "100ms"} if preset == "activity" else {}
                given |= {"bandwidth": 6, "min_size": 0.15} if preset == "price" and method.endswith("sara") else {}
                _store_case(folder, f"{preset}-{method}", given, signals)
        _store_other_files(folder)
        for path in sorted(folder.iterdir()):
            stored.add(path, path.name)


if __name__ == "__main__":
    main(sys.argv[1])
