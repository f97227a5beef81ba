"""What every streaming detector promises."""

import copy
import math
import pickle
from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemstream import DStem, MStem, SaRa, Segmenter, SRSaRa

from ..support.signals import noise, rates, run, steps, zigzag

METHODS = {
    "dstem": partial(DStem, bandwidth=8),
    "dstem auto": DStem,
    "mstem": partial(MStem, bandwidth=8),
    "mstem auto": MStem,
    "sara": SaRa,
    "srsara": SRSaRa,
}
SEGMENTERS = {
    "movements": partial(Segmenter, bandwidth=4),
    "gestures": partial(Segmenter, shape="gesture"),
    "pulses": partial(Segmenter, bandwidth=4, shape="pulse", max_duration=300),
    "bursts": partial(Segmenter, bandwidth=8, shape="burst"),
    "bursts of sara": partial(Segmenter, method="sara"),
}
methods = pytest.mark.parametrize("make", METHODS.values(), ids=METHODS)
everything = pytest.mark.parametrize("make", (METHODS | SEGMENTERS).values(), ids=METHODS | SEGMENTERS)

TRUTH = np.arange(750, 4000, 250)
STEPS = steps(4000, TRUTH, 8 * zigzag(len(TRUTH))) + noise("white", 4000, np.random.default_rng(1))
AXES = np.column_stack([0.4 * STEPS, -STEPS, np.zeros(4000)]) + np.random.default_rng(2).normal(size=(4000, 3))
AXES[[5, 1100, 1101, 2600], [0, 1, 1, 2]] = np.nan


@everything
@pytest.mark.parametrize("values", [STEPS, AXES], ids=["one", "three"])
@given(cuts=st.lists(st.integers(0, 4000), max_size=30).map(sorted))
def test_chunking_does_not_change_events(make, values, cuts):
    detector = make()
    pieces = [event for piece in np.split(values, cuts) for event in detector.update_many(piece)]
    assert pieces + detector.flush() == run(make(), values) != []


@everything
@pytest.mark.parametrize("values", [STEPS, AXES], ids=["one", "three"])
def test_an_event_is_returned_with_the_sample_that_settles_it(make, values):
    detector = make()
    dated = [(k, event) for k, value in enumerate(values.tolist()) for event in detector.update(value)]
    assert [event for _, event in dated] == make().update_many(values)
    assert all(k == event.detected_index and 0 <= k - event.index <= detector.lag for k, event in dated)


@everything
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda detector: pickle.loads(pickle.dumps(detector))])
@pytest.mark.parametrize("at", [0, 3, 1010, 2222])
def test_a_copy_carries_on_where_the_original_was(make, duplicate, at):
    detector = make()
    before = detector.update_many(AXES[:at])
    assert before + run(duplicate(detector), AXES[at:]) == before + run(detector, AXES[at:]) == run(make(), AXES)


@everything
def test_state_does_not_grow(make):
    detector = make()
    detector.update_many(AXES)
    size = len(pickle.dumps(detector))
    detector.update_many(np.tile(AXES, (20, 1)))
    assert len(pickle.dumps(detector)) == size


@everything
@pytest.mark.parametrize("transform", [lambda y: y * 1e-9, lambda y: y * 1e9, lambda y: y + 1e8, np.negative])
def test_units_and_offset_do_not_move_events(make, transform):
    assert [event.index for event in run(make(), transform(STEPS))] == [event.index for event in run(make(), STEPS)]


@everything
@pytest.mark.parametrize("size", [0, 1, 2, 5])
def test_a_few_samples_give_nothing(make, size, rng):
    assert run(make(), rng.normal(size=size)) == []


@everything
@pytest.mark.parametrize("value", [0.0, 0.1, -3e12, np.nan, np.inf])
def test_a_constant_gives_nothing(make, value):
    assert run(make(), np.full(3000, value)) == []


@everything
def test_what_follows_a_flush_is_not_compared_with_what_came_before(make, rng):
    detector = make(alpha=0.001)
    assert run(detector, rng.normal(size=2000)) + run(detector, rng.normal(100, size=2000)) == []
    assert run(detector, STEPS)[0].index == pytest.approx(4000 + TRUTH[0], abs=10)


@everything
@given(st.lists(st.floats() | st.sampled_from([0.0, 1.0, 1e149, -1e149, 5e-324]), max_size=60), st.integers(1, 30))
def test_any_numbers_give_sound_events(make, values, repeats):
    values = np.tile(np.repeat(values, repeats), 3)
    for event in run(make(), values):
        assert 0 <= event.index <= event.detected_index < len(values)
        assert math.isfinite(getattr(event, "size", 0)) and 0 <= getattr(event, "p_value", 0) <= 1


