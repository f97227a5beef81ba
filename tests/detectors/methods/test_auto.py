"""`bandwidth="auto"`."""

import numpy as np
import pytest

from stemstream import DStem
from stemstream.replay.scoring.matching import match

from ...support.signals import NOISES, noise, rates, run, steps, zigzag


def test_large_changes_come_at_once_and_small_ones_in_time(rng):
    large = (np.arange(3000, 60_000, 3000)[:, None] + [0, 20, 40, 60]).ravel()
    small = (np.arange(3000, 60_000, 3000)[:, None] + [900, 1800]).ravel()
    values = steps(60_000, large, 6 * zigzag(len(large))) + steps(60_000, small, 1.2 * zigzag(len(small)))
    found = run(DStem(alpha=0.1), values + rng.normal(size=60_000))
    assert rates(found, large, 2)[1] == 1 and rates(found, small, 25)[1] >= 0.9
    assert rates(found, np.r_[large, small], 25)[0] <= 0.15
    assert np.median([found[i].detected_index - large[j] for i, j in match([c.index for c in found], large, 2)]) <= 8


@pytest.mark.parametrize("size", [3, 10, 1e4])
def test_a_change_is_announced_once(size, rng):
    truth = np.arange(2000, 40_000, 500)
    found = run(DStem(alpha=0.01), steps(40_000, truth, size * zigzag(len(truth))) + rng.normal(size=40_000))
    assert len(found) <= len(truth) + 2 and rates(found, truth, 5)[1] >= 0.98


def test_a_small_change_is_found_beside_a_large_one(rng):
    large = np.arange(3000, 40_000, 1000)
    found = run(
        DStem(), steps(40_000, np.r_[large, large + 70], np.repeat([200, 1.5], len(large))) + rng.normal(size=40_000)
    )
    assert rates(found, large + 70, 15)[1] >= 0.85


@pytest.mark.parametrize("kind", NOISES)
def test_noise_alone_raises_few_alarms(kind, rng):
    assert sum(len(run(DStem(), noise(kind, 50_000, rng))) for _ in range(10)) <= 20
