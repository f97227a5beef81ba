"""What follows a method: the least size, prices, and segments made of changes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemstream import Change, End, Start
from stemstream.detectors.chain import Chain
from stemstream.detectors.core.plan import Plan

from ..support.signals import lagged, ramped, rates, steps, zigzag

PRICE = {"prices": True, "min_changes": 2, "hold": 20}


def chain(**settings):
    usual = {"method": "dstem", "bandwidth": "auto", "alpha": 0.001, "changes": True, "segments": "burst"}
    return Chain(Plan(**usual | {"hold": 50, "max_duration": 10_000} | settings), 1)


def events(values, **settings):
    made = chain(**settings)
    return made.feed(np.array(values).reshape(len(values), -1)) + made.flush()


def only(kind, found):
    return [event for event in found if isinstance(event, kind)]


def prices(returns):
    return 100 * np.exp(1e-4 * returns.cumsum())


@pytest.mark.parametrize(("shape", "end"), [(lambda y: ramped(y, 100), 2100), (lambda y: lagged(y, 10), 2040)])
def test_a_gradual_change_is_a_segment_by_itself_with_its_whole_size(shape, end, rng):
    values = np.outer(shape(steps(4000, 2000, 60)), [0.2, -1]) + rng.normal(size=(4000, 2))
    change, start, finish = events(values, min_changes=3)
    assert change.index == start.index == pytest.approx(2000, abs=6) and finish.index == pytest.approx(end, abs=20)
    assert (finish.size, finish.channel, finish.reason) == (pytest.approx(-60, abs=4), 1, "quiet")


@pytest.mark.parametrize("settings", [{}, {"bandwidth": 4}, {"method": "sara", "bandwidth": 10}])
def test_a_burst_ends_with_its_net_move(settings, rng):
    [end] = only(End, events(steps(4000, [2000, 2040], [50, -20]) + rng.normal(size=4000), **settings))
    assert (end.index, end.size) == (2040, pytest.approx(30, abs=2))


def tank(rng):
    return 500 - ramped(steps(9000, [2000, 7000], [15, 3]), 1500)[:9000] + rng.normal(0, 0.1, 9000)


def test_a_slow_fall_passes_the_least_size_once_it_has_fallen_so_far(rng):
    change, start, end = events(tank(rng), min_size=5)
    assert change.gradual and change.index == start.index == pytest.approx(2000, abs=40)
    assert change.detected_index == pytest.approx(2500, abs=50) and -5.6 < change.size <= -5
    assert (end.index, end.size) == (pytest.approx(3500, abs=80), pytest.approx(-15, abs=1))


def test_a_fall_that_is_too_small_is_named_as_what_held_the_segment_back(rng):
    made = chain(min_size=20)
    assert made.feed(tank(rng)[:, None]) == [] and made.held_back() == ("min_size", pytest.approx(15, abs=1))


def test_a_move_that_outlasts_the_longest_segment_goes_on_in_another(rng):
    found = events(tank(rng)[:5000], max_duration=1000, changes=False)
    assert [type(event) for event in found] == [Start, End] * 2 and found[2].index == found[1].index + 1
    assert [end.reason for end in found[1::2]] == ["limit", "quiet"]
    assert sum(end.size for end in found[1::2]) == pytest.approx(-15, abs=1)


@pytest.mark.parametrize("settings", [{"min_size": 5}, {"min_changes": 2, "max_duration": 300}, PRICE])
@given(cuts=st.lists(st.integers(0, 9000), max_size=20).map(sorted))
def test_cuts_and_restarts_change_nothing_and_no_event_is_older_than_promised(settings, cuts):
    rng = np.random.default_rng(0)
    values = tank(rng) + steps(9000, [500, 510, 5000, 5200, 8990], [9, -20, 4, 7, 30])
    made, found = chain(alpha=0.2, **settings), []
    for piece in np.split(values[:, None], cuts):
        oldest, new = made.oldest, made.feed(piece)
        assert all(event.index >= oldest for event in new)
        saved, made = made.snapshot(), chain(alpha=0.2, **settings)
        made.restore(saved)
        found += new
    assert found + made.flush() == events(values, alpha=0.2, **settings) != []


@pytest.mark.parametrize("trades", [1, 10, 50, 300])
def test_a_price_move_of_12_sd_is_one_change_in_price_units(trades, rng):
    truth, size = np.arange(3000, 180_000, 3000), 12 * np.sqrt(trades)
    moves = np.diff(ramped(steps(180_000, truth, size * zigzag(len(truth))), trades), prepend=0)
    found = events(prices(moves + rng.normal(size=180_000)), alpha=0.05, **PRICE)
    fdp, power = rates(only(Change, found), truth + trades // 2, 0.55 * trades + 5)
    assert fdp <= 0.1 and power >= 0.9
    sizes = [abs(event.size) for event in only(End if trades > 1 else Change, found)]
    assert np.median(sizes) == pytest.approx(size / 100, rel=0.15)


@pytest.mark.parametrize("bandwidth", ["auto", 1, 50])
def test_a_jump_of_a_tenth_is_found_at_any_bandwidth_and_bad_ticks_are_not(bandwidth, rng):
    values = prices(rng.normal(size=9000))
    values[5000:] *= 1.1
    values[2000] *= 10
    values[7000:7002] /= 1000
    [change] = events(values, bandwidth=bandwidth, **PRICE)
    assert (change.index, change.size) == (pytest.approx(5000, abs=5), pytest.approx(10, abs=0.3))


@pytest.mark.parametrize("missing", [1, 5, 700])
@pytest.mark.parametrize("pieces", [1, 300])
def test_a_move_across_missing_samples_has_its_size(missing, pieces):
    made, values = chain(), np.repeat([10, np.nan, 20], [1000, missing, 1000])
    change, _, end = (event for piece in np.array_split(values[:, None], pieces) for event in made.feed(piece))
    assert (change.index, change.size, end.size) == (1000 + missing, pytest.approx(10), 10)
