"""The heights of the local maxima of smooth Gaussian noise."""

import math

from .compiled import compiled, entry_point, inlined

LEAST_REGULARITY, USUAL_REGULARITY, MOST_REGULARITY = 0.4, 0.75, 0.95
"""The range of an estimate of η, and where it starts. A random walk has 0.58, and white noise 0.77."""
_ITERATIONS = 8
"""Of the fixed point in `length_for`. In one dimension the first is exact."""


@entry_point
def peak_p_value(height: float, regularity: float) -> float:
    """Chance that a local maximum of smooth unit Gaussian noise is above `height`.

    `regularity` (η) is minus the correlation of the process with its second derivative.
    """
    scaled = height / math.sqrt(2 * (1 - regularity**2))
    return 0.5 * (math.erfc(scaled) + regularity * math.exp(-0.5 * height**2) * math.erfc(-regularity * scaled))


@inlined
def tempered(height: float, freedom: float) -> float:
    """What `height` is worth when its sd was estimated with only `freedom` degrees of freedom."""
    if freedom == math.inf:
        return height
    if freedom <= 0:
        return 0.0
    return math.copysign(math.sqrt(freedom * math.log1p(height**2 / freedom)), height)


@entry_point
def height_for(p_value: float, regularity: float) -> float:
    """A height below which a peak's p-value is surely above `p_value`. It is tight in the tail."""
    if p_value >= regularity:
        return -math.inf
    return math.sqrt(2 * math.log(regularity / p_value))


@compiled
def length_p_value(height: float, dimensions: float, freedom: float) -> float:
    """Chance that a peak of the length of smooth Gaussian noise is above `height` times its rms.

    The noise is a vector of `dimensions` like parts, and its rms was estimated with `freedom` degrees of freedom. This
    is Rice's rate of crossing the height, over that of crossing the commonest length, with Student's allowance.
    """
    square, mode = dimensions * height * height, dimensions - 1
    if square <= mode:
        return 1.0
    log_p = (_log_dimension_factor(square, mode) - (freedom + mode) * math.log1p(square / freedom)) / 2
    return min(math.exp(log_p), 1.0)


@compiled
def length_for(p_value: float, dimensions: float, freedom: float) -> float:
    """The height at which `length_p_value` is `p_value`."""
    odds, mode = -2 * math.log(p_value), dimensions - 1
    square = odds + mode
    for _ in range(_ITERATIONS if mode > 0 else 1):
        square = freedom * math.expm1((odds + _log_dimension_factor(square, mode)) / (freedom + mode))
    return math.sqrt(square / dimensions)


@inlined
def _log_dimension_factor(square: float, mode: float) -> float:
    """Twice the logarithm of the factor by which further dimensions make a squared length likelier."""
    return mode * (1 + math.log(square / mode)) if mode > 0 else 0.0
