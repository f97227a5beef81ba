"""A machine's plug, from its first reports."""

from dataclasses import replace

import numpy as np
import pytest

from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub, Live
from stemstream.stream.settings import Settings

from ..support.running import batch, cut, events_of, spans


def plug(times, watts, unit="W"):
    return replace(batch(times, watts), unit=unit)


def polled(watts, counts):
    return plug(np.arange(sum(counts)), np.repeat(watts, counts))


@pytest.mark.parametrize(("unit", "watt"), [("W", 1), ("kW", 1e-3)])
@pytest.mark.parametrize("stages", [(2000, 300, 300), (2000, 900, 70), (300, 2000, 300), (150, 2000, 60)])
def test_a_run_under_way_is_one_segment_whatever_its_stages(stages, unit, watt, rng):
    watts = np.repeat([*stages, 1, 500, 1], [300, 600, 600, 900, 100, 400]) * rng.normal(1, 0.02, 2900)
    events = events_of(plug(np.arange(2900), watt * watts, unit), preset="running")
    assert [event.index for event in events] == [0, 1499, 2400, 2499]
    assert (events[0].detected_index, events[1].detected_index) == (2, 1799)


@pytest.mark.parametrize(("base", "resting"), [(30, None), (300, 300)])
def test_a_base_load_is_rest_if_it_is_low_or_given(base, resting):
    events = events_of(polled([base, 2000, base], [500, 100, 500]), preset="running", resting=resting)
    assert spans(events) == [(500, 599, "quiet")]


@pytest.mark.parametrize("size", [1, 3])
def test_three_reports_are_a_cycle(size):
    start, end = events_of(*cut(plug([0, 1800, 5400], [1, 2000, 1]), size), preset="running")
    assert (start.index, start.time, end.index, end.size) == (1, 1800, 1, 0)
    assert end.time == pytest.approx(5400, abs=1)


@pytest.mark.parametrize(
    ("reports", "told"), [({0: 1, 4: 2000, 9: 1}, [9, 14]), ({0: 1, 2: 2000}, [19])], ids=["on and off", "on"]
)
def test_a_new_plug_is_soon_heard(reports, told):
    hub, moments = Hub(Settings(preset="running", hold="5s"), Tally(), Live(), in_order=True), []
    for now in range(60):
        events = hub.feed(plug([now], [reports[now]]), now) if now in reports else hub.tick(now)
        moments += [now] * len(events)
    assert moments == pytest.approx(told, abs=1)


def test_a_polled_plug_that_switches_at_once_is_still_polled():
    hub = Hub(Settings(preset="running"), Tally())
    hub.feed(plug(10 * np.arange(40), np.repeat([1, 2000], [2, 38])))
    assert not hub.stream("phone").on_change


@pytest.mark.parametrize(("given", "types"), [({}, ["start", "end"]), ({"emit": "change"}, ["change", "change"])])
def test_a_departure_has_starts_and_ends_unless_others_are_asked_for(given, types):
    events = events_of(polled([1, 2000, 1], [500, 500, 500]), shape="departure", **given)
    assert [event.type for event in events] == types


@pytest.mark.parametrize(
    ("given", "warns"),
    [
        ({}, True),
        ({"preset": "gesture", "bandwidth": "auto"}, True),
        ({"preset": "pulse"}, True),
        ({"preset": "running"}, False),
        ({"preset": "gesture"}, False),
    ],
)
def test_a_resting_level_that_is_ignored_gets_a_warning(given, warns, caplog):
    events_of(polled([1], [50]), resting=1, **given)
    assert ("--resting has no effect" in caplog.text) == warns


def test_a_plug_with_several_fields_is_told_to_choose(caplog):
    fields = replace(batch(np.arange(50), np.ones((50, 3)), "other"), channels=("energy", "power_factor", "power"))
    events_of(fields, replace(plug([50], [1]), channels=("voltage",)), preset="running")
    together, other = (line for line in caplog.messages if "as in --columns power" in line)
    assert "judged together" in together and "a message has time, voltage" in other
