"""Changes of pattern: what is found and how it is told, in a stream and in a whole record."""

import copy
import doctest
import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from stemstream import Pattern
from stemstream.detectors.core.arguments import as_rows
from stemstream.detectors.methods.pattern.measures import course
from stemstream.detectors.methods.pattern.record import pattern_changes

from ...support.running import batch, events_of
from ...support.signals import rates, run
from .. import test_contract as contract

SIZE = 6000
TIME = np.arange(SIZE)
LATER = TIME >= 3000


def streamed(values, bandwidth=256, alpha=0.05):
    return run(Pattern(bandwidth, alpha), values)


def whole(values, bandwidth=256, alpha=0.05):
    return pattern_changes(as_rows(values), bandwidth, alpha)


both = pytest.mark.parametrize("find", [streamed, whole])


def white(rng, size=SIZE):
    return rng.normal(size=size)


def tone(period):
    return np.sin(2 * np.pi * np.cumsum(1 / np.broadcast_to(period, SIZE)))


def coupled(rng):
    first, second, third = white(rng, (3, SIZE))
    return np.column_stack([first, second, np.where(LATER, -0.8 * second + 0.6 * third, third)])


# The contract's signals change their level. These are as long, and change their loudness at TRUTH.
TRUTH = np.arange(750, 4000, 750)
LOUD = white(np.random.default_rng(1), 4000) * (1 + 4 * (np.arange(4000) // 750 % 2))
AXES = np.column_stack([white(np.random.default_rng(2), 4000), -LOUD, np.zeros(4000)])
AXES[[5, 1100, 1101, 2600], [0, 1, 1, 2]] = AXES[2000:2100, 0] = np.nan


class TestContract:
    @pytest.fixture(autouse=True)
    def _signals(self, monkeypatch):
        monkeypatch.setattr(contract, "STEPS", LOUD)
        monkeypatch.setattr(contract, "AXES", AXES)

    @pytest.mark.parametrize("values", [LOUD, AXES], ids=["one", "three"])
    def test_cuts_and_lag(self, values):
        contract.test_chunking_does_not_change_events(Pattern, values)
        contract.test_an_event_is_returned_with_the_sample_that_settles_it(Pattern, values)

    @pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda detector: pickle.loads(pickle.dumps(detector))])
    @pytest.mark.parametrize("at", [0, 3, 1010, 2050])
    def test_copies(self, duplicate, at):
        contract.test_a_copy_carries_on_where_the_original_was(Pattern, duplicate, at)

    @pytest.mark.parametrize("transform", [lambda y: y * 1e-9, lambda y: y * 1e9, lambda y: y + 1e8, np.negative])
    def test_units(self, transform):
        contract.test_units_and_offset_do_not_move_events(Pattern, transform)

    @pytest.mark.parametrize("value", [0.0, 0.1, -3e12, np.nan, np.inf])
    def test_constants(self, value):
        contract.test_a_constant_gives_nothing(Pattern, value)

    def test_memory_arguments_and_odd_input(self, rng):
        contract.test_state_does_not_grow(Pattern)
        contract.test_bad_arguments_are_refused_by_name(Pattern)
        contract.test_any_numbers_give_sound_events(Pattern)
        for size in (0, 1, 2, 5):
            contract.test_a_few_samples_give_nothing(Pattern, size, rng)


def test_what_follows_a_flush_is_not_compared_with_what_came_before(rng):
    detector = Pattern(alpha=0.001)
    assert run(detector, white(rng, 2000)) + run(detector, rng.normal(100, 20, 2000)) == []
    assert run(detector, LOUD)[0].index == pytest.approx(4000 + TRUTH[0], abs=40)


def test_flush_settles_a_change_near_the_end(rng):
    detector = Pattern()
    assert detector.update_many((white(rng) * (1 + 9 * LATER))[:3220]) == []
    assert [change.index for change in detector.flush()] == [pytest.approx(3000, abs=40)]


@both
@settings(max_examples=30)
@example(scales=[0.0, 1.0, 5e-324], channels=1, length=127)
@given(
    scales=st.lists(st.floats() | st.sampled_from([0.0, 1.0, 1e149, 5e-324, 1e-160]), max_size=8),
    channels=st.integers(1, 3),
    length=st.integers(1, 300),
)
def test_any_loudness_gives_sound_events(find, scales, channels, length):
    values = np.repeat(scales, length)[:, None] * np.random.default_rng(0).uniform(
        0.1, 1, (len(scales) * length, channels)
    )
    for change in find(values, 64):
        assert 0 <= change.index <= change.detected_index < len(values)
        assert abs(change.size) <= 10 and 0 <= change.p_value <= 1


