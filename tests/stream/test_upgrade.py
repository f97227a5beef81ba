"""Saved state that meets other detectors than those that saved it."""

from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
import pytest

from stemstream.replay import simulation
from stemstream.stream import analysis
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub
from stemstream.stream.packing import pack, unpack
from stemstream.stream.settings import Settings

from ..support.running import batch, cut, events_of, spans
from ..support.signals import steps

PHONE = simulation.phone(gestures=4, seed=3)
AT = np.arange(500, 2400, 500)
STAIRS = batch(np.arange(2500), steps(2500, AT, 20) + np.random.default_rng(0).normal(size=2500))


@pytest.fixture
def upgraded(monkeypatch):
    """The events of a run whose detectors are replaced at each of `cuts`. Later runs may have `other` settings."""

    stamps = count()

    def run(whole, cuts, other=None, size=10_000, **settings):
        hub, events = Hub(Settings(**settings), Tally()), []
        for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
            if start:
                saved, hub = hub.save("phone"), Hub(Settings(**settings | (other or {})), Tally())
                monkeypatch.setattr(analysis, "_fingerprint", partial(lambda stamp, *_: stamp, next(stamps)))
                hub.restore("phone", saved)
            events += [event for part in cut(whole.part(start, stop), size) for event in hub.feed(part)]
        return events + hub.close()

    return run


@pytest.mark.parametrize("other", [None, {"bandwidth": "60ms", "hold": "600ms"}], ids=["code", "preset"])
def test_wherever_the_cut_falls_each_gesture_is_told_once(upgraded, other):
    for at in range(120, len(PHONE.times), 23):
        events = upgraded(PHONE.batch(), [at], other)
        assert [event.segment for event in events] == [1, 1, 2, 2, 3, 3, 4, 4], at
        assert np.array([span[:2] for span in spans(events)]) == pytest.approx(np.array(PHONE.gestures), abs=0.35), at


@pytest.mark.parametrize("method", ["dstem", "mstem", "sara", "srsara"])
@pytest.mark.parametrize("before", [-60, -20, -3, 0, 30])
def test_a_change_near_the_cut_is_told_once(upgraded, method, before):
    events = upgraded(STAIRS, (AT - before).tolist(), method=method, min_size=10)
    assert [event.index for event in events] == pytest.approx(AT, abs=2)


def test_a_segment_that_the_new_detectors_do_not_see_still_ends_once(upgraded):
    start = events_of(PHONE.batch())[2]
    events = upgraded(PHONE.batch(), [start.detected_index + 1], {"min_size": 1000})
    assert [event.type for event in events] == ["start", "end"] * 2
    assert (events[-1].index, events[-1].size) == (start.detected_index, None)
    assert events == upgraded(PHONE.batch(), [start.detected_index + 1], {"min_size": 1000}, size=7)


def test_a_segment_longer_than_the_tail_goes_on_to_its_end(upgraded, rng):
    times = np.arange(0, 240, 0.05)
    field = rng.normal((20, -10, -40), 0.4, (len(times), 3))
    field[:, 0] += 25 * np.sin(2 * np.pi * times / 3) * ((times > 30) & (times < 210))
    [(start, end, reason)] = spans(upgraded(batch(times, field), [2000, 3000], preset="activity"))
    assert (start, end, reason) == (pytest.approx(30, abs=1), pytest.approx(210, abs=1), "quiet")


def test_a_gap_in_the_tail_is_still_no_change(upgraded):
    broken = replace(STAIRS, times=STAIRS.times + 1000 * (STAIRS.times >= AT[1]))
    events = upgraded(broken, [AT[1] + 10], min_size=10)
    assert [event.index for event in events] == pytest.approx(np.delete(AT, 1), abs=2)


def test_learning_of_another_layout_is_passed_over():
    hub, after = Hub(Settings(min_size=10), Tally()), Hub(Settings(min_size=10), Tally())
    events = hub.feed(STAIRS.part(0, 970))
    facts, arrays = unpack(hub.save("phone"))
    after.restore(
        "phone", pack(facts, {name: a[:0] if name.startswith("learning.") else a for name, a in arrays.items()})
    )
    assert [event.index for event in events + after.feed(STAIRS.part(970))] == pytest.approx(AT, abs=2)
