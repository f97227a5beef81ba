"""SaRa, SRSaRa and the tests for one change."""

import numpy as np
import pytest
from scipy import ndimage, stats

from stemstream import GaussianNoise, SaRa, SRSaRa, detect, single_change
from stemstream.detectors.methods import ranks, sara, screening
from stemstream.detectors.whole import candidates

from ...support.signals import noise, rates, run, steps, zigzag


def naive_u(values, index, half):
    return int(np.sign(values[index : index + half, None] - values[None, index - half : index]).sum())


@pytest.mark.parametrize("half", [2, 3, 15])
def test_the_sliding_rank_sum_equals_the_sum_over_all_pairs(half, rng):
    values = rng.integers(0, 6, 200).astype(float)
    assert ranks.along(values, half).tolist() == [naive_u(values, k, half) for k in range(half, 201 - half)]


def test_exact_scores_match_the_mann_whitney_law(rng):
    before, after = rng.normal(size=12), rng.normal(2, size=12)
    above, below = (stats.mannwhitneyu(after, before, alternative=way, method="exact") for way in ("greater", "less"))
    middle = (above.pvalue + 1 - below.pvalue) / 2
    assert stats.norm.sf(ranks.exact_scores(12)[int(2 * above.statistic) - 144]) == pytest.approx(middle)


def test_saras_running_sums_equal_a_difference_of_means(rng):
    values, trace = 1e6 + rng.normal(size=5000), np.empty((5000, 2))
    detector = SaRa(20, noise=GaussianNoise())
    detector._engine.feed(values[:, None], trace)
    means = [values[k : k + 20].mean() - values[k - 20 : k].mean() for k in range(20, 4900)]
    assert trace[20 + detector._engine.delay :, 0][:4880] * np.sqrt(2 / 20) == pytest.approx(means, abs=1e-7)


def test_candidates_are_the_maxima_within_a_half_window(rng):
    scores = np.abs(rng.normal(size=5000))
    expected = np.flatnonzero(scores == ndimage.maximum_filter1d(scores, 2 * 7 + 1, mode="constant"))
    assert screening.local_maxima(scores, 7).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("method", "kind", "half"),
    [("sara", "white", 10), ("sara", "white", 150), ("srsara", "heavy", 25), ("srsara", "heavy", 80)],
)
def test_corrected_p_values_are_uniform_in_pure_noise(method, kind, half, rng):
    rows = noise(kind, 6000 * half, rng)[:, None]
    found = (
        candidates.rank_sums(rows, half)
        if method == "srsara"
        else candidates.mean_differences(rows, half, GaussianNoise(), 0)
    )
    for level in (0.5, 0.1, 0.01):
        assert (found.p_values <= level).mean() == pytest.approx(level, abs=0.1 * level + 0.008)


def test_the_far_tail_keeps_small_p_values_apart():
    p_values = [screening.p_value(sara.null_law(20), score, 1) for score in np.arange(4.0, 30.0)]
    assert (np.diff(p_values) < 0).all() and p_values[-1] > 0


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    ("method", "kind", "size"), [("sara", "white", 2), ("srsara", "heavy", 3), ("srsara", "ties", 2)]
)
def test_fdr_and_power(method, kind, size, whole, rng):
    truth, results = np.arange(700, 20_000, 400), []
    for _ in range(20):
        background = rng.poisson(0.7, 20_000) if kind == "ties" else noise(kind, 20_000, rng)
        values, make = (
            steps(20_000, truth, size * zigzag(len(truth))) + background,
            {"sara": SaRa, "srsara": SRSaRa}[method],
        )
        results.append(rates(detect(values, method, 25, 0.1) if whole else run(make(25, 0.1), values), truth, 9))
    false, power = np.mean(results, axis=0)
    assert false <= 0.125 and power >= 0.95


@pytest.mark.parametrize("share", [0.03, 0.5])
def test_ties_alone_raise_few_alarms(share, rng):
    assert len(run(SRSaRa(25), (rng.random(300_000) < share).astype(float))) <= 4


def test_a_change_in_a_binary_signal_is_found(rng):
    [change] = run(SRSaRa(40), (rng.random(4000) < 0.05 + steps(4000, 3000, 0.75)).astype(float))
    assert abs(change.index - 3000) <= 5 and change.direction == "up"


def test_srsara_refuses_correlated_noise():
    with pytest.raises(ValueError, match="use dstem"):
        SRSaRa(noise=GaussianNoise(nu=1))


def test_pettitts_test_equals_its_definition(rng):
    values = np.round(steps(80, 30, -1) + rng.normal(size=80), 1)
    sums = [np.sign(values[k:, None] - values[None, :k]).sum() for k in range(1, 80)]
    found, largest = single_change(values, "pettitt"), np.abs(sums).max()
    assert (found.index, found.statistic, found.direction) == (1 + np.abs(sums).argmax(), largest, "down")
    assert found.p_value == pytest.approx(2 * np.exp(-6 * largest**2 / (80**3 + 80**2)))


def test_the_permutation_test_is_seeded_and_keeps_missing_samples_in_place(rng):
    values = steps(200, 120, 1.2) + rng.normal(size=200)
    found = single_change(values, bandwidth=20)
    assert found == single_change(values, bandwidth=20) and found.statistic == naive_u(values, found.index, 20) > 0
    assert single_change(np.r_[np.nan, np.nan, values], bandwidth=20).index == found.index + 2


@pytest.mark.parametrize("method", ["srsara", "pettitt"])
def test_a_single_change_test_holds_its_size(method, rng):
    p_values = [single_change(noise("heavy", 200, rng), method, permutations=199).p_value for _ in range(600)]
    assert 0.02 <= np.mean(np.array(p_values) <= 0.05) <= 0.075


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([1, 2], {}, "at least 4"),
        (range(20), {"bandwidth": 11}, "at most half"),
        (np.zeros((9, 2)), {}, "one channel"),
        (range(20), {"method": "cusum"}, "method must be"),
    ],
)
def test_a_single_change_test_refuses_what_it_cannot_do(values, options, words):
    with pytest.raises(ValueError, match=words):
        single_change(values, **options)
