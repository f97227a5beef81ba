"""The noise of a smoothed derivative: known from a model, or estimated with the changes left out."""

import math
from dataclasses import dataclass

import numpy as np

from .compiled import Array, compiled, entry_point, vectorised
from .kernels import Kernel

_LARGE = 2.45
"""A reading this many sd from the centre may be a change. It and two on either side are left out."""
_KEPT_VARIANCE = 0.875
"""The share of pure noise's variance that survives that."""
_LEAST_SHARE = 0.2
"""The noise is taken to be the lowest level at which this share of the readings is quiet."""
_FEWEST_QUIET = 3
"""Beyond that share and its own scatter, so that a handful of readings cannot set the noise."""
_READINGS_A_FREEDOM = 1.85
"""Neighbouring readings are correlated, which nearly halves what they tell."""
_BALANCED = 0.17
"""If the share of rising readings is within this of a half, there is no drift worth a search."""
_ROUGH_MEDIAN = 32
"""Readings that are enough for a first guess at the drift."""
_SLIGHT_DRIFT, _PLAIN_DRIFT, _DRIFT_ERRORS = 0.5, 0.9, 2.0
"""In sd of the noise: drift that is looked into, and drift that is believed, given that many standard errors more."""
_CREEP, _LEAP = 1.15, 1.6
"""How fast the limit rises with nearly enough quiet readings, and with under half of that. A leap could overshoot."""
_SETTLED, _MOST_ROUNDS = 1.002, 200
"""The limit has settled once the quiet readings grow by less than this. So many leaps cross 40 powers of ten."""
_LUCK = 7.0
"""n readings can be quiet by luck, so their limit is wider by this over n."""
_FEW, _WHITE_KINSHIP, _SLOW_LUCK = 100, 0.55, 100.0
"""Up to this many readings, each unit of correlation beyond white noise's adds this much luck: waves are few."""
_TAIL_DOUBT, _MOST_OUTLIERS, _TAIL_REACH = 1200, 0.01, 9
"""Set so that Student's t₃ noise raises about as few false alarms as Gaussian noise."""


@dataclass(frozen=True)
class GaussianNoise:
    """White noise of sd `sigma`, smoothed by a Gaussian of sd `nu` samples and unit area."""

    sigma: float = 1.0
    nu: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.sigma < math.inf:
            raise ValueError(f"sigma must be a positive number, got {self.sigma!r}")
        if not 0 <= self.nu <= 1000:
            raise ValueError(f"nu must be between 0 and 1000 samples, got {self.nu!r}")


def filtered(noise: GaussianNoise, kernel: Kernel) -> tuple[float, float]:
    """The sd and the regularity (η) of `noise` after it has passed through `kernel`."""
    weights = kernel.on_samples
    if noise.nu:
        edge = math.ceil(6 * noise.nu)
        bell = np.exp(-0.5 * (np.arange(-edge, edge + 1) / noise.nu) ** 2)
        weights = np.convolve(weights, bell / bell.sum())
    level, slope, bend = (np.sum(np.diff(np.pad(weights, 2), order) ** 2) for order in range(3))
    return noise.sigma * math.sqrt(level), float(slope / math.sqrt(level * bend))


@entry_point
def tail_doubt(outliers: float, reach: int) -> float:
    """The inverse degrees of freedom that stand in for heavy tails, given the share of samples that are outliers.

    The guard removes those that come alone. A kernel with a short `reach` is still moved by a few in a row.
    """
    return _TAIL_DOUBT * min(outliers, _MOST_OUTLIERS) / (reach + _TAIL_REACH) ** 2


