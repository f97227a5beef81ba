"""The sensor presets on each motion sensor, in any unit."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from stemstream.stream.units import UNITS, scale_of

from ..support.running import batch, cut, events_of, spans
from ..support.signals import resting_phone, steps
from ..support.wrist import f1, wrist

WRIST, GESTURES = wrist(np.random.default_rng(0), 40)


def found(*batches, **settings):
    return np.reshape([span[:2] for span in spans(events_of(*batches, **{"preset": "gesture"} | settings))], (-1, 2))


def converted(sensor, unit):
    return WRIST[sensor].values * UNITS[sensor][unit] / UNITS[sensor][WRIST[sensor].unit]


@pytest.mark.parametrize("sensor", WRIST)
@pytest.mark.parametrize("rate", [30, 100])
def test_wrist_gestures_are_found_with_their_gentle_edges(sensor, rate, rng):
    batches, truth = wrist(rng, 100, rate)
    assert f1(found(batches[sensor]), truth, 0.5) >= 0.93


@pytest.mark.parametrize("sensor", WRIST)
def test_a_clip_with_no_rest_has_a_segment(sensor, rng):
    clips = [wrist(rng, 1, vigour=0.6, pause=(0, 0.1))[0][sensor] for _ in range(30)]
    assert sum(len(found(clip)) == 1 for clip in clips) >= 28


@pytest.mark.parametrize(("sensor", "unit"), [(sensor, unit) for sensor in UNITS for unit in UNITS[sensor]])
def test_a_unit_that_is_given_changes_no_event(sensor, unit):
    assert found(replace(WRIST[sensor], values=converted(sensor, unit), unit=unit)) == pytest.approx(
        found(WRIST[sensor])
    )


@pytest.mark.parametrize(
    ("sensor", "unit"), [(sensor, unit) for sensor in UNITS for unit in UNITS[sensor] if unit not in ("m°/s", "rpm")]
)
def test_a_unit_is_told_from_the_first_second(sensor, unit):
    assert scale_of(sensor, "", converted(sensor, unit)[:50]) == (UNITS[sensor][unit], unit, True)


@pytest.mark.parametrize(
    ("sensor", "counts"), [("magnetometer", 1 / 46), ("magnetometer", 6.7), ("accelerometer", 1670)]
)
def test_a_field_in_no_known_unit_is_its_own_measure(sensor, counts):
    unnamed = replace(WRIST[sensor], values=counts * WRIST[sensor].values, unit="")
    assert f1(found(*cut(unnamed, 37)), GESTURES, 0.5) >= 0.93


def test_an_offset_or_a_missing_field_does_not_pass_for_a_unit(rng):
    noise = rng.normal(0, 0.7, (50, 3))
    assert scale_of("magnetometer", "", noise + np.array([240, -540, 90])).unit == "µT"
    assert scale_of("magnetometer", "", noise).unit == scale_of("magnetometer", "", noise * np.nan).unit == "µT"
    assert scale_of("accelerometer", "", 0.05 + noise / 100).unit == "m/s²"


def test_the_sensor_tells_gauss_from_gravity():
    assert (
        scale_of("magnetometer", "g", np.ones((9, 3))).unit,
        scale_of("accelerometer", "G", np.ones((9, 3))).unit,
    ) == ("G", "g")


def test_a_least_size_that_is_given_and_the_sizes_of_events_are_in_the_data_s_units(rng):
    times = np.arange(0, 10, 0.01)
    gauss = replace(batch(times, (resting_phone(times, rng) + np.outer(times > 5, [0, -20, 0])) / 100), unit="G")
    assert events_of(gauss, min_size=0.3) == []
    _, end = events_of(gauss, min_size=0.1)
    assert (end.size, end.channel) == (pytest.approx(-0.2, abs=0.01), "y")


def test_a_steady_turn_is_movement_to_a_gyroscope_and_its_bias_is_not(rng):
    speeds = rng.normal(0.04, 0.005, (3000, 3)) + np.outer(steps(3000, [500, 2000], [1, -1]), [0, 0, 1.5])
    turning = replace(batch(np.arange(3000) / 50, speeds, "gyroscope"), unit="rad/s")
    assert found(turning, preset="activity") == pytest.approx(np.array([[10, 40]]), abs=0.1)
    assert found(turning.part(600), preset="activity") == pytest.approx(np.array([[12, 40]]), abs=0.1)


@pytest.mark.parametrize("rate", [1, 25])
def test_a_machine_that_shakes_from_the_first_sample_is_one_segment(rate, rng):
    times = np.arange(0, 1500, 1 / rate)
    values = rng.normal([0.5, 9.6, -0.4], np.where(times < 1000, 0.8, 0.02)[:, None])
    shaken = found(batch(times, values, "accelerometer"), preset="activity", hold="60s", max_duration="4h")
    assert shaken == pytest.approx(np.array([[0, 1000]]), abs=5)


@pytest.mark.parametrize("sensor", ["accelerometer", "gyroscope"])
def test_a_tap_is_a_pulse_to_the_other_sensors(sensor, rng):
    times, taps = np.arange(0, 20, 0.01), [3, 7.5, 12, 16]
    pulls = sum(np.interp(times - start, [0, 0.04, 0.15, 0.19], [0, 1, 1, 0]) for start in taps)
    values = rng.normal([0, 0, 9.8 * (sensor == "accelerometer")], 0.01, (2000, 3)) + np.outer(pulls, [5, 0, 2])
    assert found(batch(times, values, sensor), preset="pulse")[:, 0] == pytest.approx(taps, abs=0.06)


@pytest.mark.parametrize(
    ("sensor", "unit", "settings", "words"),
    [
        ("accelerometer", "m/s²", {"preset": "gesture"}, "preset gesture; least size 1.5 m/s²"),
        ("gyroscope", "", {"preset": "gesture"}, "least size 0.6, assuming rad/s"),
        ("gyroscope", "", {}, "preset level; for starts and ends of movement, add --preset gesture"),
    ],
)
def test_the_opening_line_says_what_was_assumed(sensor, unit, settings, words, caplog):
    caplog.set_level(logging.INFO, "stemstream")
    events_of(replace(WRIST[sensor], unit=unit), **settings)
    assert words in caplog.text


@pytest.mark.parametrize(
    ("preset", "size", "lasting", "words"),
    [
        ("gesture", 3, 0.3, "under --min-size 6; the largest was about 2.9"),
        ("pulse", 8, 0.3, "under --min-size 12; the largest was about 8"),
        ("pulse", 40, 1.5, "longer than --max-duration 0.8s; the shortest was 1.5s"),
        ("pulse", 40, 100, "no sharp edge out and back"),
        ("gesture", 0, 1, None),
    ],
)
def test_plain_movement_that_gives_no_segment_is_explained(preset, size, lasting, words, rng, caplog):
    times = np.arange(1000) / 100
    field = rng.normal([20, -10, -40], 0.03, (1000, 3)) + np.outer((times >= 5) & (times < 5 + lasting), [size, 0, 0])
    assert events_of(batch(times, field), preset=preset) == []
    assert words in caplog.text if words else "no segment" not in caplog.text


@pytest.mark.parametrize(("unit", "watt"), [("W", 1), ("kW", 1e-3)])
def test_a_plug_that_begins_on_has_its_cycles_and_not_its_display(unit, watt, rng):
    watts = np.repeat([1800, 0, 3.4, 2000, 3.4, 150, 3.4], [6000, 500, 500, 300, 40, 300, 900])
    plug = replace(batch(5 * np.arange(len(watts)), watt * watts * rng.normal(1, 0.01, len(watts))), unit=unit)
    assert found(*cut(plug, 100), preset="running") == pytest.approx(5 * np.array([[0, 5999], [7000, 7639]]))
