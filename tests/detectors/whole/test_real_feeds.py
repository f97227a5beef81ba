"""`detect` with no options, on changes that take time, cycles, and noise that moves."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from stemstream import GaussianNoise, detect

from ...support.signals import noise, rates, steps, zigzag

SIZE = 20_000
T, ONSETS = np.arange(SIZE), np.arange(1000, SIZE - 500, 1037)
SWITCHED = steps(SIZE, ONSETS, zigzag(len(ONSETS)))
DAY = 100 * np.sin(2 * np.pi * T / 288)
methods = pytest.mark.parametrize("method", ["mstem", "dstem"])


def lagged(values, tau):
    return lfilter([1 - np.exp(-1 / tau)], [1, -np.exp(-1 / tau)], values)


def ramped(values, length):
    return np.convolve(values, np.ones(length) / length)[: len(values)]


@methods
@pytest.mark.parametrize("trend", [0, 0.2])
@pytest.mark.parametrize(("shape", "time"), [(lagged, 3), (lagged, 10), (lagged, 30), (ramped, 5), (ramped, 100)])
def test_a_change_that_takes_time_is_one_event_at_its_onset_with_its_whole_size(method, trend, shape, time, rng):
    found = detect(trend * T + shape(60 * SWITCHED, time) + rng.normal(size=SIZE), method, alpha=0.01)
    large = [change for change in found if abs(change.size) > 5]
    assert [change.index for change in large] == pytest.approx(ONSETS, abs=4) and len(found) <= len(large) + 2
    assert [change.size for change in large] == pytest.approx(60 * zigzag(len(ONSETS)), rel=0.08)
    assert {(change.kind, change.gradual) for change in large} == {("jump", True)}


def test_a_jump_stands_out_from_a_gradual_change(rng):
    sag = np.where(T % 1000 >= 800, 130 + 30 * np.exp(-(T % 1000 - 800) / 100), 0)
    found = [change for change in detect(sag + rng.normal(size=SIZE)) if abs(change.size) > 50]
    assert [change.index for change in found] == np.flatnonzero(np.diff(sag > 0, prepend=False)).tolist()
    assert not any(change.gradual for change in found)


@pytest.mark.parametrize("slope", [0.05, 1])
def test_a_turn_of_a_trend_is_one_slope_break(slope, rng):
    values = slope * np.abs(np.arange(6000) - 3000) + rng.normal(size=6000)
    [turn] = detect(values, alpha=0.001)
    assert (turn.kind, turn.index, turn.size) == (
        "slope",
        pytest.approx(3000, abs=5),
        pytest.approx(2 * slope, rel=0.02),
    )
    assert detect(values, "dstem", alpha=0.001) == []


def test_without_slope_breaks_a_move_that_never_settles_is_a_gradual_change(rng):
    [leak] = detect(-0.1 * np.maximum(np.arange(1000) - 599, 0) + rng.normal(size=1000), "dstem", alpha=0.001)
    assert (leak.gradual, leak.index, leak.size) == (True, pytest.approx(600, abs=8), pytest.approx(-40, rel=0.05))


BACKGROUNDS = {
    "a daily cycle": lambda white: DAY + white,
    "a slow cycle in coarse steps": lambda white: (50 * np.sin(2 * np.pi * T / 8640) + 0.1 * white).round(),
    "a counter": lambda white: (white > 0.8).cumsum(),
    "repeated readings": lambda white: white[::10].repeat(10),
    "smoothed noise": lambda white: 3 * gaussian_filter1d(white, 3),
    "wandering loudness": lambda white: white * np.exp(0.7 * lfilter([0.141], [1, -0.99], white[::-1])),
    "loudness by turns": lambda white: white * np.where(T // 2000 % 2, 30, 1),
    "a rhythm of 20, then 30": lambda white: (
        3 * np.sin(2 * np.pi * np.where(T // 2000 % 2, 1 / 30, 1 / 20).cumsum()) + white
    ),
    "a week": lambda white: np.resize([9, 10, 10, 10, 9, -5, -8], SIZE) + white,
}


@methods
@pytest.mark.parametrize("name", BACKGROUNDS)
def test_a_background_is_no_change(method, name, rng):
    assert sum(len(detect(BACKGROUNDS[name](rng.normal(size=SIZE)), method)) for _ in range(3)) <= 15


@pytest.mark.parametrize("name", ["a daily cycle", "a counter", "repeated readings", "smoothed noise", "a week"])
def test_a_step_on_a_background_is_a_change(name, rng):
    false, power = rates(detect(BACKGROUNDS[name](rng.normal(size=SIZE)) + 15 * SWITCHED, alpha=0.01), ONSETS, 3)
    assert false <= 0.15 and power == 1


@pytest.mark.parametrize("length", [3, 5, 40, 500])
def test_both_edges_of_a_noisy_heater_are_found(length, rng):
    on = 1500 - length <= T % 1500
    found = detect(np.where(on, rng.normal(2000, 8, SIZE), 0).round(), alpha=0.001)
    assert [change.index for change in found] == np.flatnonzero(np.diff(on, prepend=False)).tolist()


def test_a_huge_step_among_the_first_samples_is_found(rng):
    for at in range(12, 45):
        assert [change.index for change in detect(steps(60, at, 1000) + rng.normal(size=60), alpha=0.001)] == [at]


def test_a_room_that_fills_and_empties_has_a_few_events_a_day(rng):
    minutes = np.arange(6 * 1440) % 1440
    people = ((minutes > 480) & (minutes < 720)) | ((minutes > 780) & (minutes < 1050))
    carbon_dioxide = 440 + lagged(people * (600 + 150 * noise("correlated", len(minutes), rng)), 45)
    assert 3 <= len(detect(carbon_dioxide + 4 * rng.normal(size=len(minutes)))) / 6 <= 8


@pytest.mark.parametrize(("kind", "height"), [("white", 3), ("correlated", 5), ("walk", 9)])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_alpha_is_a_false_discovery_rate(kind, height, alpha, rng):
    truth = np.arange(400, 4000, 400)
    runs = [detect(steps(4000, truth, height * zigzag(9)) + noise(kind, 4000, rng), alpha=alpha) for _ in range(30)]
    false, power = np.mean([rates(found, truth, 10) for found in runs], axis=0)
    assert false <= alpha + 0.03 and power >= 0.97


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (-1, 0), (1, 1e9)])
def test_scale_and_offset_change_nothing(scale, offset, rng):
    values = (lagged(20 * SWITCHED, 10) + steps(SIZE, 500, 3) + noise("correlated", SIZE, rng))[:5000]
    plain, other = detect(values), detect(scale * values + offset)
    assert [change.index for change in other] == [change.index for change in plain] != []
    assert [change.size / scale for change in other] == pytest.approx([change.size for change in plain], rel=1e-3)


def test_a_trend_across_missing_samples_is_no_change(rng):
    values = 0.5 * np.arange(3000) + steps(3000, 2000, 8) + rng.normal(size=3000)
    values[600:900], values[rng.integers(0, 1900, 200)] = np.nan, np.nan
    assert [change.index for change in detect(values, alpha=0.001)] == [2000]


def test_a_gradual_change_on_several_channels_is_one_event_on_the_strongest(rng):
    found = detect(np.outer(lagged(SWITCHED[:4000], 10), [20, -60, 0]) + rng.normal(size=(4000, 3)), alpha=0.001)
    assert [(change.channel, change.index) for change in found] == [(1, pytest.approx(at, abs=1)) for at in ONSETS[:3]]


def test_noise_that_is_given_is_taken_at_its_word(rng):
    values = steps(400, 200, 2) + rng.normal(size=400)
    assert [change.index for change in detect(values, noise=GaussianNoise(), alpha=0.01)] == [pytest.approx(200, abs=4)]
    assert detect(values, noise=GaussianNoise(20)) == []
