"""`bandwidth="auto"` on feeds as they really are."""

import numpy as np
import pytest

from stemstream import DStem, GaussianNoise

from ...support.signals import lagged, noise, ramped, rates, run, steps, zigzag

SIZE = 30_000
TIME = np.arange(SIZE)
TRUTH = np.arange(1000, SIZE - 500, 1037)
IDEAL = steps(SIZE, TRUTH, 60 * zigzag(len(TRUTH)))


def day(rng):
    return 5 * np.sin(2 * np.pi * TIME / 288) + 0.05 * rng.normal(size=SIZE)


@pytest.mark.parametrize(
    ("clean", "tolerance"),
    [
        (lagged(IDEAL, 3), 3),
        (lagged(IDEAL, 10), 3),
        (lagged(IDEAL, 30), 5),
        (ramped(IDEAL, 20), 3),
        (ramped(IDEAL, 100), 10),
    ],
)
def test_a_change_that_takes_time_is_one_gradual_event_at_its_onset(clean, tolerance, rng):
    found = run(DStem(alpha=0.005), clean + rng.normal(size=SIZE))
    assert rates(found, TRUTH, tolerance) == (0, 1)
    assert np.mean([change.gradual for change in found]) >= 0.9
    for change in found:
        so_far = clean[change.detected_index - 2] - clean[change.index - 1]
        assert change.detected_index - change.index <= 25 and change.size == pytest.approx(so_far, abs=6)


@pytest.mark.parametrize(("slope", "length"), [(0.1, 200), (0.03, 500)])
def test_a_faint_ramp_is_not_split(slope, length, rng):
    truth = np.arange(3000, SIZE - 1000, 3000)
    found = run(
        DStem(alpha=0.005),
        ramped(steps(SIZE, truth, slope * length * zigzag(len(truth))), length) + rng.normal(size=SIZE),
    )
    assert rates(found, truth, length / 4) == (0, 1)


@pytest.mark.parametrize("halfway", [0, 0.3, 0.7])
def test_a_step_is_not_gradual_even_if_one_sample_catches_it_halfway(halfway, rng):
    values = 30 * IDEAL + rng.normal(size=SIZE)
    values[TRUTH - 1] += halfway * 1800 * zigzag(len(TRUTH))
    found = run(DStem(alpha=0.005), values)
    assert rates(found, TRUTH, 1) == (0, 1) and not any(change.gradual for change in found)
    assert [abs(change.size) for change in found] == pytest.approx([1800] * len(TRUTH), abs=10)


@pytest.mark.parametrize("slope", [0.05, 1])
def test_a_trend_that_turns_is_at_most_one_change(slope, rng):
    assert len(run(DStem(), slope * np.abs(np.arange(6000) - 3000) + rng.normal(size=6000))) <= 1


