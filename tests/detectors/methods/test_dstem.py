import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, ndimage, signal, stats

from stemstream import DStem, GaussianNoise
from stemstream.detectors.core import fdr
from stemstream.detectors.core.kernels import first_derivative
from stemstream.detectors.core.noise import filtered
from stemstream.detectors.core.peaks import peak_p_value

from ...support.signals import NOISES, noise, rates, run, steps, zigzag


def formula(height, eta):
    spread = np.sqrt(1 - eta**2)
    return stats.norm.sf(height / spread) + eta * np.exp(-(height**2) / 2) * stats.norm.cdf(eta * height / spread)


@given(st.floats(-5, 20), st.floats(0.05, 0.99))
def test_the_p_value_is_the_integral_of_the_peak_height_density(height, eta):
    def density(x):
        spread = np.sqrt(1 - eta**2)
        return spread * stats.norm.pdf(x / spread) + eta * x * np.exp(-(x**2) / 2) * stats.norm.cdf(eta * x / spread)

    assert peak_p_value(height, eta) == pytest.approx(formula(height, eta), rel=1e-9)
    assert peak_p_value(height, eta) == pytest.approx(integrate.quad(density, height, 30)[0], abs=1e-7)


@pytest.mark.parametrize("nu", [0, 1, 3])
def test_the_noise_model_matches_the_papers_variances(nu):
    sd, regularity = filtered(GaussianNoise(2, nu), first_derivative(10))
    assert sd**2 == pytest.approx(2**2 / (4 * np.sqrt(np.pi) * np.hypot(10, nu) ** 3), rel=0.01)
    assert regularity == pytest.approx(np.sqrt(3 / 5), abs=0.005)


@given(st.integers(0, 1000), st.floats(1.5, 20))
def test_the_streamed_derivative_and_p_values_equal_a_plain_computation(seed, bandwidth):
    values = steps(3000, [1000, 2000], [4, -4]) + np.random.default_rng(seed).normal(size=3000)
    detector, kernel = DStem(bandwidth, alpha=0.5, noise=GaussianNoise()), first_derivative(bandwidth)
    trace = np.empty((3000, 2))
    changes = detector._engine.feed(values[:, None], trace)
    sd, eta = filtered(GaussianNoise(), kernel)
    slope = signal.convolve(np.diff(values, prepend=values[0]), kernel.taps, "same")

    streamed = sd * trace[detector._engine.delay :, 0]
    assert streamed == pytest.approx(slope[: len(streamed)], abs=1e-12)
    halfway = ndimage.gaussian_filter1d(np.diff(values, prepend=values[0]), bandwidth, mode="constant")
    assert streamed == pytest.approx(halfway[: len(streamed)], abs=0.03 * sd)
    assert len(changes) >= 2
    for change in changes:
        assert change.index in signal.argrelmax(np.sign(change.size) * slope)[0]
        assert change.p_value == pytest.approx(formula(abs(slope[change.index]) / sd, eta), rel=1e-6)


def test_whole_record_bh_equals_scipys(rng):
    p_values = np.r_[rng.uniform(size=900), rng.beta(0.1, 10, 100)]
    assert (fdr.benjamini_hochberg(p_values, 0.1) == (stats.false_discovery_control(p_values) <= 0.1)).all()


def test_running_bh_decides_as_bh_over_the_candidates_so_far(rng):
    p_values, rule = (rng.permutation(np.r_[rng.uniform(size=1300), rng.beta(0.2, 20, 200)]), fdr.new_rule(0.1)[0])
    running = np.array([fdr.discover(rule, p) for p in p_values])[40:]
    exact = np.array([stats.false_discovery_control(p_values[: k + 1])[-1] <= 0.1 for k in range(40, 1500)])
    assert not (running & ~exact).any()
    assert running.sum() >= 0.97 * exact.sum()


@pytest.mark.parametrize(
    ("kind", "size", "least"), [("white", 1.5, 0.88), ("smooth", 1.5, 0.9), ("correlated", 4, 0.9), ("heavy", 3, 0.95)]
)
@pytest.mark.parametrize("signs", [1, zigzag(119)], ids=["rising", "alternating"])
def test_fdr_and_power_on_a_staircase(kind, size, least, signs, rng):
    truth = np.arange(100, 12_000, 100)
    runs = [run(DStem(8, 0.1), steps(12_000, truth, size * signs) + noise(kind, 12_000, rng)) for _ in range(30)]
    false, power = np.mean([rates(changes, truth, 8) for changes in runs], axis=0)
    assert false <= 0.11 and power >= least


@pytest.mark.parametrize("kind", NOISES)
def test_noise_alone_raises_few_alarms(kind, rng):
    assert sum(len(run(DStem(8), noise(kind, 50_000, rng))) for _ in range(20)) <= 30


@pytest.mark.parametrize(("kind", "eta"), [("white", np.sqrt(3 / 5)), ("walk", np.sqrt(1 / 3))])
def test_the_noise_estimate_is_right_among_changes(kind, eta, rng):
    pure, detector, at = noise(kind, 40_000, rng), DStem(8), np.arange(200, 40_000, 200)
    sd = np.convolve(pure, first_derivative(8).on_samples, "valid").std()
    detector.update_many(pure + steps(40_000, at, 300 * sd * zigzag(len(at))))
    [[track]] = detector._engine._state.bank.tracks
    assert track["sd"] == pytest.approx(sd, rel=0.2)
    assert track["regularity"] == pytest.approx(eta, abs=0.1)


def test_steps_without_noise_are_all_found():
    found = run(DStem(4), steps(1000, [200, 400, 600, 800], [10, 1, -0.01, 500]))
    assert [(change.index, round(change.size, 6)) for change in found] == [
        (200, 10),
        (400, 1),
        (600, -0.01),
        (800, 500),
    ]


def test_a_slow_change_is_announced_once(rng):
    values = np.interp(np.arange(4000), [2000, 2400], [0, 80]) + rng.normal(size=4000)
    [change] = run(DStem(8, 0.001), values)
    assert 2000 <= change.index <= 2400


@pytest.mark.parametrize(
    ("make", "most"),
    [(lambda rng: noise("walk", 4000, rng), 0.37), (lambda rng: np.repeat(rng.normal(size=1000), 4), 0.21)],
    ids=["a walk", "repeated readings"],
)
def test_a_young_noise_estimate_seldom_raises_false_alarms(make, most, rng):
    assert np.mean([len(DStem(8).update_many(make(rng))) for _ in range(3000)]) <= most
