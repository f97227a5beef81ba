"""Machines and rooms, read every 5 s, through `Segmenter`."""

import pickle

import numpy as np
import pytest

from stemstream import Segmenter

from ...support.signals import noise, run

HOLD, HOUR, DAY = 60, 720, 17_280


def departures(**settings):
    return Segmenter(**{"shape": "departure", "hold": HOLD} | settings)


def edges(values, **settings):
    return np.reshape([event.index for event in run(departures(**settings), values)], (-1, 2)).tolist()


def plug(rng, *stages):
    """Each stage is samples and watts. The meter counts in steps of 2 W, and flickers between two of them."""
    watts = np.concatenate([np.full(count, float(power)) for count, power in stages])
    return 2 * np.round((watts * rng.normal(1, 0.01, len(watts)) + rng.normal(0.4, 0.4, len(watts))).clip(0) / 2)


WASH = [(200, 2000), (50, 3), (300, 150), (55, 3), (100, 30), (100, 500)]


@pytest.mark.parametrize("min_size", [0, 10])
def test_a_cycle_is_one_segment_despite_its_pauses_and_its_display(min_size, rng):
    power = plug(rng, (1000, 0), (300, 4), *WASH, (3 * HOUR, 6), (1000, 0))
    start, end = run(departures(min_size=min_size), power)
    assert (start.index, start.detected_index) == (1300, 1302)
    assert (end.index, end.detected_index, end.reason) == (2104, 2104 + HOLD, "quiet")


def test_flicker_and_a_glitch_start_nothing(rng):
    power = plug(rng, (DAY, 0))
    power[[3000, 9000]] = 500
    assert edges(power) == []


def test_a_long_run_never_becomes_the_rest(rng):
    assert edges(plug(rng, (500, 0), (5 * DAY, 70), (500, 0))) == [[500, 500 + 5 * DAY - 1]]


def test_a_run_past_the_longest_segment_goes_on_in_another(rng):
    events = run(departures(max_duration=1000), plug(rng, (500, 0), (1500, 70), (500, 0)))
    assert [event.index for event in events] == [500, 1500, 1501, 1999]
    assert [(end.reason, round(end.size, -1)) for end in events[1::2]] == [("limit", 70), ("quiet", -70)]


@pytest.mark.parametrize("min_size", [0, 10])
@pytest.mark.parametrize("first", [[(400, 130)], [(4, 130)], WASH[2:], [(5, 200), (2, 3)] * 40 + [(5, 200)]])
def test_a_stream_that_begins_with_the_machine_on_learns_its_rest(first, min_size, rng):
    stopped = sum(count for count, _ in first)
    found = edges(plug(rng, *first, (1000, 0), (300, 130), (1000, 0)), min_size=min_size)
    assert [last for _, last in found] == [stopped - 1, stopped + 1299] and found[1][0] == stopped + 1000
    assert found[0][0] == 0


@pytest.mark.parametrize("min_size", [0, 10])
def test_a_resting_level_that_is_given_holds_from_the_first_sample(min_size, rng):
    assert edges(plug(rng, (400, 130), (500, 0)), resting=0, min_size=min_size) == [[0, 399]]


def test_a_level_that_has_long_been_the_rest_may_fall_to_zero(rng):
    pressure = rng.normal(3, 0.01, DAY)
    pressure[10_000:10_200] = 0.1
    assert edges(pressure) == [[10_000, 10_199]]


@pytest.mark.parametrize("on", [1, 800, -5])
def test_a_clean_switch_needs_no_least_size(on):
    assert edges(np.tile(np.repeat([0, on, 0], [300, 6, 300]), 2)) == [[300, 305], [906, 911]]


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(("level", "size", "step"), [(50, 30, 1), (50, 30, 0.01), (21, -2.5, 0.1)])
def test_a_shower_or_an_open_window_stands_out_from_the_daily_drift(level, size, step, given, rng):
    samples, onsets = np.arange(4 * DAY), np.arange(6000, 4 * DAY, 9000)
    since = (samples[:, None] - onsets).clip(0)
    bumps = ((1 - np.exp(-since.clip(max=144) / 60)) * np.exp(-(since - 144).clip(0) / 360)).sum(axis=1)
    room = level + size * (bumps + np.sin(2 * np.pi * samples / DAY) / 4 + rng.normal(0, 0.003, len(samples)))
    found = np.array(edges(step * np.round(room / step), min_size=abs(size) / 3 * given))
    assert found.shape == (len(onsets), 2)
    assert found[:, 0] == pytest.approx(onsets + 25, abs=30) and (found[:, 1] < onsets + 3 * HOUR).all()


@pytest.mark.parametrize("kind", ["white", "smooth", "correlated", "heavy"])
@pytest.mark.parametrize("level", [0, 100])
def test_noise_alone_seldom_starts_a_segment(kind, level, rng):
    assert sum(len(edges(level + noise(kind, DAY, rng))) for _ in range(20)) <= 3


def test_a_run_goes_on_through_missing_values_and_again_after_a_flush(rng):
    power, segmenter = plug(rng, (500, 0), (1000, 130), (500, 0)), departures()
    power[:3], power[700:900] = np.nan, np.nan
    events = run(segmenter, power[:1200]) + run(segmenter, power[1200:])
    assert [event.index for event in events] == [500, 1199, 1200, 1499]


def test_chunking_scale_and_a_copy_change_nothing(rng):
    power, segmenter = np.column_stack([plug(rng, (700, 0), *WASH, (700, 0)) for _ in range(2)]), departures()
    events = [event for row in power[:1000] for event in segmenter.update(row)]
    assert events + run(pickle.loads(pickle.dumps(segmenter)), power[1000:]) == run(departures(), power) != []
    assert edges(power * 1e-9) == edges(-power) == edges(power)