BACKGROUNDS = {
    "a daily cycle": day,
    "a slow cycle in coarse steps": lambda rng: (5 * np.sin(TIME / 1375) + 0.01 * rng.normal(size=SIZE)).round(1),
    "a counter": lambda rng: rng.poisson(0.2, SIZE).cumsum(),
    "rare counts": lambda rng: rng.poisson(0.5, SIZE),
    "each value three times": lambda rng: np.repeat(rng.normal(size=SIZE // 3), 3),
    "each value four times": lambda rng: np.repeat(rng.normal(size=SIZE // 4), 4),
    "loudness that wanders": lambda rng: rng.normal(size=SIZE) * np.exp(0.7 * 14 * lagged(rng.normal(size=SIZE), 100)),
    "loud and quiet by turns": lambda rng: rng.normal(size=SIZE) * np.where(TIME // 2000 % 2, 30, 1),
    "a rhythm that changes": lambda rng: (
        np.sin(2 * np.pi * np.cumsum(1 / np.where(TIME // 2000 % 2, 30, 20))) + 0.3 * rng.normal(size=SIZE)
    ),
    "a rhythm of 24 samples": lambda rng: np.sin(2 * np.pi * TIME / 24) + 0.01 * rng.normal(size=SIZE),
}


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_a_background_raises_at_most_15_alarms_in_100_000_samples(kind, rng):
    assert sum(len(run(DStem(), BACKGROUNDS[kind](rng))) for _ in range(10)) <= 45


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_a_step_on_a_background_is_found(kind, rng):
    values = BACKGROUNDS[kind](rng)
    size = 15 * np.diff(values).std() + 2
    assert rates(run(DStem(), values + steps(SIZE, TRUTH[1:], size * zigzag(len(TRUTH) - 1))), TRUTH[1:], 3)[1] >= 0.85


def test_small_steps_on_a_cycle_are_found_and_sized(rng):
    found = run(DStem(), day(rng) + IDEAL / 80)
    fdp, power = rates(found, TRUTH, 3)
    assert fdp <= 0.1 and power >= 0.95 and np.median([abs(c.size) for c in found]) == pytest.approx(0.75, abs=0.1)


@pytest.mark.parametrize(
    "make",
    [lambda rng: np.repeat(rng.normal(size=SIZE // 10), 10), lambda rng: np.r_[0.05 * rng.normal(size=2016), day(rng)]],
    ids=["each value ten times", "a cycle that begins"],
)
def test_changes_that_never_let_up_become_the_background(make, rng):
    assert sum(change.index > 12_000 for change in run(DStem(), make(rng))) <= 3


@pytest.mark.parametrize("length", [3, 5, 40, 700])
def test_both_edges_of_a_heater_are_found(length, rng):
    on = 1500 - length <= (TIME + 700) % 1500
    found = run(DStem(alpha=0.005), np.where(on, rng.normal(2000, 8, SIZE), 0).round())
    assert [change.index for change in found] == (np.flatnonzero(np.diff(on)) + 1).tolist()


def test_a_huge_step_among_the_first_samples_is_found(rng):
    hits = [rates(run(DStem(), steps(60, at, 1000) + rng.normal(size=60)), [at], 0)[1] for at in range(12, 55)]
    assert np.mean(hits) >= 0.97


@pytest.mark.parametrize("way", [1, -1])
def test_a_jump_that_stands_out_from_an_open_change_is_a_new_one(way, rng):
    values = -0.3 * np.clip(np.arange(3000) - 2000, 0, 400) + steps(3000, 2200, 30 * way) + rng.normal(size=3000)
    sag, jump = run(DStem(alpha=0.001), values)[:2]
    assert sag.index == pytest.approx(2000, abs=15) and (jump.index, jump.gradual) == (2200, False)
    assert jump.size == pytest.approx(30 * way, abs=4)


def test_a_large_jump_just_after_a_small_one_is_not_swallowed(rng):
    values = steps(2000, [1000, 1004], [100, 1900]) + rng.normal(size=2000)
    assert [change.index for change in run(DStem(alpha=0.001), values)] == [1000, 1004]


def test_one_quantum_is_a_change_only_where_there_are_few_values():
    edges = np.arange(300, 3000, 300)
    assert [change.index for change in run(DStem(), steps(3000, edges, zigzag(9)))] == edges.tolist()
    assert [change.index for change in run(DStem(), steps(3000, edges, [1, 20, 1, -1, 1, 1, 1, -9, 1]))] == [
        300,
        600,
        2400,
    ]


@pytest.mark.parametrize("kind", ["white", "correlated", "walk"])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_alpha_bounds_the_false_discovery_rate(kind, alpha, rng):
    truth = np.arange(1000, 400_000, 400)
    found = run(DStem(alpha=alpha), steps(400_000, truth, 15 * zigzag(len(truth))) + noise(kind, 400_000, rng))
    fdp, power = rates(found, truth, 3)
    assert alpha / 10 <= fdp <= alpha and power >= 0.99


def test_noise_that_is_known_is_not_learned(rng):
    values = steps(200, 40, 3) + rng.normal(size=200)
    assert rates(run(DStem(noise=GaussianNoise(1)), values), [40], 2) == (0, 1)
    assert run(DStem(noise=GaussianNoise(20)), values) == []


@pytest.mark.parametrize("missing", [1, 10, 100])
@pytest.mark.parametrize("kind", ["a daily cycle", "a counter", "a clean trend"])
def test_a_background_that_moves_on_through_missing_samples_is_no_change(kind, missing, rng):
    values = np.array(BACKGROUNDS[kind](rng) if kind in BACKGROUNDS else TIME, float)
    holes = (TRUTH[:, None] + np.arange(missing)).ravel()
    values[holes] = np.nan
    assert rates(run(DStem(alpha=0.005), values), TRUTH + missing // 2, missing + 10)[1] == 0


@pytest.mark.parametrize("missing", [1, 10, 50])
def test_missing_samples_do_not_split_a_ramp(missing, rng):
    values = ramped(4 * IDEAL, 200) + rng.normal(size=SIZE)
    values[(TRUTH[:, None] + 80 + np.arange(missing)).ravel()] = np.nan
    assert rates(run(DStem(alpha=0.005), values), TRUTH, 10) == (0, 1)
