"""Feeds that report only when their value moves, and devices that send no time."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemstream.detectors.chain import Chain
from stemstream.parsing import batch_json
from stemstream.stream import analysis
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub, Live
from stemstream.stream.settings import Settings

from ..support.running import as_dicts, batch, cut, events_of, spans

HOUR, DAY = 3600, 86400
SWITCHINGS = [30_000, 30_905, 41_010, 41_130, 70_500, 75_000]


def reported(times, values, least, heartbeat=1800):
    sent = [0]
    for k in range(len(times)):
        if times[k] - times[sent[-1]] >= heartbeat or abs(values[k] - values[sent[-1]]) >= least:
            sent.append(k)
    return batch(times[sent], values[sent])


def plug(heartbeat=1800):
    times = np.arange(0, DAY, 5.0)
    on = np.searchsorted(SWITCHINGS, times, "right") % 2
    return reported(times, np.where(on, np.random.default_rng(0).normal(2000, 2, len(times)), 1).round(), 5, heartbeat)


PLUG = plug()


def reports_on_change(feed, **settings):
    hub = Hub(Settings(**settings), Tally())
    hub.feed(feed)
    return hub.stream("phone").on_change


def live(feed, hub, until, restart=None):
    """Each report comes at its time. Gives each event with the time at which it was told."""
    told, parts = [], cut(feed, 1)
    for part, stop in zip(parts, [*feed.times[1:], until], strict=True):
        now = part.times[0]
        told += [(now, event) for event in hub.feed(part, now)]
        for later in now + np.r_[np.arange(1, 20), np.arange(20, 400, 5), np.arange(400, DAY, 600)]:
            if later < stop:
                told += [(later, event) for event in hub.tick(later)]
        hub = restart(hub) if restart else hub
    return told


@pytest.mark.parametrize("heartbeat", [60, 1800, np.inf])
def test_each_switching_after_a_silence_is_found_at_its_report(heartbeat, caplog):
    feed = plug(heartbeat)
    events = events_of(feed, min_size=20)
    assert [event.time for event in events] == SWITCHINGS == [feed.times[event.index] for event in events]
    assert "reports on change" in caplog.text


def test_an_open_window_is_one_change_and_the_days_cycle_is_none(rng):
    times, onsets = np.arange(0, 3 * DAY, 10.0), np.arange(30_000, 3 * DAY - 9000, 43_200)
    since = np.maximum(times[:, None] - onsets, 0)
    draught = ((1 - np.exp(-np.minimum(since, 720) / 300)) * np.exp(-np.maximum(since - 720, 0) / 1800)).sum(1)
    degrees = 21 + 0.6 * np.sin(2 * np.pi * times / DAY) - 3 * draught + rng.normal(0, 0.01, len(times))
    falls = [event for event in events_of(reported(times, degrees.round(2), 0.1), min_size=1) if event.size < 0]
    assert [event.time for event in falls] == pytest.approx(onsets, abs=200)


def test_a_history_of_least_steps_is_recognised(rng):
    times = np.arange(0, DAY, 60.0)
    degrees = (20 + rng.normal(0, 0.02, len(times)).cumsum()).round(1)
    assert reports_on_change(reported(times, degrees, 0.05, np.inf))


@pytest.mark.parametrize(
    "intervals",
    {
        "polled, with dropouts": lambda rng, n: np.where(rng.random(n) < 0.01, rng.exponential(600, n), 5),
        "polled, with lost messages": lambda rng, n: 10 * rng.geometric(0.7, n),
        "stamped in bursts": lambda rng, n: np.where(np.arange(n) % 20, 1e-3, 10),
        "a phone that drops out": lambda rng, n: rng.exponential(np.where(rng.random(n) < 0.01, 6, 0.02)),
        "at random": lambda rng, n: rng.exponential(10, n),
        "on working days": lambda rng, n: DAY * np.resize([1, 1, 1, 1, 3, 1, 2, 1, 3, 1, 1, 1, 4], n),
    }.items(),
    ids=lambda case: case[0],
)
def test_other_uneven_feeds_are_not_taken_for_one(intervals, rng):
    assert not reports_on_change(batch(intervals[1](rng, 1000).cumsum(), rng.normal(50, 1, 1000)))


def test_the_setting_overrules_the_times_and_trades_never_count():
    assert reports_on_change(PLUG) and reports_on_change(batch(np.arange(99), np.ones(99)), on_change=True)
    assert not reports_on_change(PLUG, on_change=False) and not reports_on_change(replace(PLUG, quantity="price"))


def test_a_feed_that_turns_out_to_be_polled_is_treated_so_again(rng):
    polled = batch(DAY + 60 * np.arange(1200), rng.normal(size=1200))
    assert not reports_on_change(batch(np.r_[PLUG.times, polled.times], np.r_[PLUG.values, polled.values]))


@given(size=st.integers(1, 60), saves=st.booleans())
def test_neither_cutting_nor_saving_changes_events(size, saves):
    settings = Settings(emit="change,start,end", samples=2)
    hub, events = Hub(settings, Tally()), []
    for k, part in enumerate(cut(PLUG, size)):
        events += hub.feed(part)
        if saves and k % (1 + 8 // size) == 0:
            saved, hub = hub.save("phone"), Hub(settings, Tally())
            hub.restore("phone", saved)
    assert events + hub.close() == events_of(PLUG, **settings.given()) != []


def test_a_long_silence_costs_no_more_than_a_short_one(monkeypatch):
    rows, feed = [], Chain.feed
    monkeypatch.setattr(Chain, "feed", lambda chain, some: rows.append(len(some)) or feed(chain, some))
    for silence in (DAY, 1000 * DAY):
        [change] = events_of(batch([0, silence], [0, 100]), on_change=True)
        assert (change.index, change.time) == (1, silence)
    assert rows[: len(rows) // 2] == rows[len(rows) // 2 :] and sum(rows) < 2000


def test_live_a_change_is_told_within_seconds_and_a_replay_agrees():
    recording, hub = [], Hub(Settings(min_size=20), Tally(), Live(), in_order=True)
    hub.recorder = lambda item: recording.append(batch_json.as_json(item))
    told = live(PLUG, hub, DAY)
    assert [now for now, _ in told] == pytest.approx(SWITCHINGS, abs=10)
    replayed = events_of(*(batch_json.from_fields(json.loads(line)) for line in recording), min_size=20)
    assert [event for _, event in told] == replayed == events_of(PLUG, min_size=20)
    assert len(recording) <= 2 * len(PLUG) + len(told)


def test_a_leap_and_then_silence_shows_that_the_value_holds(rng):
    feed = batch(np.arange(61), np.r_[rng.normal(2000, 8, 60), 1])
    [(now, change)] = live(feed, Hub(Settings(min_size=100), Tally(), Live(), in_order=True), 200)
    assert (change.index, change.direction) == (60, "down") and now < 75


def test_a_report_that_comes_later_than_its_time_is_replayed_as_it_was_taken():
    recording, hub = [], Hub(Settings(on_change=True, emit="change,start,end", hold="20s"), Tally(), Live())
    hub.recorder = recording.append
    events = []
    for time, value, arrives in ((0, 0, 0), (100, 50, 100), (105, 0, 160), (110, 50, 161), (400, 0, 400)):
        events += [event for now in range(arrives - 55, arrives + 1) for event in hub.tick(now)]
        events += hub.feed(batch([time], [value]), arrives)
    assert events + hub.close() == events_of(*recording, **hub.settings.given()) != []


@pytest.mark.parametrize("upgrades", [False, True])
def test_a_machines_cycles_end_after_the_hold_through_restarts(monkeypatch, upgrades):
    def new_hub():
        return Hub(Settings(preset="running"), Tally(), Live(), in_order=True)

    def restart(hub):
        saved, hub = hub.save("phone"), new_hub()
        if upgrades:
            monkeypatch.setattr(analysis, "_fingerprint", lambda *_: hash(saved))
        hub.restore("phone", saved, same_clock=True)
        return hub

    told = live(PLUG, new_hub(), DAY, restart)
    assert np.ravel([span[:2] for span in spans([event for _, event in told])]) == pytest.approx(SWITCHINGS, abs=3)
    assert [now - event.time for now, event in told[1::2]] == pytest.approx([300] * 3, abs=30)
    assert upgrades or [event for _, event in told] == events_of(PLUG, preset="running")


@pytest.mark.parametrize(
    ("feed", "alive", "stalled", "forgotten"),
    [
        (PLUG, HOUR, 2 * HOUR, 4 * HOUR),
        (plug(np.inf), DAY, 2 * DAY, 4 * DAY),
        (batch(np.arange(40) * HOUR, np.ones(40)), 3 * HOUR, 9 * HOUR, DAY),
        (batch([0, 9000, 9005, 9100, *range(9400, 9450, 10)], [0, 90, 80, 70, 0, 0, 0, 0, 0]), DAY, 2 * DAY, 4 * DAY),
        (batch([0], [1]), DAY, 2 * DAY, 4 * DAY),
    ],
    ids=["a heartbeat", "no heartbeat", "hourly", "a few even repeats", "one report"],
)
def test_stalls_and_forgetting_follow_the_devices_pace(feed, alive, stalled, forgotten):
    hub = Hub(Settings(), Tally(), Live(), in_order=True)
    hub.feed(feed)
    for now, expected in ((alive, [False]), (stalled, [True]), (forgotten, [])):
        hub.tick(now)
        assert [status == "stalled" for _, status in hub.streams()] == expected


def dated_on_arrival(values, arrivals, **settings):
    hub, events = Hub(Settings(**settings), Tally(), Live(), on_network=True), []
    for value, now in zip(values, arrivals, strict=True):
        hub.calendar_time = lambda now=now: 1_604_880_000 + now
        events += hub.tick(now) + hub.feed(batch(None, [value]), now)
    return events + hub.close()


def test_dating_on_arrival_adds_a_timestamp_and_changes_nothing_else(rng):
    values = rng.normal(size=200) + 30 * (np.arange(200) >= 120)
    # Not even a long pause is a gap, since such samples are counted and not timed.
    [dated] = as_dicts(dated_on_arrival(values, np.arange(200) + 3000 * (np.arange(200) >= 120), min_size=10))
    assert dated.pop("timestamp") == "2020-11-09T00:52:00Z"
    assert [dated] == as_dicts(events_of(batch(None, values), min_size=10))


def test_arrivals_too_can_show_that_a_device_reports_on_change():
    events = dated_on_arrival(PLUG.values[:, 0], PLUG.times, min_size=20)
    assert [event.timestamp[11:] for event in events[:2]] == ["08:20:00Z", "08:35:05Z"]
    assert [PLUG.times[round(event.time)] for event in events] == SWITCHINGS


def test_a_trace_has_a_row_for_each_report():
    hub, traces = Hub(Settings(preset="running"), Tally()), []
    hub.watcher = lambda _: traces.append
    for part in cut(PLUG, 7):
        hub.feed(part)
    assert sum(len(trace.scores) for trace in traces) == sum(len(trace.times) for trace in traces) == len(PLUG)
    assert traces[-1].on_change
