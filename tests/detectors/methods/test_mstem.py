import numpy as np
import pytest

from stemstream import MStem, detect
from stemstream.detectors.core.fits import best_step, jump_or_bend, step_size
from stemstream.detectors.core.kernels import first_derivative, second_derivative

from ...support.signals import NOISES, noise, rates, run, steps, zigzag

TRUTH = np.arange(600, 9000, 150)
IS_JUMP = np.arange(len(TRUTH)) % 2 == 1
SIGNS = zigzag(len(TRUTH) // 2).repeat(2)
MIXTURE = steps(9000, TRUTH, 4.5 * SIGNS * IS_JUMP) + steps(9000, TRUTH, 0.55 * SIGNS * ~IS_JUMP).cumsum()
WAYS = {
    "streaming": lambda values, **options: run(MStem(**{"bandwidth": 10} | options), values),
    "whole": lambda values, **options: detect(values, "mstem", **{"bandwidth": 10} | options),
}
ways = pytest.mark.parametrize("find", WAYS.values(), ids=WAYS)


@pytest.mark.parametrize("bandwidth", [0.5, 1, 3.3, 10])
def test_kernels_are_exact_on_offsets_ramps_and_parabolas(bandwidth):
    t = np.arange(200.0)
    assert np.correlate(1e6 + 3 * t, first_derivative(bandwidth).on_samples) == pytest.approx(3)
    assert np.correlate(1e6 + 3 * t, second_derivative(bandwidth).on_samples) == pytest.approx(0, abs=1e-8)
    assert np.correlate(t**2 / 2, second_derivative(bandwidth).on_samples) == pytest.approx(1)


@pytest.mark.parametrize(("jump", "bend"), [(5, 0), (0, 0.4), (-30, 1)])
def test_the_fits_equal_least_squares(jump, bend, rng):
    t = np.arange(90)
    values = 0.1 * t + jump * (t >= 41) + bend * np.maximum(t - 40, 0) + rng.normal(size=90)
    is_jump, at, *sizes, _ = jump_or_bend(np.diff(values), 20, 60, 1.0)
    terms = [t > at, np.maximum(t - at, 0)][not is_jump :]
    fitted = np.linalg.lstsq(np.column_stack([*terms, t, t**0]), values)[0][:-2]
    assert (is_jump, at) == (jump != 0, pytest.approx(40, abs=2))
    assert sizes[not is_jump :] == pytest.approx(fitted)

    errors = [values[: k + 1].var() * (k + 1) + values[k + 1 :].var() * (89 - k) for k in range(20, 61)]
    assert best_step(np.diff(values), 0.0, 20, 60) == 20 + np.argmin(errors)
    assert step_size(np.diff(values), 0.0, 40) == pytest.approx(values[41:].mean() - values[:41].mean())


@ways
@pytest.mark.parametrize("bandwidth", [10, "auto"])
@pytest.mark.parametrize("kind", ["white", "smooth"])
def test_jumps_and_slope_breaks_are_told_apart(find, bandwidth, kind, rng):
    found = [find(MIXTURE + noise(kind, 9000, rng), bandwidth=bandwidth) for _ in range(8)]
    right = 0
    for label, truth in (("jump", TRUTH[IS_JUMP]), ("slope", TRUTH[~IS_JUMP])):
        power = np.mean([rates([c for c in changes if c.kind == label], truth, 10)[1] for changes in found])
        right += power * len(truth) * len(found)
        assert power >= 0.95
    assert 1 - right / sum(map(len, found)) <= 0.08


@ways
@pytest.mark.parametrize(("kind", "truth", "size"), [("jump", TRUTH[IS_JUMP], 4.5), ("slope", TRUTH[~IS_JUMP], 0.55)])
def test_either_kind_can_be_asked_for_alone(find, kind, truth, size, rng):
    changes = find(MIXTURE + rng.normal(size=9000), kind=kind, alpha=0.001)
    assert {change.kind for change in changes} == {kind} and rates(changes, truth, 10)[1] >= 0.9
    assert np.median([abs(change.size) for change in changes]) == pytest.approx(size, rel=0.1)


@ways
@pytest.mark.parametrize("bandwidth", [3, 10, "auto"])
@pytest.mark.parametrize("size", [15, 1e3, 1e7])
def test_a_jump_is_never_also_two_slope_breaks(find, bandwidth, size, rng):
    for _ in range(10):
        found = find(
            steps(2000, 1500, size) + 0.3 * np.arange(2000) + rng.normal(size=2000), bandwidth=bandwidth, alpha=0.001
        )
        assert [(change.index, change.kind) for change in found if change.index > 1300] == [(1500, "jump")]


@ways
def test_changes_without_noise_are_exact(find):
    found = find(steps(1000, 300, 2.0).cumsum() + steps(1000, 700, -7))
    assert [(c.index, c.kind, round(c.size, 6)) for c in found] == [(300, "slope", 2), (700, "jump", -7)]


@pytest.mark.parametrize("bandwidth", [10, "auto"])
@pytest.mark.parametrize("kind", NOISES)
def test_noise_alone_raises_few_alarms(kind, bandwidth, rng):
    assert sum(len(run(MStem(bandwidth), noise(kind, 50_000, rng))) for _ in range(10)) <= 25