# Each is a signal that changes at 3000, and the feature, size and channel of that change.
CHANGES = {
    "twice as loud": (lambda rng: white(rng) * (1 + LATER), "loudness", 1, 0),
    "a quieter tone": (lambda rng: (tone(30) + 0.1 * white(rng)) / (1 + 3 * LATER), "loudness", -2, 0),
    "twice as fast": (lambda rng: tone(40 - 20 * LATER) + 0.1 * white(rng), "rhythm", 1, 0),
    "a rattle": (lambda rng: tone(47) + np.where(LATER, 0.1, 0.02) * white(rng), "roughness", 0.8, 0),
    "a saw turned round": (lambda rng: np.where(LATER, -TIME, TIME) % 40 + white(rng), "shape", 1.8, 0),
    "silence": (lambda rng: white(rng) * ~LATER, "loudness", -10, 0),
    "two channels that couple": (coupled, "correlation", -0.8, 1),
    "beside dead axes": (lambda rng: np.c_[0 * TIME, np.nan * TIME, white(rng) * (1 + LATER)], "loudness", 1, 2),
}


@both
@pytest.mark.parametrize(("make", "feature", "size", "channel"), CHANGES.values(), ids=CHANGES)
def test_a_change_is_told_by_the_feature_that_moved(find, make, feature, size, channel, rng):
    [change] = find(make(rng), alpha=0.001)
    assert (change.kind, change.feature, change.channel) == ("pattern", feature, channel)
    assert change.index == pytest.approx(3000, abs=50) and change.size == pytest.approx(size, abs=0.25)
    assert change.direction == ("up" if size > 0 else "down")


@both
def test_a_change_on_several_channels_is_one_event(find, rng):
    assert len(find(white(rng, (SIZE, 3)) * (1 + 2 * LATER)[:, None], alpha=0.001)) == 1


@both
def test_false_discoveries_keep_to_alpha(find, rng):
    size = 400_000
    noise = white(rng, size)
    values = np.where(np.arange(size) // 2000 % 2, lfilter([0.8], [1, -0.6], noise), noise)
    false_share, power = rates(find(values), np.arange(2000, size, 2000), 100)
    assert false_share <= 0.07 and power >= 0.97


def _with_holes(values, rng):
    values[rng.integers(0, SIZE, 200)] = values[2000:2500] = np.nan
    return values


STEADY = {
    "white noise": white,
    "heavy tails": lambda rng: rng.standard_t(3, SIZE),
    "a walk": lambda rng: white(rng).cumsum(),
    "steps of level": lambda rng: white(rng) + 50 * (TIME // 1000 % 2),
    "spikes": lambda rng: white(rng) + 60 * (TIME % 190 == 100),
    "missing values": lambda rng: _with_holes(white(rng), rng),
    "repeated readings": lambda rng: np.repeat(white(rng, SIZE // 4), 4),
    "a clean ramp": lambda rng: TIME * rng.normal(),
    "a clean tone": lambda rng: tone(rng.choice([8.003, 16.01, 20, 47.3])),
}


@both
@pytest.mark.parametrize("make", STEADY.values(), ids=STEADY)
def test_a_steady_pattern_seldom_gives_a_change(find, make, rng):
    assert sum(bool(find(make(rng))) for _ in range(20)) <= 5


@both
def test_what_follows_a_gap_is_not_compared_with_what_came_before(find, rng):
    values = white(rng) * (1 + 9 * LATER)
    values[2950:3050] = np.nan
    assert find(values, alpha=0.001) == []


@both
@pytest.mark.parametrize("bandwidth", [64, 100, 1500])
def test_the_bandwidth_sets_how_brief_a_pattern_may_be(find, bandwidth, rng):
    truth = 3 * bandwidth * np.arange(1, 8)
    values = white(rng, 24 * bandwidth) * np.repeat([1, 8] * 4, 3 * bandwidth)
    assert rates(find(values, bandwidth, 0.01), truth, bandwidth // 5) == (0, 1)


def test_a_course_follows_the_feature(rng):
    rows = as_rows(np.where(LATER, 3, 1) * tone(40 - 20 * LATER) + 100)
    rows[500:900] = np.nan
    loudness, rhythm = (course(rows, feature, 0, 256)[[700, 2000, 4000]] for feature in ("loudness", "rhythm"))
    assert loudness == pytest.approx(np.array([np.nan, 1, 3]) / np.sqrt(2), rel=0.03, nan_ok=True)
    assert rhythm == pytest.approx([np.nan, 1 / 40, 1 / 20], rel=0.03, nan_ok=True)
    assert np.nanmedian(course(coupled(rng), "correlation", 1, 256)[3500:]) == pytest.approx(-0.8, abs=0.05)


def test_a_market_that_turns_nervous_is_louder_by_its_returns(rng):
    prices = 100 * np.exp(np.cumsum(0.001 * white(rng) * (1 + 3 * LATER)))
    [event] = events_of(batch(TIME, prices, "price"), method="pattern", alpha=0.001)
    assert (event.kind, event.feature) == ("pattern", "loudness") and event.size == pytest.approx(2, abs=0.25)


def test_the_least_size_is_in_doublings(rng):
    values = 1000 * white(rng) * np.repeat([1, 2, 16], 2000)
    [event] = events_of(batch(TIME, values), method="pattern", min_size=2)
    assert event.index == pytest.approx(4000, abs=50)


def test_the_docstrings_example_gives_what_it_shows():
    [docstring] = doctest.DocTestFinder(recurse=False).find(Pattern)
    failed, tried = doctest.DocTestRunner().run(docstring)
    assert tried and not failed
