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

_YOUNG = 10
"""Looks in which all of the rest is learned from, if no least size says what is movement."""
_MEMORY = 100.0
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
"""The degrees of freedom of a first estimate from the jitter. It is trusted only if there is a least size."""
_CLEAR = 6
"""A sensor's noise that is known to be under the least size is under it by this factor."""

_ESTIMATE = record(
    look="f8",  # in samples
    white_gain="f8",
    most_white="f8",
    least="f8",  # the least length of interest, or 0
    rises="?",  # whether the floor does; if not, it is the steady noise
    follows_jitter="?",  # whether a signal that grows rough is only noisier
    looks="f8",  # that the steady noise is made of
    variance="f8",
    trusted="f8",  # the steady noise, but rising no faster than the floor, so that it cannot chase a movement
    recent="f8",  # the mean square length over the latest look
    rms="f8",  # of the steady noise
    floor="f8",
    wait="f8",  # samples until the next four are reviewed
    reviewed="f8",  # the root of the variance
    dimensions="f8",
    freedom="f8",
    needed="f8",  # the length of a discovery, over the noise
)


class Noise(NamedTuple):
    estimate: Array
    covariance: Floats


def learning_time(plan: Plan) -> int:
    """Samples before the noise is well enough known for any but the largest movements to be found."""
    return 0 if plan.min_size else round(_YOUNG * LOOK * float(plan.bandwidth))


def new_noise(
    plan: Plan, channels: int, white_gain: float, least: float, *, rises: bool, follows_jitter: bool = False
) -> Noise:
    """`white_gain` is the kernel's sd in unit white noise."""
    estimate = records(
        _ESTIMATE,
        look=max(LOOK * float(plan.bandwidth), 1),
        white_gain=white_gain,
        most_white=plan.min_size / _CLEAR if plan.above_noise else math.inf,
        least=least,
        rises=rises,
        follows_jitter=follows_jitter or least == 0,
        floor=least,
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


@inlined
def is_plain(noise: Noise, size: float) -> bool:
    """Whether anyone would see a peak of this length. If it gives no event, a warning should say why."""
    plain: bool = size > 2 * threshold(noise)
    return plain


@compiled
def follow(noise: Noise, vector: Floats, white_sd: float, rule: Record, at_rest: bool) -> float:
    """Take the kernel's next output, and return its length. `white_sd` is that of the samples, by their jitter."""
    estimate, size = noise.estimate[0], length(vector)
    white = estimate.white_gain * white_sd
    if estimate.looks == 0:
        estimate.trusted = min(white, estimate.white_gain * estimate.most_white)
        estimate.looks, estimate.variance, estimate.recent = 1, estimate.trusted * estimate.trusted, size * size
    lowest = max(_NEGLIGIBLE * estimate.least, white if estimate.follows_jitter else 0.0, 1 / LARGEST)
    estimate.wait -= 1
    if estimate.wait <= 0:
        _review(noise, rule)
    estimate.rms = max(estimate.reviewed, lowest)

    growth, young = 1 + 1 / (_RISE * estimate.look), estimate.least == 0 and estimate.looks < _YOUNG
    estimate.trusted = estimate.rms if young else max(min(estimate.rms, estimate.trusted * growth), lowest)
    if estimate.rises:
        highest = max(estimate.floor, lowest) * growth
        # Cut down, or the floor would go on rising for long after a violent movement.
        counted = min(size, _ABOVE_FLOOR * highest)
        estimate.recent += (counted * counted - estimate.recent) / estimate.look
        estimate.floor = min(math.sqrt(estimate.recent), highest)
    else:
        estimate.floor = estimate.rms
    if at_rest and (young or size < _OUTLIER * estimate.trusted):
        _learn(noise, vector, size)
    return size


@inlined
def _review(noise: Noise, rule: Record) -> None:
    """Once a look. So a movement is judged against the noise from before it began."""
    estimate = noise.estimate[0]
    estimate.wait, estimate.reviewed = estimate.look, math.sqrt(estimate.variance)
    estimate.dimensions = _dimensions(noise.covariance)
    estimate.freedom = estimate.looks * estimate.dimensions + (_WHITE_FREEDOM if estimate.least > 0 else 0)
    estimate.needed = length_for(fdr.threshold(rule), estimate.dimensions, estimate.freedom)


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
