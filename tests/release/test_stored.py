"""What users stored with a release still opens. Detectors change, so events are judged against the truth."""

import csv
import json
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from stemstream.adapters.address import Address
from stemstream.adapters.kafka.worker import Worker
from stemstream.adapters.options import Options
from stemstream.parsing import batch_json
from stemstream.stream import store
from stemstream.stream.counts import Tally
from stemstream.stream.errors import SetupError

from ..support.running import cut, plain
from .examples import ONSETS, STREAMS, KafkaState

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))
format_1 = pytest.mark.parametrize("stored", ARCHIVES[:1], ids=["0.1.0"], indirect=True)
SAMPLES = Address.parse("kafka://127.0.0.1:9092/samples")
TOLERANCE = 12
"""Samples. The widest smoothing here, that of `activity`, has an sd of 6."""


def each_file(suffix):
    """Runs a test on each such file of each archive."""
    cases = {}
    for path in ARCHIVES:
        with tarfile.open(path) as archive:
            cases |= {f"{path.name} {name}": (path, name) for name in archive.getnames() if name.endswith(suffix)}
    return pytest.mark.parametrize(("stored", "file"), cases.values(), ids=cases, indirect=["stored"])


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda path: path.name)
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(request.param) as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


class Case:
    def __init__(self, folder, file):
        self.name = file.partition(".")[0]
        self.feed = self.name.partition("-")[0]
        vars(self).update(json.loads((folder / f"{self.name}.json").read_text()))
        self.told = list(map(json.loads, self.events))
        self.flags = [f"--{name.replace('_', '-')}={value}" for name, value in self.options.items()]
        self.messages = list(map(json.loads, (folder / f"{self.feed}.jsonl").read_text().splitlines()))

    def lines_to_come(self):
        signals = (batch_json.from_fields(message) for message in self.messages if "values" in message)
        parts = (part for signal in signals for part in cut(signal.part(self.cuts[signal.stream]), 200))
        return [plain(part, device=part.stream) for part in parts]

    def messages_to_come(self, stream):
        whole, pause = (message for message in self.messages if message["stream"] == stream)
        return [whole | {part: whole[part][self.cuts[stream] :] for part in ("times", "values")}, pause]

    def check(self, stream, news):
        """Each excursion has one segment, which starts when it does, and no change is told twice."""
        events = [event for event in self.told + news if event["stream"] == stream]
        edges = [event for event in events if event["type"] != "change"]
        assert [(edge["type"], edge["segment"]) for edge in edges] == [
            (kind, number + 1) for number in range(len(edges) // 2) for kind in ("start", "end")
        ]
        changes = [event["index"] for event in events if event["type"] == "change"]
        assert all(sum(abs(index - edge) <= 4 for index in changes) <= 1 for span in self.truth for edge in span)
        if (self.options["preset"], self.options["method"]) == ("price", "srsara"):
            return  # Ranks find changes all over a random walk, so there is no truth to hold them to.
        if self.options["method"] == "pattern":
            assert changes == pytest.approx([edge for span in self.truth for edge in span], abs=TOLERANCE)
            return
        for onset, stop in self.truth[1:]:
            spans = zip(edges[::2], edges[1::2], strict=True)
            [(start, end)] = [(a["index"], b["index"]) for a, b in spans if a["index"] < stop and b["index"] >= onset]
            assert start <= onset + TOLERANCE and end >= stop - TOLERANCE
            # The level preset has no least size, so a false change may lengthen a segment.
            assert self.options["preset"] == "level" or (start, end) == pytest.approx((onset, stop), abs=TOLERANCE)
            assert not changes or any(abs(index - onset) <= 4 for index in changes)


@each_file(".state")
def test_a_state_file_delivers_what_waited_and_carries_on(stored, run, tmp_path, file):
    case = Case(stored, file)
    shutil.copy(stored / file, tmp_path / "state")
    result = run(case.lines_to_come(), "--state", tmp_path / "state", *case.flags)
    assert result.output.splitlines()[: len(case.events)] == case.events
    for stream in STREAMS:
        case.check(stream, result.events[len(case.events) :])


@each_file(".busy.kafka")
def test_a_kafka_worker_carries_on(stored, file):
    case = Case(stored, file)
    worker = Worker(Options.of(case.options, flags=False), Tally(), SAMPLES)
    for stream in STREAMS:
        state = KafkaState(streams=(stored / f"{case.name}.{stream}.kafka").read_bytes())
        messages = (json.dumps(each, separators=(",", ":")).encode() for each in case.messages_to_come(stream))
        news = [
            event for each in messages for event in worker.take(each, stream.encode(), 1_790_000_000_500, None, state)
        ]
        case.check(stream, list(map(json.loads, news)))
        assert state == {}


@format_1
@pytest.mark.parametrize("added", ["--on-change=no", "--on-change=yes", "--timezone=Europe/Berlin", "--resting=50"])
def test_an_option_that_the_release_lacked_may_be_added_and_then_binds(stored, run, tmp_path, added):
    case = Case(stored, "level-dstem")
    options = ["--state", shutil.copy(stored / f"{case.name}.state", tmp_path), *case.flags]
    assert "alpha was not set" in run([], *options, added, "--alpha=0.01").error
    news = run(case.lines_to_come(), *options, added).events[len(case.events) :]
    for stream in STREAMS:
        case.check(stream, news)
    assert run([], *options, added).status == 0
    assert "other settings" in run([], *options).error


@format_1
def test_a_kafka_worker_may_be_given_an_option_that_the_release_lacked(stored):
    def take(**added):
        worker = Worker(Options.of(case.options | added, flags=False), Tally(), SAMPLES)
        return worker.take(json.dumps(message, separators=(",", ":")).encode(), b"calm", 1_790_000_000_500, None, state)

    case = Case(stored, "level-dstem")
    state = KafkaState(streams=(stored / f"{case.name}.calm.kafka").read_bytes())
    message, _ = case.messages_to_come("calm")
    case.check("calm", list(map(json.loads, take(on_change=False))))
    with pytest.raises(SetupError, match="on_change was False"):
        take()


@format_1
def test_a_migration_that_is_cut_short_leaves_the_file_as_it_was(stored, run, tmp_path, monkeypatch):
    def contents():
        with closing(sqlite3.connect(tmp_path / "state")) as db:
            return list(db.iterdump()), db.execute("PRAGMA user_version").fetchone()

    def dying(state):
        if converted:
            raise SystemExit
        converted.append(state)
        return convert(state)

    case, convert, converted = Case(stored, "gesture-dstem"), store.in_todays_format, []
    shutil.copy(stored / f"{case.name}.state", tmp_path / "state")
    before = contents()
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(store, "in_todays_format", dying)
        store.Store(tmp_path / "state", case.options, "")
    assert contents() == before
    case.check("busy", run(case.lines_to_come(), "--state", tmp_path / "state", *case.flags).events[len(case.events) :])


def test_a_recording_replays_with_its_settings_and_its_stall(stored, command):
    result = command("replay", stored / "recording.jsonl")
    starts, ends = result.events[::2], result.events[1::2]
    assert [start["time"] for start in starts] == pytest.approx([onset / 100 for onset in ONSETS], abs=0.1)
    assert [end["reason"] for end in ends] == ["quiet", "stall", "quiet"]


@each_file("on-change.jsonl")
def test_a_recording_replays_the_silence_of_a_device_that_reports_on_change(stored, command, file):
    start, end = command("replay", stored / file).events
    assert (start["time"], end["time"], end["reason"]) == (600, pytest.approx(1800, abs=1), "quiet")


def test_a_config_file_is_read(stored, command):
    assert len(command("replay", stored / "recording.jsonl", "--config", stored / "config.toml").events) == 6


@pytest.mark.parametrize("name", ["events.csv", "events.jsonl"])
def test_a_file_of_events_is_added_to(stored, command, tmp_path, name):
    path = Path(shutil.copy(stored / name, tmp_path))
    before = path.read_text()
    assert command("replay", stored / "recording.jsonl", "--to", path).status == 0
    lines = path.read_text().splitlines()
    events = list(csv.DictReader(lines) if name.endswith(".csv") else map(json.loads, lines))
    assert path.read_text().startswith(before) and [event["type"] for event in events] == ["start", "end"] * 6
    assert all(None not in event and float(event["p_value"]) < 0.01 for event in events[::2])
