"""`detect` with no options, where the noise and the changes must be told from the same few samples."""

import numpy as np
import pytest

from stemstream import detect

from ...support.signals import rates, steps


@pytest.mark.parametrize(("size", "height", "least"), [(30, 4, 0.85), (100, 2, 0.8), (300, 1.5, 0.8)])
def test_one_step_does_not_make_the_noise_look_like_a_walk(size, height, least, rng):
    runs = [detect(steps(size, size // 3, height) + rng.normal(size=size)) for _ in range(60)]
    false, power = np.mean([rates(found, [size // 3], 5) for found in runs], axis=0)
    assert false <= 0.12 and power >= least


@pytest.mark.parametrize("size", [50, 200, 1000])
@pytest.mark.parametrize("drift", [0, 0.5])
def test_a_random_walk_seldom_has_a_change(size, drift, rng):
    assert np.mean([len(detect((drift + rng.normal(size=size)).cumsum())) for _ in range(80)]) <= 0.25


@pytest.mark.parametrize("drop", [0, 0.25])
def test_growing_seasons_are_background(drop, rng):
    runs = []
    for _ in range(30):
        months = np.resize(rng.normal(0, 0.12, 12), 240) + 0.003 * np.arange(240) + rng.normal(0, 0.03, 240)
        runs.append(detect(np.exp(months - steps(240, 170, drop))))
    others = [sum(abs(change.index - 170) > 1 or not drop for change in found) for found in runs]
    assert np.mean(others) <= (1 if drop else 0.4)
    assert np.mean([rates(found, [170], 1)[1] for found in runs]) >= (0.9 if drop else 0)


def test_growth_that_stops_is_a_slope_break(rng):
    runs = [detect((3 * (np.arange(50) < 30) + rng.normal(size=50)).cumsum()) for _ in range(40)]
    false, power = np.mean([rates([c for c in found if c.kind == "slope"], [30], 3) for found in runs], axis=0)
    assert false <= 0.15 and power >= 0.85


def test_brief_losses_in_a_wavy_profile_with_outliers_are_pairs_of_jumps(rng):
    edges, results = [3000, 3012, 9000, 9020], []
    for _ in range(10):
        waves = 0.3 * np.convolve(rng.normal(size=12_000), np.ones(100) / 10, "same")
        profile = steps(12_000, edges, [-4, 4, -4, 4]) + waves + rng.normal(size=12_000)
        profile[rng.integers(0, 12_000, 15)] -= 10
        results.append(rates([change for change in detect(profile) if change.kind == "jump"], edges, 3))
    false, power = np.mean(results, axis=0)
    assert false <= 0.15 and power >= 0.95
