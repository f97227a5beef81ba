import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from stemstream.stream.store import Store

from ..support.running import cut, plain

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def state(run, phone, tmp_path):
    assert run([plain(phone)], "--state", tmp_path / "state").events
    return tmp_path / "state"


def test_a_run_that_is_stopped_and_resumed_gives_the_events_of_one_that_is_not(run, phone, tmp_path):
    lines = [plain(part) for part in cut(phone, 50)]
    pieces = [run(lines[k : k + 7], "--state", tmp_path / "state").events for k in range(0, len(lines), 7)]
    assert [event for piece in pieces for event in piece] == run(lines).events != []


def _overwritten(at):
    def damage(path):
        with path.open("r+b") as file:
            file.seek(path.read_bytes().index(at) if isinstance(at, bytes) else at)
            file.write(b"\xff" * 40)

    return damage


def _executed(statement):
    def damage(path):
        with closing(sqlite3.connect(path)) as db:
            db.executescript(statement)

    return damage


@pytest.mark.parametrize(
    ("damage", "options", "words"),
    [
        (lambda path: path.write_text("my notes"), [], "not a state file"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), [], "damaged"),
        (_overwritten(4096), [], "damaged"),
        (_overwritten(b'"segments"'), [], "checksum"),
        (_executed("PRAGMA application_id = 7"), [], "another program's"),
        (_executed("PRAGMA user_version = 3"), [], "newer than this release"),
        (lambda path: None, ["--alpha", 0.01], "alpha was not set, and is now 0.01"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_by_name_and_left_untouched(run, state, damage, options, words):
    damage(state)
    before = state.read_bytes()
    error = run(["1"], "--state", state, *options).error
    assert str(state) in error and words in error and state.read_bytes() == before


def test_a_file_in_use_is_refused(launch, run, state):
    process = launch("run", "-", "--state", state)
    process.says("listening on")
    assert "in use by another process" in run([], "--state", state).error


def test_a_full_disk_holds_the_input_back_and_loses_nothing(run, phone, tmp_path, monkeypatch):
    commit, failures = Store.commit, iter([sqlite3.OperationalError("database or disk is full")])

    def failing(store, hub, events, lanes, **options):
        if events and (error := next(failures, None)):
            raise error
        commit(store, hub, events, lanes, **options)

    monkeypatch.setattr(Store, "commit", failing)
    result = run([plain(phone)], "--state", tmp_path / "state")
    assert "disk is full" in result.messages and result.events == run([plain(phone)]).events


def _outline(events):
    return [(e["stream"], e["type"], pytest.approx(e["index"], abs=6 if e["type"] == "end" else 2)) for e in events]


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("v1-*.state")))
def test_a_version_1_state_file_carries_on_with_no_new_warm_up(run, tmp_path, name):
    """See the README beside the files. Today's detectors may place an end a few samples from that release's."""
    case = json.loads((STORED / f"{name}.json").read_text())
    shutil.copy(STORED / f"{name}.state", tmp_path / "state")
    events = run(map(json.dumps, case["rest"]), "--state", tmp_path / "state", *case["options"]).events
    assert _outline(events) == [tuple(event) for event in case["events"]] != []
