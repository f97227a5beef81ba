import json

import numpy as np
import pytest

from stemstream.parsing.batch_json import as_json, from_fields
from stemstream.parsing.units import unit_of
from stemstream.stream.batch import Batch

NAMES = {
    "µT": ["MAGNETIC FIELD X (μT)", "X (µT)", "Magnetometer X (uT)", "mag_x_uT", "Bx [microtesla]", "Mag (raw) X (uT)"],
    "T": ["Bx (T)"],
    "nT": ["Bx [nT]"],
    "G": ["Magnetometer x (G)", "mag_x_gauss"],
    "mG": ["Magnetometer x (mG)", "mag x mgauss"],
    "m/s²": ["Acceleration x (m/s^2)", "ACCELEROMETER X (m/s²)", "ax [m s^-2]", "acc_x_m_s2", "ax (m/s/s)"],
    "g": ["Accelerometer X (g)", "accel_x_g"],
    "mg": ["acc_x[mg]"],
    "rad/s": ["wx (rad/s)", "gyro_x_rad_s", "Gyro x (rad/sec)"],
    "°/s": ["Gyroscope X (deg/s)", "gyro_x_dps", "AsX(°/s)", "gyro_x_deg_per_s"],
    "W": ["power", "ENERGY.Power", "switch:0.apower", "sensor.washer_power", "Load (W)", "power_w", "ActivePower"],
    "kW": ["Power (kW)", "power_kw"],
    "": [
        "power_factor",
        "quat_w",
        "Power (dBm)",
        "x",
        "g",
        "magnetic_field.x",
        "acc_x",
        "LIGHT (lux)",
        "sensor_t",
        "Time (ms)",
        "",
    ],
}


@pytest.mark.parametrize("unit", NAMES)
def test_each_unit_has_one_spelling(unit):
    assert {name: unit_of(name) for name in NAMES[unit]} == dict.fromkeys(NAMES[unit], unit)


@pytest.mark.parametrize("unit", ["", "°/s"])
def test_a_recorded_batch_keeps_its_unit_and_needs_none(unit):
    fields = json.loads(as_json(Batch("wrist", ("x",), np.ones((2, 1)), quantity="gyroscope", unit=unit)))
    assert ("unit" in fields) == bool(unit)
    assert (from_fields(fields).quantity, from_fields(fields).unit) == ("gyroscope", unit)
