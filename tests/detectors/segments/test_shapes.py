"""What every shape of segment promises, whatever its settings and its numbers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from stemstream import End, Segmenter, Start
from stemstream.detectors.segments import SHAPES

from ...support.signals import run, steps

NUMBERS = st.floats() | st.floats(-20, 20) | st.sampled_from([0.0, 1.0, 1e149, -1e149, 5e-324])
SETTINGS = st.fixed_dictionaries(
    {
        "bandwidth": st.sampled_from([0.5, 1, 2.7]),
        "min_size": st.sampled_from([0, 1e-9, 3]),
        "hold": st.sampled_from([1, 9, 200]),
        "min_duration": st.sampled_from([0, 0, 4, 70]),
        "max_duration": st.sampled_from([1, 30, 10_000]),
        "resting": st.sampled_from([None, 0]),
    }
)


@pytest.mark.parametrize("shape", ["movement", "gesture", "pulse", "departure"])
@given(st.lists(st.tuples(NUMBERS, st.integers(1, 60)), min_size=1, max_size=20), SETTINGS, st.integers(0, 600))
def test_starts_and_ends_alternate_in_order_and_in_time(shape, levels, settings, cut):
    settings["min_duration"] = min(settings["min_duration"], settings["max_duration"])
    values, segmenter = np.repeat(*zip(*levels, strict=True)), Segmenter(shape=shape, **settings)
    events = [e for part in np.split(values, [cut]) for e in segmenter.update_many(part) + segmenter.flush()]
    assert [type(event) for event in events] == [Start, End] * (len(events) // 2)
    assert [event.index for event in events] == sorted(event.index for event in events)
    for start, end in zip(events[::2], events[1::2], strict=True):
        assert 0 <= start.index <= start.detected_index <= end.detected_index < len(values)
        assert 0 <= start.p_value <= 1 and math.isfinite(end.size)
        assert 0 <= end.detected_index - end.index <= segmenter.lag
        late = start.detected_index - start.index > segmenter.lag
        assert not late or (shape == "departure" and start.index in (0, cut))


def boxes(lengths, rng, height=(24, -18, 0)):
    """One every 1,000 samples, with noise."""
    starts = 1000 * np.arange(1, len(lengths) + 1)
    places = np.column_stack([starts, starts + lengths]).ravel()
    shape = steps(starts[-1] + 1000, places, np.tile([1, -1], len(lengths)))
    return np.outer(shape, height) + rng.normal(0, 0.1, (len(shape), 3))


def segmenter(shape, **settings):
    return Segmenter(4, shape=shape, min_size=10, hold=150, max_duration=200, **settings)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_segment_under_the_least_duration_is_none_and_a_longer_one_keeps_its_start(shape, rng):
    values = boxes([40, 100, 40], rng)
    unlimited, (start, end) = run(segmenter(shape), values), run(segmenter(shape, min_duration=60), values)
    assert len(unlimited) == 6 and (start.index, end) == (unlimited[2].index, unlimited[3])
    assert start.index == pytest.approx(2000, abs=7) and start.detected_index >= start.index + 60


@pytest.mark.parametrize("shape", ["movement", "gesture"])
def test_the_kernel_s_spread_does_not_count_towards_the_least_duration(shape, rng):
    values = steps(1000, 500, 30) + rng.normal(0, 0.1, 1000)
    assert len(run(segmenter(shape), values)) == 2 and run(segmenter(shape, min_duration=3), values) == []


@pytest.mark.parametrize("shape", SHAPES)
def test_the_peak_is_the_greatest_distance_from_the_level_before(shape, rng):
    _, end = run(segmenter(shape), np.array([5, 70, -300]) + boxes([60], rng))
    assert (end.peak, end.size) == (pytest.approx(30, abs=0.5), pytest.approx(0, abs=0.5))


def test_the_peak_of_a_speed_is_from_its_resting_value(rng):
    _, end = run(segmenter("gesture", resting=0), np.array([0.8, -0.6, 0]) + boxes([60], rng))
    assert end.peak == pytest.approx(31, abs=0.4)


@pytest.mark.parametrize("shape", ["movement", "gesture", "pulse"])
def test_turning_the_sensor_changes_no_edge_and_no_p_value(shape, rng):
    values = boxes([3, 20, 50, 120] * 5, rng) + rng.normal(0, [1.5, 0.2, 0], (21_000, 3))
    values[rng.integers(len(values), size=30), 2] = 500
    plain, turned = (run(segmenter(shape), each) for each in (values, Rotation.from_rotvec([1, 2, 3]).apply(values)))
    assert [(e.index, e.detected_index) for e in plain] == [(e.index, e.detected_index) for e in turned] != []
    assert [start.p_value for start in plain[::2]] == pytest.approx([start.p_value for start in turned[::2]], rel=1e-4)
    assert [end.peak for end in plain[1::2]] == pytest.approx([end.peak for end in turned[1::2]])


@pytest.mark.parametrize(("shape", "resting"), [("movement", 0), ("departure", None)])
def test_a_split_does_not_move_what_the_peak_is_measured_from(shape, resting, rng):
    ends = run(segmenter(shape, resting=resting), boxes([500], rng))[1::2]
    assert [end.peak for end in ends] == pytest.approx([30] * 3, abs=0.5)


def test_the_least_duration_cannot_be_over_the_longest():
    with pytest.raises(ValueError, match="min_duration must be at most max_duration, 200, got 201"):
        segmenter("gesture", min_duration=201)
