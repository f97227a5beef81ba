import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemstream import GaussianNoise, detect

from ...support.signals import NOISES, noise, rates, steps, zigzag

CHOICES = [("dstem", 8), ("dstem", "auto"), ("mstem", 8), ("mstem", "auto"), ("sara", 20), ("srsara", 25)]
choices = pytest.mark.parametrize(("method", "bandwidth"), CHOICES)


@pytest.mark.parametrize("known", [GaussianNoise(), None])
def test_dstem_reaches_its_papers_fdr_and_power(known, rng):
    truth = np.arange(100, 12_000, 100)
    runs = [detect(steps(12_000, truth, 1.5) + rng.normal(size=12_000), "dstem", 8, 0.1, known) for _ in range(40)]
    false, power = np.mean([rates(changes, truth, 8) for changes in runs], axis=0)
    assert false <= 0.105 and power >= 0.94


@choices
def test_changes_near_either_end_are_found(method, bandwidth, rng):
    for _ in range(10):
        found = detect(steps(1000, [9, 500, 990], [12, -12, 12]) + rng.normal(size=1000), method, bandwidth, 0.1)
        assert rates([change for change in found if change.kind == "jump"], [9, 500, 990], 1)[1] == 1


@pytest.mark.parametrize(("method", "bandwidth"), CHOICES[:4])
@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("size", [100, 2000])
def test_noise_alone_seldom_gives_a_change(method, bandwidth, kind, size, rng):
    assert np.mean([bool(detect(noise(kind, size, rng), method, bandwidth)) for _ in range(60)]) <= 0.2


@choices
def test_lists_arrays_and_pandas_objects_give_the_same(method, bandwidth, rng):
    values = steps(600, 300, 9) + rng.normal(size=600)
    values[[0, 100]] = np.nan
    dated = pd.Series(values, pd.date_range("2026-01-01", periods=600))
    forms = [values.tolist(), dated, dated.to_frame(), dated.astype("Float64"), np.ma.masked_invalid(values)]
    expected = detect(values, method, bandwidth, 0.001)
    assert [change.index for change in expected] == [pytest.approx(300, abs=1)]
    assert all(detect(form, method, bandwidth, 0.001) == expected for form in forms)


@choices
def test_a_change_on_several_channels_is_one_event(method, bandwidth, rng):
    truth = np.arange(300, 6000, 300)
    values = np.outer(steps(6000, truth, 9 * zigzag(len(truth))), [0.6, -1, 0]) + rng.normal(size=(6000, 3))
    assert rates(detect(values, method, bandwidth, 0.001), truth, 2) == (0, 1)


@choices
@pytest.mark.parametrize("background", [np.zeros(600), 60.0 * (np.arange(600) == 100), np.arange(600) % 2 * 0.1])
def test_a_step_without_noise_is_the_only_change(method, bandwidth, background):
    assert [change.index for change in detect(background + steps(600, 400, 60), method, bandwidth)] == [400]


@choices
@given(st.lists(st.floats() | st.sampled_from([0.0, 1.0, 1e149, 5e-324]), max_size=40), st.integers(1, 8))
def test_any_numbers_give_sound_changes(method, bandwidth, values, repeats):
    values = np.repeat(values, repeats)
    for change in detect(values, method, bandwidth):
        assert 0 < change.index <= change.detected_index == len(values) - 1
        assert math.isfinite(change.size) and 0 <= change.p_value <= 0.05


@pytest.mark.parametrize("size", [30, 100, 1000])
def test_with_no_options_a_short_trending_series_gives_its_jump_and_its_bend(size, rng):
    t, hits = np.arange(size) / size, 0
    for _ in range(20):
        values = 20 * t + 12 * (t >= 0.3) - 90 * np.maximum(t - 0.7, 0) + 0.3 * rng.normal(size=size)
        found = detect(values)
        hits += [c.kind for c in found] == ["jump", "slope"] and rates(
            found, [0.3 * size, 0.7 * size], 1 + size / 50
        ) == (0, 1)
    assert hits >= 16


@pytest.mark.parametrize(
    "options",
    [
        {"method": "cusum"},
        {"method": "sara", "bandwidth": "auto"},
        {"method": "dstem", "kind": "slope"},
        {"noise": 1},
        {"method": "pattern", "noise": GaussianNoise()},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(ValueError, match="got"):
        detect(np.zeros(100), **options)


@pytest.mark.parametrize(("method", "bandwidth"), CHOICES[:5])
@pytest.mark.parametrize(
    "loudness", [np.repeat([1, 6], 1500), np.geomspace(20, 1, 3000), 1 + steps(3000, [900, 1050], [7, -7])]
)
def test_noise_that_changes_its_loudness_is_no_change(method, bandwidth, loudness, rng):
    assert np.mean([len(detect(loudness * rng.normal(size=3000), method, bandwidth)) for _ in range(20)]) <= 0.4


def test_smooth_growth_is_no_change(rng):
    assert sum(len(detect(np.exp(np.linspace(0, 4, 300) + rng.normal(0, 0.01, 300)))) for _ in range(20)) <= 8


def test_among_slope_breaks_alone_a_ramp_is_its_two_corners(rng):
    runs = [detect(np.clip(np.arange(400) - 200, 0, 16) + rng.normal(size=400), kind="slope") for _ in range(30)]
    false, power = np.mean([rates(found, [201, 217], 4) for found in runs], axis=0)
    assert false <= 0.1 and power >= 0.9
    assert {change.kind for found in runs for change in found} == {"slope"}


def test_a_change_of_loudness_is_a_change_of_pattern(rng):
    [change] = detect(np.repeat([1, 3], 3000) * rng.normal(size=6000), "pattern", alpha=0.001)
    assert (change.kind, change.direction, change.index) == ("pattern", "up", pytest.approx(3000, abs=50))
