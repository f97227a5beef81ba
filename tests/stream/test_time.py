"""Rates, gaps, restarts and limits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemstream.replay import simulation
from stemstream.stream.counts import Tally
from stemstream.stream.errors import SetupError
from stemstream.stream.hub import Hub, Live
from stemstream.stream.settings import Settings

from ..support.running import batch, cut, events_of, spans
from ..support.signals import resting_phone, swing


def troubled():
    """Bursts of timestamps, a gap inside a gesture, a clock that restarts, and a change of rate."""
    first, second, third = (simulation.phone(3), simulation.phone(3, seed=1), simulation.phone(6, rate=30, seed=2))
    times = np.ceil(first.times * 10) / 10 + np.arange(len(first.times)) % 10 * 1e-4
    times[first.times > sum(first.gestures[1]) / 2] += 30
    joined = np.r_[times, second.times, second.times[-1] + 0.03 + third.times]
    return batch(joined, np.vstack([first.field, second.field, third.field]))


TROUBLED = troubled()


@pytest.mark.parametrize(
    "settings",
    [{"samples": "100ms", "emit": "start,end,change"}, {"preset": "pulse"}, {"preset": "price"}, {"preset": "level"}],
)
@given(size=st.integers(1, 400), saves=st.booleans())
def test_neither_cutting_nor_saving_changes_events(settings, size, saves):
    whole = replace(TROUBLED, values=TROUBLED.values + 200)
    hub, events = Hub(Settings(**settings), Tally()), []
    for k, part in enumerate(cut(whole, size)):
        events += hub.feed(part)
        if saves and k % (1 + 40 // size) == 0:
            saved, hub = hub.save("phone"), Hub(Settings(**settings), Tally())
            hub.restore("phone", saved)
    assert events + hub.close() == events_of(whole, **settings)


def test_the_rate_is_an_average_over_bursts(phone):
    hub = Hub(Settings(), Tally())
    hub.feed(replace(phone, times=np.floor(phone.times * 5 + 1e-9) / 5 + np.arange(len(phone)) % 20 * 1e-5))
    [(stream, _)] = hub.streams()
    assert stream.rate == pytest.approx(100, rel=0.01)


def test_a_gap_closes_the_open_segment_and_is_no_change(rng):
    times = np.arange(0, 12, 0.01)
    field = resting_phone(times, rng)
    field[:, 0] += swing(times, 4, 2, 30, 4) * (times < 5) + 100 * (times >= 5) + swing(times, 9, 0.6, 20)
    found = spans(events_of(batch(times + 60 * (times >= 5), field)))
    assert [reason for _, _, reason in found] == ["gap", "quiet"]
    assert (found[0][1], found[1][0]) == (pytest.approx(5, abs=0.02), pytest.approx(69, abs=0.15))


@pytest.mark.parametrize("step", [1000, -2500], ids=["gap", "restart"])
def test_a_level_that_differs_across_a_break_in_time_is_no_change(step, rng):
    after = np.arange(4000) >= 2000
    assert events_of(batch(np.arange(4000) + step * after, rng.normal(size=4000) + 50 * after), alpha=0.001) == []


def test_a_clock_that_restarts_begins_afresh(phone):
    once, twice = events_of(phone), events_of(phone, phone)
    assert spans(twice) == 2 * spans(once)
    assert [event.index for event in twice[len(once) :]] == [event.index + len(phone) for event in once]
    assert len({event.id for event in twice}) == len(twice)


def test_a_segment_ends_at_its_longest_duration(rng):
    times = np.arange(0, 30, 0.01)
    field = resting_phone(times, rng)
    field[:, 0] += swing(times, 5, 14, 30, cycles=28)
    found = spans(events_of(batch(times, field), shape="movement"))
    assert [reason for _, _, reason in found] == ["limit", "quiet"]
    assert np.ravel([span[:2] for span in found]) == pytest.approx([5, 15, 15, 19], abs=0.2)


@pytest.mark.parametrize(("before", "after"), [(25, 200), (200, 25), (100, 1)])
def test_a_lasting_change_of_rate_is_followed(before, after):
    first, second = simulation.phone(2, before), simulation.phone(20, after, seed=1)
    hub = Hub(Settings(), Tally())
    hub.feed(first.batch())
    events = hub.feed(replace(second.batch(), times=second.times + first.times[-1] + 1 / after))
    [(stream, _)] = hub.streams()
    assert stream.rate == pytest.approx(after, rel=0.02)
    if after > 1:
        late = [start - first.times[-1] for start, _, _ in spans(events)[-15:]]
        assert late == pytest.approx([start for start, _ in second.gestures[-15:]], abs=0.4)


def test_the_end_of_the_input_closes_the_open_segment(phone):
    start = events_of(phone)[2]
    assert spans(events_of(phone.part(0, start.index + 50)))[-1][2] == "stop"


def test_an_event_leaves_with_the_sample_that_settles_it(phone):
    hub = Hub(Settings(), Tally())
    dated = [(k, event.detected_index) for k, part in enumerate(cut(phone, 1)) for event in hub.feed(part)]
    assert len(dated) == 12 and all(k == detected for k, detected in dated)


def test_input_shorter_than_the_warm_up_is_reported(phone, caplog):
    assert events_of(phone.part(0, 30), min_size=0) == []
    assert "30 samples are fewer than the warm-up" in caplog.text


def test_samples_without_times_need_a_rate_for_a_preset_in_seconds(phone):
    with pytest.raises(SetupError, match="--rate"):
        events_of(replace(phone, times=None))
    assert events_of(replace(phone, times=None), rate=100) == events_of(phone)


def test_a_silent_stream_closes_its_segment_and_is_later_forgotten(phone):
    hub = Hub(Settings(), Tally(), Live(stall=3, forget=60), in_order=True)
    [start] = hub.feed(phone.part(0, events_of(phone)[0].index + 50), now=0)
    assert hub.tick(2.9) == []
    [end] = hub.tick(3.1)
    assert (end.segment, end.reason, [status for _, status in hub.streams()]) == (start.segment, "stall", ["stalled"])
    assert hub.tick(61) == [] and len(hub) == 0


def test_an_end_can_carry_its_samples(phone):
    start, end = events_of(phone, samples="200ms")[:2]
    assert (end.samples.index, end.samples.channels) == (start.index - 20, ["x", "y", "z"])
    assert end.samples.values == phone.values[start.index - 20 : end.index + 21].tolist()
    assert end.samples.times == pytest.approx(phone.times[start.index - 20 : end.index + 21])


def test_ids_differ_with_the_stream_and_the_input(phone):
    others = events_of(replace(phone, stream="other")) + events_of(simulation.phone(seed=5).batch())
    assert not {event.id for event in others} & {event.id for event in events_of(phone)}


def test_a_calendar_clock_gives_a_timestamp(phone):
    start = events_of(replace(phone, times=phone.times + 1_604_880_000, calendar=True))[0]
    assert start.timestamp == f"2020-11-09T00:00:{start.index / 100:06.3f}Z"
    assert "timestamp" not in events_of(phone)[0].to_json()
