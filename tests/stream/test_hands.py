"""The sensor presets on what real hands, networks and mains wiring add to a signal."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest

from ..support.running import batch, cut, events_of, spans
from ..support.signals import steps, swing

TIMES = np.arange(6000) / 100
NOTHING = 0 * TIMES


def accelerometer(along, rng, times=TIMES, sd=0.05):
    values = np.outer(along, [0.8, 0.6, 0]) + rng.normal([0, 0, 9.81], sd, (len(along), 3))
    return replace(batch(times, values, "accelerometer"), unit="m/s²")


def waves(starts):
    return sum(swing(TIMES, start, 1, 15, cycles=1) for start in starts)


def found(samples, preset="gesture", **settings):
    return np.reshape([span[:2] for span in spans(events_of(samples, preset=preset, **settings))], (-1, 2))


def sine(amplitude, hertz):
    return amplitude * np.sin(2 * np.pi * hertz * TIMES)


@pytest.mark.parametrize(
    ("background", "every"),
    [(sine(3, 11), 3), (sine(3, 9) * (TIMES > 8.5), 3), (sine(0.5, 3), 1.9), (NOTHING, 1.6)],
    ids=["tremor", "tremor that begins", "wobble", "quick succession"],
)
def test_each_gesture_starts_and_ends_where_the_hand_does(background, every, rng):
    starts = np.arange(10, 58, every)
    edges = found(accelerometer(waves(starts) + background, rng))
    assert edges == pytest.approx(np.column_stack([starts, starts + 1]), abs=0.15)


@pytest.mark.parametrize("hertz", [1.5, 2, 2.5])
def test_a_walk_becomes_the_background_of_gestures(hertz, rng):
    starts = np.arange(25, 58, 5)
    edges = found(accelerometer(waves(starts) + sine(2, hertz) * (TIMES > 10), rng))
    assert edges[edges[:, 1] > 20] == pytest.approx(np.column_stack([starts, starts + 1]), abs=0.3)


def test_a_walk_never_becomes_the_background_of_an_activity(rng):
    walk = accelerometer(sine(2, 2) * (TIMES > 10), rng)
    assert found(walk, "activity") == pytest.approx(np.array([[10, 60]]), abs=0.3)


@pytest.mark.parametrize("preset", ["gesture", "pulse", "activity"])
def test_a_lone_bad_sample_on_a_flat_axis_is_nothing(preset, rng):
    field = 2 * np.round(rng.normal([-7, -1, 29], [0.5, 0, 0.2], (6000, 3)))
    field[[600, 1500, 1510, 4400], 1] = 620
    assert not len(found(batch(TIMES, field), preset))


@pytest.mark.parametrize("offset", np.arange(0, 2, 0.25))
def test_samples_that_are_stamped_late_do_not_split_a_gesture(offset, rng):
    starts = np.arange(5 + offset, 58, 2.3)
    times = TIMES.copy()
    for start in starts:
        times[(start + 0.2 <= TIMES) & (start + 0.8 > TIMES)] = start + 0.8
    edges = found(accelerometer(waves(starts), rng, times))
    assert edges == pytest.approx(np.column_stack([starts, starts + 1]), abs=0.05)


@pytest.mark.parametrize("first", [0, 0.4, 0.9])
def test_timestamps_in_whole_seconds_do_not_split_a_gesture(first, rng):
    starts = np.arange(4, 58, 2.3)
    events = events_of(accelerometer(waves(starts), rng, np.floor(first + TIMES)), preset="gesture")
    edges = np.reshape([event.index for event in events], (-1, 2)) / 100
    assert edges == pytest.approx(np.column_stack([starts, starts + 1]), abs=0.05)


@pytest.mark.parametrize("size", [20, 6000])
def test_a_modest_change_of_rate_waits_for_the_open_segment_to_end(size, rng, caplog):
    caplog.set_level(logging.INFO, "stemstream")
    kept = (TIMES < 20) | (np.arange(6000) % 2 == 0)
    samples = accelerometer(swing(TIMES, 10, 30, 5, cycles=45)[kept], rng, TIMES[kept])
    [(start, end, reason)] = spans(events_of(*cut(samples, size), preset="activity"))
    assert (start, end, reason) == (pytest.approx(10, abs=0.1), pytest.approx(40, abs=0.1), "quiet")
    assert "the rate is now 50" in caplog.text


def test_a_knock_is_dated_where_it_is(rng):
    assert found(accelerometer(box(10, 0.02), rng), "activity") == pytest.approx(np.array([[30, 30.02]]), abs=0.02)


@pytest.mark.parametrize("strength", [2, 5, 40, 150])
@pytest.mark.parametrize("tap", [[1, -0.4, 0.1], [0.5, 1, 0.5], 0.7 ** np.arange(12) * np.cos(2 * np.arange(12))])
@pytest.mark.parametrize("rate", [50, 100, 400])
def test_taps_are_pulses_between_tilts(strength, tap, rate, rng):
    times, taps = np.arange(30 * rate) / rate, np.arange(3, 28, 2.5)
    angle = sum((-1) ** k * 0.4 * (1 - np.cos(np.pi * np.clip(times - at - 0.8, 0, 1))) for k, at in enumerate(taps))
    values = 9.81 * np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)]) + rng.normal(0, 0.03, (len(times), 3))
    values[(taps[:, None] * rate).astype(int) + np.arange(len(tap)), 2] += strength * np.array(tap)
    edges = found(replace(batch(times, values, "accelerometer"), unit="m/s²"), "pulse")
    assert edges[:, 0] == pytest.approx(taps, abs=0.06)


@pytest.mark.parametrize("apart", [20, 35, 70])
def test_each_tap_of_a_double_tap_is_a_pulse(apart, rng):
    along = np.zeros(6000)
    along[np.array([[2000], [2000 + apart]]) + np.arange(3)] = [10, -4, 1]
    events = events_of(accelerometer(along, rng), preset="pulse")
    assert [event.index for event in events] == pytest.approx([2000, 2002, 2000 + apart, 2002 + apart], abs=1)
    assert [end.peak for end in events[1::2]] == pytest.approx([10, 10], abs=0.3)


@pytest.mark.parametrize(("hertz", "decay"), [(15, 0.1), (30, 0.3), (10, 1e9), (40, 1e9)])
def test_ringing_and_vibration_are_at_most_one_pulse(hertz, decay, rng):
    since = (TIMES - 20).clip(0)
    assert len(found(accelerometer(5 * np.exp(-since / decay) * np.sin(2 * np.pi * hertz * since), rng), "pulse")) <= 1


@pytest.mark.parametrize("sd", [0.5, 2])
def test_a_rattle_is_no_train_of_pulses(sd, rng):
    assert len(found(accelerometer(rng.normal(0, sd, 6000) * (TIMES > 20), rng), "pulse")) <= 2


@pytest.mark.parametrize("preset", ["gesture", "activity"])
@pytest.mark.parametrize("resumes", [30, 60])
def test_a_movement_just_before_a_gap_or_the_end_is_one_segment(preset, resumes, rng):
    kept = (TIMES < 20.395) | (resumes < TIMES)
    edges = found(accelerometer(waves([20])[kept], rng, TIMES[kept]), preset)
    assert edges == pytest.approx(np.array([[20, 20.39]]), abs=0.05)


@pytest.mark.parametrize("preset", ["gesture", "activity"])
@pytest.mark.parametrize("bias", [0.05, 0.2])
def test_a_gyroscope_s_bias_is_in_neither_the_edges_nor_the_size(preset, bias, rng):
    speeds = rng.normal(bias, 0.005, (6000, 3)) + np.outer(waves([20]), [0.2, 0, 0])
    start, end = events_of(replace(batch(TIMES, speeds, "gyroscope"), unit="rad/s"), preset=preset)
    assert (start.time, end.time, end.size) == pytest.approx((20, 21, 0), abs=0.1)


def test_noise_does_not_prolong_an_activity(rng):
    for _ in range(5):
        values = np.outer(waves([20]), [1, 0, 0]) + rng.normal([0, 0, 9.81], 0.3, (6000, 3))
        edges = found(replace(batch(TIMES, values, "accelerometer"), unit="m/s²"), "activity")
        assert edges == pytest.approx(np.array([[20, 21]]), abs=0.6)


def test_a_long_run_that_is_reported_on_change_outlasts_the_least_duration():
    plug = replace(batch(3600 * np.array([0, 1, 9, 11]), [1, 900, 1, 2]), unit="W")
    assert found(plug, "running", on_change=True, min_duration="7h") == pytest.approx(np.array([[3600, 32_400]]), abs=9)
    assert not len(found(plug, "running", on_change=True, min_duration="9h"))


@pytest.mark.parametrize("alias", [2.3, 3.7, 5.2])
@pytest.mark.parametrize("quantity", ["other", "magnetometer"])
def test_a_car_arrives_and_leaves_under_hum(alias, quantity, rng):
    times = np.arange(0, 90, 1 / 11)
    car = np.interp(times, [20, 23, 60, 63], [0, -120, -120, 0])
    field = 600 + car + 35 * np.sin(2 * np.pi * alias * times) + rng.normal(0, 2, len(times))
    edges = found(replace(batch(times, field, quantity), unit="µT" * (quantity != "other")), "activity")
    assert edges == pytest.approx(np.array([[20, 23], [60, 63]]), abs=1)


def box(size, seconds):
    return steps(6000, [3000, 3000 + round(100 * seconds)], [size, -size])


@pytest.mark.parametrize(
    ("along", "settings", "blamed"),
    [
        (box(0.8, 0.3), {"preset": "gesture"}, "min-size"),
        (swing(TIMES, 30, 1, 0.6), {"preset": "gesture"}, "min-size"),
        (sine(0.8, 20) * (TIMES > 30), {"preset": "activity"}, "min-size"),
        (box(0.7, 0.3), {"preset": "pulse"}, "min-size"),
        (box(0.7, 0.03), {"preset": "pulse"}, "min-size"),
        (steps(6000, 3000, 1.2), {"preset": "pulse"}, "shape"),
        (box(5, 2), {"preset": "pulse"}, "max-duration"),
        (box(5, 0.3), {"preset": "gesture", "min_duration": "1s"}, "min-duration"),
        (box(5, 0.3), {"preset": "pulse", "min_duration": "600ms"}, "min-duration"),
        (box(5, 3), {"preset": "running", "hold": "1s", "min_duration": "5s"}, "min-duration"),
    ],
)
def test_the_setting_that_is_blamed_for_no_segment_is_one_that_helps(along, settings, blamed, rng, caplog):
    samples = accelerometer(along, rng, sd=0.02)
    assert events_of(samples, **settings) == []
    assert re.search(r"no segment.*?--([\w-]+)", caplog.text)[1] == blamed
    if blamed == "shape":
        cure = {"shape": "gesture"}
    else:
        nearest = float(re.search(r"the \w+est was (?:about )?([\d.]+)", caplog.text)[1])
        value = nearest * (1.1 if blamed == "max-duration" else 0.8)
        cure = {blamed.replace("-", "_"): value if blamed == "min-size" else f"{value}s"}
    assert events_of(samples, **settings | cure) != []
