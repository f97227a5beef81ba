"""One channel of a whole record, made ready for the model: without repeats, seasons or spikes."""

import math
from typing import NamedTuple

import numpy as np

from ..core.compiled import Array, Floats
from ..core.guard import LARGEST, ROUNDING
from ..core.noise import GaussianNoise
from .kalman import Increments
from .loudness import despike, loudness_of
from .seasons import EXAMINED, season

SHORTEST = 6
_LONGEST_REPEAT, _FEWEST_READINGS = 50, 30
"""Values that are held for longer than this, or fewer values than this, are levels and not repeated readings."""
_SMOOTH, _SMOOTHEST = 2.9, 16
"""At twice the lag, second differences are 2.4 times larger if the slope walks at random, and 4 times on a curve."""
_FEWEST_QUANTA = 12
"""Times that the smallest second difference must occur to be the step of the sensor's scale."""
_UNEVEN_DOUBT, _WILD_DOUBT, _MOST_WILD_DOUBT = 1 / 35, 8.0, 1 / 20
"""Inverse degrees of freedom: for a loudness that is followed, for the share of wild samples, and at most for that."""


class Readings(NamedTuple):
    places: Array
    """The index in the record of each reading."""
    values: Floats
    """In units of the least loudness."""
    unit: float
    grain: int
    """Samples for each reading."""
    increments: Increments
    doubt: float
    """The inverse degrees of freedom that stand in for heavy tails, and for a loudness that is not sure."""


def prepared(samples: Floats, noise: GaussianNoise | None) -> Readings | None:
    """None if there is nothing to judge. Noise that is given is taken at its word."""
    places = np.flatnonzero(np.abs(samples) < LARGEST)
    values = samples[places]
    if len(values) < SHORTEST or (spread := np.ptp(values)) < 1 / LARGEST:
        return None
    rounding, grain, doubt = 10 * ROUNDING * np.abs(values).max() / spread, 1, 0.0
    values = (values - values[0]) / spread
    if noise:
        # Smoothing takes nothing from the slow part of the noise, so white noise bounds it.
        loudness = np.full(len(values), max(noise.sigma / spread * math.sqrt(6), rounding))
    else:
        # One step of a finely graded scale is no change, so that is the least loudness.
        least = max(_quantum(values, rounding), rounding)
        grain, fresh = _repeats(values) or _smoothing(values)
        places, raw = places[fresh], values[fresh] if grain > 1 else _unseasoned(places, values)
        loudness, values = loudness_of(raw, rounding, least), raw.copy()
        wild = despike(raw, loudness, values) / len(values)
        doubt = _UNEVEN_DOUBT * float(np.mean(loudness > loudness.min())) + min(_WILD_DOUBT * wild, _MOST_WILD_DOUBT)
    unit = float(loudness.min())
    values, spans = values / unit, np.diff(places, prepend=places[0] - grain) / grain
    increments = Increments(np.diff(values, prepend=values[0]), spans, (loudness / unit) ** 2)
    return Readings(places, values, float(unit * spread), grain, increments, doubt)


def _quantum(values: Floats, rounding: float) -> float:
    """The step of a finely graded scale, or zero. On a feed of two or three values, one step is a change."""
    bends = np.abs(np.diff(values, 2))
    bends = bends[bends > rounding]
    if len(bends) < _FEWEST_QUANTA:
        return 0.0
    bends = bends[:: len(bends) // EXAMINED + 1]
    smallest = float(np.partition(bends, len(bends) // 100)[len(bends) // 100])  # A few may be off the scale.
    alike = np.count_nonzero(np.abs(bends / smallest - 1) < 0.001)
    return smallest if alike >= max(_FEWEST_QUANTA, len(bends) / 100) and np.ptp(values) > 2.5 * smallest else 0.0


def _repeats(values: Floats) -> tuple[int, Array] | None:
    """If readings are repeated: how many times as a rule, and which samples are new ones."""
    moves = np.r_[True, values[1:] != values[:-1]]
    if not _FEWEST_READINGS <= np.count_nonzero(moves) < 0.7 * len(values):
        return None
    starts = np.flatnonzero(moves)
    lengths = np.diff(starts, append=len(values))
    grain = int(np.median(lengths))
    if not 1 < grain <= _LONGEST_REPEAT or len(np.unique(values[starts])) <= 3:
        return None
    # A value that is held for much longer has been read again.
    ages = np.arange(len(values)) - starts.repeat(lengths)
    return grain, np.flatnonzero(moves | ((ages % grain == 0) & (lengths.repeat(lengths) - ages >= grain)))


def _smoothing(values: Floats) -> tuple[int, slice]:
    """How many samples make one reading, if the noise was smoothed so that neighbours tell nothing new, and which."""
    part, grain = values[max(len(values) - EXAMINED, 0) // 2 :][:EXAMINED], 1
    while grain < _SMOOTHEST and len(values) >= 2 * grain * _FEWEST_READINGS:
        near, far = (np.median(np.abs(part[2 * k :] - 2 * part[k:-k] + part[: -2 * k])) for k in (grain, 2 * grain))
        if not 1e-12 < _SMOOTH * near < far:
            break
        grain *= 2
    return grain, slice(None, None, grain)


def _unseasoned(places: Array, values: Floats) -> Floats:
    """A season is sought only if most samples are there."""
    length = places[-1] - places[0] + 1
    if length > 2 * len(places):
        return values
    cycle = season(values if length == len(places) else np.interp(np.arange(length), places - places[0], values))
    return values if cycle is None else values - cycle[places - places[0]]
