"""Runs that die between transactions, leaving a journal."""

import sqlite3
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from stemstream.replay import simulation
from stemstream.stream import checkpoints, journal
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub, Live
from stemstream.stream.settings import Settings
from stemstream.stream.store import Store

from ..support.running import cut, spans

PHONES = [simulation.phone(gestures=4, seed=k) for k in range(3)]


def timetable(rng):
    """Numbered batches, some swapped, repeated or lost, from phones of which one falls silent and is forgotten."""
    sent = []
    for k, phone in enumerate(PHONES):
        for number, part in enumerate(cut(phone.batch(f"phone-{k}"), 20)):
            copies = 0 if k == 0 and 19 <= number < 45 else rng.choice([0, 1, 2], p=[0.03, 0.9, 0.07])
            sent += [(number / 5 + rng.uniform(0, 0.3), replace(part, sequence=number)) for _ in range(copies)]
    return sorted(sent, key=lambda each: each[0])


@contextmanager
def running(path, settings=None, **live):
    hub = Hub(settings or Settings(), Tally(), Live(**live))
    with closing(Store(path, {}, "")) as store:
        store.load(hub, [])
        yield hub, store


@pytest.mark.parametrize("room", [10**9, 20_000], ids=["journal alone", "states too"])
@pytest.mark.parametrize("seed", range(4))
def test_the_journal_done_again_gives_the_streams_as_they_were(tmp_path, monkeypatch, room, seed):
    def facts(hub):
        streams = {name: stream.save() for name in hub if (stream := hub.stream(name))}
        return {name: (facts, {k: a.tobytes() for k, a in arrays.items()}) for name, (facts, arrays) in streams.items()}

    monkeypatch.setattr(checkpoints, "_LEAST_ROOM", room)
    monkeypatch.setattr(checkpoints, "_ROOM_A_STREAM", 5000)
    rng = np.random.default_rng(seed)
    sent, before = timetable(rng), {}
    for some in np.split(np.arange(len(sent)), sorted(rng.integers(len(sent), size=4))):
        with running(tmp_path / "state", stall=1, forget=3) as (hub, store):
            assert (facts(hub), hub.tally.samples, hub.tally.events) == (before, 0, 0)
            for now, part in (sent[k] for k in some):
                store.commit(hub, hub.feed(part, now) + hub.tick(now), [])
            before = facts(hub)


def test_the_journal_is_bounded_and_a_stop_leaves_none(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_LEAST_ROOM", 0)
    with running(tmp_path / "state") as (hub, store):
        for part in cut(simulation.phone(gestures=20).batch(), 10):
            store.commit(hub, hub.feed(part), [])
            assert store._one("SELECT count(*) FROM journal") < 64
        store.commit(hub, [], [], last=True)
    with closing(sqlite3.connect(tmp_path / "state")) as db:
        assert db.execute("SELECT count(*) FROM journal").fetchone() == (0,)


@pytest.mark.parametrize("at", range(15, 60, 4))
def test_a_journal_left_by_other_detectors_tells_nothing_twice(tmp_path, monkeypatch, at):
    parts, events = cut(PHONES[0].batch(), 20), []
    for some, settings in ((parts[:at], Settings(bandwidth="80ms", hold="700ms")), (parts[at:], Settings())):
        with running(tmp_path / "state", settings) as (hub, store):
            for part in some:
                events += (found := hub.feed(part))
                store.commit(hub, found, [])
        monkeypatch.setattr(journal, "source_stamp", lambda: 0)
    assert [event.segment for event in events] == [1, 1, 2, 2, 3, 3, 4, 4]
    assert np.array([span[:2] for span in spans(events)]) == pytest.approx(np.array(PHONES[0].gestures), abs=0.35)
