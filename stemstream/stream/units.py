"""The unit of a motion sensor or a power meter, as given or as its first samples suggest.

The least sizes of movement are written in µT. Each unit is tabled by how many of it are as much movement as 1 µT.
"""

from typing import NamedTuple

import numpy as np

from ..detectors.core.compiled import Floats
from ..detectors.core.guard import LARGEST
from .batch import Quantity

_EARTH = 45.0
"""A usual strength of the Earth's field, in µT. It is from 25 to 65."""
_GRAVITY = 9.80665
_ACCELERATION = 0.25
"""m/s² to the µT. A tilt of 7° moves the Earth's field by about 5 µT, and gravity by 1.2 m/s²."""
_TURNING = 0.1
"""rad/s to the µT. That tilt, made in a quarter of a second, is 0.5 rad/s."""
_DEGREES = _TURNING * 180 / np.pi

UNITS: dict[Quantity, dict[str, float]] = {
    "magnetometer": {"µT": 1, "T": 1e-6, "mT": 1e-3, "nT": 1e3, "G": 1e-2, "mG": 10},
    "accelerometer": {"m/s²": _ACCELERATION, "g": _ACCELERATION / _GRAVITY, "mg": 1e3 * _ACCELERATION / _GRAVITY},
    "gyroscope": {"rad/s": _TURNING, "°/s": _DEGREES, "m°/s": 1e3 * _DEGREES, "rpm": _DEGREES / 6},
}
WATTS = {"W": 1.0, "kW": 1e-3}
STANDBY = 10.0
"""Watts that an appliance's display and its standby stay under, and that a motor or a heater does not."""
MOST_STANDBY = 50.0
"""Watts over which an appliance is at work. A set-top box idles at up to about half of it, and a fridge runs above."""

_EARTHLY = (20, 70)
"""µT that the Earth's field may read."""
_MOST_OFFSET = 3000
"""µT that a magnetometer may read before it is calibrated, or beside a magnet."""
_NOISIEST = 2.0
"""The sd of a magnetometer's noise, in µT, is under this. So a field of 450 with more noise is in mG."""
_ABOVE_NOISE = 5
"""Noise sd that a strength must have, to be a field."""
_WEIGHTY = (0.7, 1.6)
"""g that an accelerometer may read on average, carried or at rest."""
_UNSTEADY = 0.4
"""If the strength typically strays from its median by this share of it, it is movement alone, with no gravity."""
_FASTEST_TURN, _NOISIEST_TURN = 20, 0.04
"""rad/s that a hand does not reach, and that a gyroscope's noise does not."""
_SMOOTH, _ROUGHEST_TURN = 4, 0.2
"""A spread of this many times the noise is movement, which can look like noise of up to this many rad/s."""
_COUNTS = 32.8
"""Counts to the °/s of a 16-bit gyroscope with a range of ±1,000 °/s, the middle of those in common use."""


class Scale(NamedTuple):
    factor: float = 1.0
    """What a least size in µT, or for power in W, is multiplied by."""
    unit: str = ""
    """Empty if the data is neither motion nor power."""
    assumed: bool = False


def scale_of(quantity: Quantity, unit: str, values: Floats) -> Scale:
    """`unit` is the batch's, and `values` are the stream's first samples, which decide if that does not."""
    units = UNITS.get(quantity, {})
    # "g" is gauss to a magnetometer, and "G" is gravity to an accelerometer.
    if spelt := next((name for name in units if name.lower() == unit.lower()), None):
        return Scale(units[spelt], spelt)
    if other := next((table for table in (*UNITS.values(), WATTS) if unit in table), None):
        return Scale(other[unit], unit)
    if not units:
        return Scale()
    values = values[(np.abs(values) < LARGEST).all(axis=1)]
    guess = _GUESSES[quantity](values) if len(values) > 2 else next(iter(units))
    return Scale(units[guess], guess, True) if isinstance(guess, str) else Scale(guess, "the sensor's own units", True)


def _noise(values: Floats) -> float:
    """The sd of white noise with these second differences. Smooth movement hardly shows in them."""
    return float(np.median(np.abs(np.diff(values, 2, axis=0)))) / (0.6745 * 6**0.5)


def _moves(values: Floats) -> bool:
    return bool(values.std(axis=0).max() > _SMOOTH * _noise(values))


def _magnetic(values: Floats) -> str | float:
    strength, noise = float(np.median(np.linalg.norm(values, axis=1))), _noise(values)
    may_be_offset = _EARTHLY[0] / 2 < strength < _MOST_OFFSET and (noise < _NOISIEST or _moves(values))
    if may_be_offset or strength <= _ABOVE_NOISE * noise:
        return "µT"
    fitting = (name for name, factor in UNITS["magnetometer"].items() if _EARTHLY[0] < strength / factor < _EARTHLY[1])
    return next(fitting, strength / _EARTH)


def _accelerating(values: Floats) -> str | float:
    strengths = np.linalg.norm(values, axis=1)
    strength = float(np.median(strengths))
    factor = _ACCELERATION * strength / _GRAVITY
    if strength < _WEIGHTY[0] or (
        strength < 2 * _GRAVITY and np.median(abs(strengths - strength)) > _UNSTEADY * strength
    ):
        return "m/s²"
    fitting = (name for name, each in UNITS["accelerometer"].items() if _WEIGHTY[0] < factor / each < _WEIGHTY[1])
    return next(fitting, factor if strength > 4 * _GRAVITY else "m/s²")


def _turning(values: Floats) -> str | float:
    """A gyroscope has no field to go by, so its speed and its noise must tell."""
    fastest, noise = float(np.abs(values).max()), _noise(values)
    if fastest > _FASTEST_TURN and (values == values.round()).all():
        return _COUNTS * _DEGREES
    noisy = noise > (_ROUGHEST_TURN if _moves(values) else _NOISIEST_TURN)
    return "°/s" if fastest > _FASTEST_TURN or noisy else "rad/s"


_GUESSES = {"magnetometer": _magnetic, "accelerometer": _accelerating, "gyroscope": _turning}