@entry_point
def estimate(readings: Array, origin: float, scratch: Array) -> tuple[float, float, float]:
    """The centre, sd and degrees of freedom of the noise in `readings`, taken a bandwidth apart.

    The centre is `origin`, the reading of a flat signal, unless drift is plain. Changes that all go one way
    would pull a free centre towards them, and slight drift does no harm when it is counted as noise.
    """
    _, sd, freedom = _from_below(readings, origin, scratch)
    if abs(_share_above(readings, origin) - 0.5) < _BALANCED:
        return origin, sd, freedom
    middle = median(readings[:: len(readings) // _ROUGH_MEDIAN + 1], scratch)
    if abs(middle - origin) > _SLIGHT_DRIFT * sd:
        offset, drifting_sd, drifting_freedom = _from_below(readings, middle, scratch)
        if abs(middle + offset - origin) > (_PLAIN_DRIFT + _DRIFT_ERRORS / math.sqrt(drifting_freedom)) * drifting_sd:
            return middle + offset, drifting_sd, drifting_freedom
    return origin, sd, freedom


@compiled
def _from_below(readings: Array, centre: float, scratch: Array) -> tuple[float, float, float]:
    """The quiet readings' mean offset from `centre`, their sd about it, and its degrees of freedom.

    The limit of what counts as quiet rises until it agrees with the sd. From above, changes would hide
    in the sd and keep it high.
    """
    size = len(readings)
    envelope, least = scratch[:size], min(size, _LEAST_SHARE * size + _FEWEST_QUIET + math.sqrt(size))
    _fill_envelope(readings, centre, envelope)
    limit, settled = _lowest_limit(envelope), 0.0
    quiet = total = sd = 0.0
    for _ in range(_MOST_ROUNDS):
        quiet, total, squares = _quiet_sums(readings, envelope, centre, limit)
        if quiet < least:
            limit *= _CREEP if quiet > least / 2 else _LEAP
            continue
        sd = math.sqrt(squares / quiet / _KEPT_VARIANCE)
        if quiet <= _SETTLED * settled:
            break
        luck = _LUCK
        if quiet <= _FEW:
            luck += _SLOW_LUCK * max(_kinship(readings, envelope, centre, limit) - _WHITE_KINSHIP, 0)
        settled, limit = quiet, max(_LARGE * (1 + luck / quiet) * sd, limit)
    return total / quiet, sd, quiet / _READINGS_A_FREEDOM


@compiled
def _kinship(readings: Array, envelope: Array, centre: float, limit: float) -> float:
    """The correlation of each quiet reading with the next."""
    products, squares = 0.0, 1e-300
    for k in range(len(readings) - 1):
        if max(envelope[k], envelope[k + 1]) <= limit:
            one, other = readings[k] - centre, readings[k + 1] - centre
            products, squares = products + 2 * one * other, squares + one * one + other * other
    return products / squares


@compiled
def median(values: Array, scratch: Array) -> float:
    """By insertion, so for a few values only."""
    for k in range(len(values)):
        slot = k
        while slot > 0 and scratch[slot - 1] > values[k]:
            scratch[slot] = scratch[slot - 1]
            slot -= 1
        scratch[slot] = values[k]
    return float(scratch[len(values) // 2] + scratch[(len(values) - 1) // 2]) / 2


@vectorised
def _share_above(readings: Array, level: float) -> float:
    above = 0
    for k in range(len(readings)):
        above += readings[k] > level
    return above / len(readings)


@vectorised
def _fill_envelope(readings: Array, centre: float, envelope: Array) -> None:
    """The greatest distance from the centre among each reading and two on either side."""
    size, middle = len(readings), np.float32(centre)
    for k in range(size - 4):
        high = max(readings[k], readings[k + 1], readings[k + 2], readings[k + 3], readings[k + 4])
        low = min(readings[k], readings[k + 1], readings[k + 2], readings[k + 3], readings[k + 4])
        envelope[k + 2] = max(high - middle, middle - low)
    envelope[0] = envelope[1] = envelope[2]
    envelope[size - 1] = envelope[size - 2] = envelope[size - 3]


@vectorised
def _lowest_limit(envelope: Array) -> float:
    lowest, highest = envelope[0], envelope[0]
    for k in range(len(envelope)):
        lowest, highest = min(lowest, envelope[k]), max(highest, envelope[k])
    return float(max(lowest, 1e-30 * highest))


@vectorised
def _quiet_sums(readings: Array, envelope: Array, centre: float, limit: float) -> tuple[float, float, float]:
    count = total = squares = 0.0
    for k in range(len(readings)):
        quiet = 1.0 if envelope[k] <= limit else 0.0
        deviation = quiet * (readings[k] - centre)
        count, total, squares = count + quiet, total + deviation, squares + deviation * deviation
    return count, total, squares