@everything
def test_bad_arguments_are_refused_by_name(make):
    for name, value in [("alpha", 0), ("alpha", 1.5), ("bandwidth", 0), ("bandwidth", "wide"), ("bandwidth", np.nan)]:
        with pytest.raises(ValueError, match=f"{name} must be .*got"):
            make(**{name: value})
    with pytest.raises(ValueError, match="must be numbers"):
        make().update("text")
    with pytest.raises(ValueError, match="shape"):
        make().update_many(np.zeros((2, 2, 2)))
    detector = make()
    detector.update([1, 2, 3])
    with pytest.raises(ValueError, match=r"3 channel.*got 1"):
        detector.update(1.0)


@methods
def test_a_change_has_its_place_size_and_direction(make, rng):
    [change] = run(make(alpha=0.001), steps(2000, 1303, -50) + rng.normal(size=2000))
    assert (change.index, change.kind, change.direction, change.channel) == (1303, "jump", "down", 0)
    assert change.size == pytest.approx(-50, abs=3) and change.p_value < 1e-5


@methods
def test_a_change_on_several_channels_is_one_event_on_the_strongest(make):
    changes = run(make(alpha=0.001), AXES)
    assert rates(changes, TRUTH, 3) == (0, 1)
    assert {change.channel for change in changes} == {1}


@methods
def test_flush_settles_a_change_near_the_end(make, rng):
    detector = make(alpha=0.001)
    found = run(detector, steps(2000, 1980, 20) + rng.normal(size=2000))
    assert [change.index for change in found] == [1980]


@methods
def test_the_end_of_the_input_is_no_change(make, rng):
    assert sum(c.index > 560 for _ in range(300) for c in run(make(), rng.normal(size=600))) <= 6


def _holes(values, rng):
    values[rng.integers(0, 3000, 100)], values[1000:1500], values[[0, 2000]] = np.nan, np.nan, -np.inf
    return values


def _white(size, rng):
    return noise("white", size, rng)


# Each is the noise, the size of a step put 500 samples before its end, and the other events allowed in a run.
AWKWARD = {
    "constant": (lambda rng: np.full(4000, 42.0), 1, 0),
    "missing values": (lambda rng: _holes(_white(4000, rng), rng), 8, 0.7),
    "lone spikes": (lambda rng: _white(4000, rng) + 60 * (np.arange(4000) % 190 == 100), 8, 0.7),
    "spikes on a flat line": (lambda rng: 60.0 * (np.arange(4000) % 900 == 400), 60, 0),
    "coarse quantisation": (lambda rng: np.round(0.27 * _white(4000, rng)), 10, 0.7),
    "repeated readings": (lambda rng: np.repeat(_white(1000, rng), 4), 14, 1),
    "a dead axis": (lambda rng: np.column_stack([_white(4000, rng), np.zeros(4000), np.full(4000, np.nan)]), 8, 0.7),
    "steady drift": (lambda rng: _white(4000, rng) + 0.05 * np.arange(4000), 8, 1),
    "noise that begins": (lambda rng: np.r_[np.zeros(2000), _white(4000, rng)], 8, 2),
    "noise that pauses": (lambda rng: np.r_[_white(2000, rng), np.zeros(20_000), _white(3000, rng)], 8, 2),
    "noise that stops": (lambda rng: np.r_[_white(3000, rng), np.zeros(3000)], 8, 1),
    "noise that grows": (lambda rng: np.r_[_white(4000, rng), 5 * _white(4000, rng)], 40, 3),
    "noise that shrinks": (lambda rng: np.r_[10 * _white(4000, rng), _white(4000, rng)], 8, 1),
}


# Ranks assume independent noise, and the command warns of this.
UNSUITED = {("srsara", "repeated readings"), ("srsara", "steady drift")}


@pytest.mark.parametrize(("name", "kind"), sorted(set(product([*METHODS, "movements"], AWKWARD)) - UNSUITED))
def test_a_step_is_found_among_awkward_numbers(name, kind, rng):
    make, (background, size, allowed) = (METHODS | SEGMENTERS)[name], AWKWARD[kind]
    hits = others = 0
    for _ in range(20):
        values = background(rng)
        at = len(values) - 500
        values.reshape(len(values), -1)[at:, 0] += size
        found = [event for event in run(make(), values) if hasattr(event, "p_value")]
        hit = any(abs(event.index - at) <= 8 for event in found)
        hits, others = hits + hit, others + len(found) - hit
    assert hits >= 19 and others / 20 <= allowed


@pytest.mark.parametrize("name", ["dstem", "dstem auto", "mstem", "mstem auto", "sara"])
@pytest.mark.parametrize("slope", [0.01, 1, -0.37])
def test_a_clean_ramp_is_no_change_and_its_corners_are_at_most_one_each(name, slope):
    t = np.arange(3000)
    assert METHODS[name]().update_many(t * slope) == []
    assert len(METHODS[name]().update_many(np.clip(t, 1000, 2000) * slope)) <= 2
    assert [change.index for change in METHODS[name]().update_many(t * slope + steps(3000, 1500, 5))] == [1500]
