"""The running noise of a vector that a kernel gives, and the length that stands out from it.

A length must stand out from two things:
- The steady noise is the mean square at rest, over a long memory. It gives the p-values.
- The floor follows a low length at once and rises slowly, so a restless hand or a walk becomes background too.

Time is counted in looks: stretches so long that the kernel's output in each is nearly independent of the others.
"""

import math
from typing import NamedTuple

import numpy as np

from . import fdr
from .compiled import Array, Floats, Record, compiled, inlined, record, records
from .guard import LARGEST
from .peaks import length_for, length_p_value
from .plan import Plan
from .vectors import length

LOOK = 2
"""Bandwidths in a look. The length of a Gaussian derivative has about one peak in each."""
LEARNING = 10
"""Looks of rest before anything is judged, if no least size says what is movement."""

_MEMORY = 100
"""Looks in the steady noise."""
_RISE = 16
"""Looks in which the floor can grow by a factor of e."""
_ABOVE_FLOOR = 3.5
"""A length of this many times the floor stands out from it. The peaks of a steady sway are under half of that."""
_OUTLIER = 3.0
"""A length of this many times the steady noise is not learned from."""
_NEGLIGIBLE = 0.1
"""Noise is taken to be at least this share of the least length. Less would make no difference to what is found."""
_WHITE_FREEDOM = 16
"""The degrees of freedom of a first estimate from the jitter."""
_CLEAR = 6
"""A sensor's noise that is known to be under the least size is under it by this factor."""

_ESTIMATE = record(
    look="f8",  # in samples
    white_gain="f8",
    most_white="f8",
    least="f8",  # the least length of interest, or 0
    rises="?",  # whether there is a floor
    looks="f8",  # that the steady noise is made of
    variance="f8",
    trusted="f8",  # the steady noise, but rising no faster than the floor, so that it cannot chase a movement
    recent="f8",  # the mean square length over the latest look
    rms="f8",  # of the steady noise
    floor="f8",
    wait="f8",  # samples until the next three are worked out again
    dimensions="f8",
    freedom="f8",
    needed="f8",  # the length of a discovery, over the noise
)


class Noise(NamedTuple):
    estimate: Array
    covariance: Floats


def new_noise(plan: Plan, channels: int, white_gain: float, least: float, *, rises: bool) -> Noise:
    """`white_gain` is the kernel's sd in unit white noise."""
    estimate = records(
        _ESTIMATE,
        look=max(LOOK * float(plan.bandwidth), 1),
        white_gain=white_gain,
        most_white=plan.min_size / _CLEAR if plan.above_noise else math.inf,
        least=least,
        rises=rises,
        floor=least if rises else 0.0,
    )
    return Noise(estimate, np.zeros((channels, channels)))


@inlined
def threshold(noise: Noise) -> float:
    """The length of a discovery."""
    estimate = noise.estimate[0]
    needed: float = max(estimate.needed * estimate.rms, _ABOVE_FLOOR * estimate.floor)
    return needed


@inlined
def p_value(noise: Noise, size: float) -> float:
    """Of a peak of this length."""
    estimate = noise.estimate[0]
    return length_p_value(min(size / estimate.rms, LARGEST), estimate.dimensions, estimate.freedom)


@compiled
def follow(noise: Noise, vector: Floats, white_sd: float, rule: Record, at_rest: bool) -> float:
    """Take the kernel's next output, and return its length. `white_sd` is that of the samples, by their jitter."""
    estimate, size = noise.estimate[0], length(vector)
    white = estimate.white_gain * min(white_sd, estimate.most_white)
    if estimate.looks == 0:
        estimate.looks, estimate.variance, estimate.trusted, estimate.recent = 1, white * white, white, size * size
    # With no least size, a signal that grows rough is only noisier, and the jitter shows that at once.
    lowest = _NEGLIGIBLE * estimate.least if estimate.least > 0 else white
    estimate.rms = max(math.sqrt(estimate.variance), lowest, 1 / LARGEST)

    growth, learning = 1 + 1 / (_RISE * estimate.look), estimate.least == 0 and estimate.looks < LEARNING
    estimate.trusted = estimate.rms if learning else min(estimate.rms, max(estimate.trusted * growth, lowest))
    if estimate.rises:
        highest = max(estimate.floor, lowest) * growth
        # Cut down, or the floor would go on rising for long after a violent movement.
        counted = min(size, _ABOVE_FLOOR * highest)
        estimate.recent += (counted * counted - estimate.recent) / estimate.look
        estimate.floor = min(math.sqrt(estimate.recent), highest)

    if learning or (at_rest and size < _OUTLIER * estimate.trusted):
        _learn(noise, vector, size)
    estimate.wait -= 1
    if estimate.wait <= 0:
        estimate.wait, estimate.dimensions = estimate.look, _dimensions(noise.covariance)
        estimate.freedom = _WHITE_FREEDOM + estimate.looks * estimate.dimensions
        needed = length_for(fdr.threshold(rule), estimate.dimensions, estimate.freedom)
        estimate.needed = math.inf if learning else needed
    return size


@inlined
def _learn(noise: Noise, vector: Floats, size: float) -> None:
    estimate = noise.estimate[0]
    estimate.looks = min(estimate.looks + 1 / estimate.look, _MEMORY)
    weight = 1 / (estimate.looks * estimate.look)
    estimate.variance += (size * size - estimate.variance) * weight
    for i in range(len(vector)):
        for j in range(len(vector)):
            noise.covariance[i, j] += (vector[i] * vector[j] - noise.covariance[i, j]) * weight


@inlined
def _dimensions(covariance: Floats) -> float:
    """Over how many directions the noise is spread, in effect (Satterthwaite): 1 on a line, and 3 in a ball."""
    trace = squares = 0.0
    for i in range(len(covariance)):
        trace += covariance[i, i]
    if trace <= 0:
        return 1.0
    for i in range(len(covariance)):
        for j in range(len(covariance)):
            squares += (covariance[i, j] / trace) * (covariance[i, j] / trace)
    return max(1 / squares, 1.0)
