"""Movement of any kind, through `Segmenter`."""

import numpy as np
import pytest

from stemstream import Segmenter

from ...support.signals import NOISES, noise, rates, resting_phone, run, steps, swing, zigzag


def edges(values, *arguments, **settings):
    return np.reshape([event.index for event in run(Segmenter(*arguments, **settings), values)], (-1, 2))


@pytest.mark.parametrize("turns", [0.7, 3.1, 11.3, 37.7, 80])
def test_lasting_movement_is_one_segment_however_fast(turns, rng):
    times = np.arange(0, 90, 1 / 200)
    angle = 2 * np.pi * turns * np.clip(times - 10, 0, 60)
    field = resting_phone(times, rng) + 15 * np.column_stack([np.sin(angle), np.cos(angle), 0 * angle])
    assert edges(field, 60, min_size=5, hold=600) / 200 == pytest.approx(np.array([[10, 70]]), abs=0.1)


def test_a_vibration_that_looks_like_noise_never_becomes_the_rest(rng):
    loudness = np.repeat([0.02, 0.8, 0.02, 0.8, 0.02], [500, 30_000, 500, 1000, 500])
    found = edges(rng.normal(0, loudness[:, None], (len(loudness), 3)), 8, min_size=1, max_duration=1e6)
    assert found == pytest.approx(np.array([[500, 30_500], [31_000, 32_000]]), abs=15)


def test_a_movement_that_outlasts_the_longest_segment_goes_on_in_another(rng):
    times = np.arange(3500)
    events = run(Segmenter(min_size=5, max_duration=1000), swing(times, 500, 2500, 20, 100) + rng.normal(0, 0.3, 3500))
    assert [event.index for event in events] == pytest.approx([500, 1500, 1501, 2501, 2502, 3000], abs=3)
    assert [end.reason for end in events[1::2]] == ["limit", "limit", "quiet"]


@pytest.mark.parametrize("cycles", [1.25, 4.25, 15.25])
def test_a_movement_under_way_starts_at_the_first_sample_and_lasts_to_the_last(cycles, rng):
    start, end = run(
        Segmenter(min_size=5), 20 * np.sin(np.linspace(0, 2 * np.pi * cycles - 1, 150)) + rng.normal(0, 0.4, 150)
    )
    assert (start.index, end.index, end.reason) == (0, 149, "stop")


@pytest.mark.parametrize("sd", [0.05, 0.3])
def test_gentle_edges_reach_out_to_the_rest(sd, rng):
    phase = np.clip((np.arange(600) - 200) / 100, 0, 1)
    turn = 30 * phase**3 * (10 - 15 * phase + 6 * phase**2)
    found = np.concatenate([edges(turn + rng.normal(0, sd, 600), min_size=3) for _ in range(30)])
    assert found.shape == (30, 2) and np.median(found, axis=0) == pytest.approx([200, 300], abs=16)


@pytest.mark.parametrize(("shape", "size"), [("movement", -12), ("pulse", -3)])
def test_an_end_has_the_net_move_on_its_largest_channel(shape, size, rng):
    values = rng.normal(0, 0.1, (1000, 3)) + np.outer(steps(1000, [500, 540], [1, -1]), [40, 0, 0])
    values[520:] += [0, 1, size]
    _, end = run(Segmenter(shape=shape, min_size=8), values)
    assert (end.size, end.channel) == (pytest.approx(size, abs=0.4), 2)


def test_an_end_at_a_flush_has_its_size_too(rng):
    _, end = run(Segmenter(min_size=5), steps(520, 500, 30) + rng.normal(0, 0.1, 520))
    assert (end.index, end.reason, end.size) == (500, "stop", pytest.approx(30, abs=0.3))


@pytest.mark.parametrize("kind", NOISES)
def test_noise_alone_seldom_starts_a_segment(kind, rng):
    assert sum(len(edges(noise(kind, 10_000, rng))) for _ in range(20)) <= 16


def test_white_noise_above_the_least_size_is_still_noise(rng):
    assert sum(len(edges(rng.normal(size=(10_000, 3)), min_size=0.5)) for _ in range(10)) <= 3


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_alpha_bounds_the_false_share_of_faint_segments(alpha, rng):
    truth = np.arange(1000, 200_000, 500)
    values = steps(200_000, truth, 2 * zigzag(len(truth))) + rng.normal(size=200_000)
    false, power = rates(run(Segmenter(alpha=alpha), values)[::2], truth, 10)
    assert false <= alpha and power > 0.9


@pytest.mark.parametrize("at", [80, 120, 500])
@pytest.mark.parametrize("sd", [0, 0.1])
def test_a_plain_step_is_found_however_early_and_clean(at, sd, rng):
    start, end = run(Segmenter(), steps(1000, at, 10) + rng.normal(0, sd, 1000))
    assert (start.index, end.index, end.size) == pytest.approx((at, at, 10), abs=1)


@pytest.mark.parametrize("hole", [slice(0, 500), slice(500, 3000)])
def test_missing_values_are_not_taken_for_quiet(hole, rng):
    values = rng.normal(size=(50, 3500))
    values[:, hole] = np.nan
    assert sum(len(edges(each)) for each in values) <= 8


@pytest.mark.parametrize("shape", ["movement", "gesture"])
def test_a_flush_at_a_turning_point_is_not_taken_for_rest(shape, rng):
    wave = swing(np.arange(400), 300, 100, 20, cycles=1) + rng.normal(0, 0.3, 400)
    for size in range(325, 332):
        found = edges(wave[:size], shape=shape, min_size=5, min_duration=20)
        assert found == pytest.approx(np.array([[300, size - 1]]), abs=1)
