"""The rank statistic U: over all pairs across the middle of a window, the sum of sign(later − earlier)."""

import math
from functools import lru_cache

import numpy as np

from ..core.compiled import Array, Floats, compiled, constant, entry_point, inlined
from ..core.noise import median

EXACT = 60
"""The widest half window for which U's exact law is used. Beyond it, the normal law is close."""


@inlined
def _balance(window: Floats, value: float) -> int:
    """How many of `window` are above `value`, less how many are below."""
    total = 0
    for k in range(len(window)):
        total += (window[k] > value) - (window[k] < value)
    return total


@inlined
def slid(window: Floats) -> int:
    """The change in U when it moves on from the first 2h of these 2h + 1 samples to the last 2h."""
    half = len(window) // 2
    early, late = window[1:half], window[half + 1 : 2 * half]
    leaving, crossing, entering = window[0], window[half], window[2 * half]
    within = _balance(late, crossing) + _balance(early, crossing) - _balance(late, leaving) - _balance(early, entering)
    return within + _balance(window[2 * half :], crossing) - _balance(window[half : half + 1], leaving)


@entry_point
def contrast(total: int, window: Floats) -> float:
    """|U|, for comparing windows. Where it can go no higher, as on a ramp, the larger movement breaks the tie."""
    half = len(window) // 2
    if abs(total) < half**2:
        return float(abs(total))
    return half**2 + 0.5 + math.atan(math.log(abs(window[half:].sum() - window[:half].sum()))) / 4


@entry_point
def across(values: Floats, split: int) -> int:
    """U of the samples from `split` on against those before it."""
    total = 0
    for k in range(split):
        total += _balance(values[split:], values[k])
    return total


@entry_point
def _slide_along(values: Floats, half: int, sums: Array) -> None:
    sums[0] = across(values[: 2 * half], half)
    for k in range(1, len(sums)):
        sums[k] = sums[k - 1] + slid(values[k - 1 : k + 2 * half])


def along(values: Floats, half: int) -> Array:
    """U for each change from index h to n − h."""
    sums = np.empty(len(values) - 2 * half + 1, np.int64)
    _slide_along(np.ascontiguousarray(values), half, sums)
    return sums


@compiled
def _tied_share(window: Floats) -> float:
    """The share of U's variance that ties take away."""
    repeats = False
    for k in range(1, len(window)):
        repeats |= window[k] == window[k - 1]
    total = 0.0
    for k in range(len(window) if repeats else 0):
        equal = 0
        for other in range(len(window)):
            equal += window[other] == window[k]
        total += equal**2 - 1
    return total / (len(window) ** 3 - len(window))


@entry_point
def score(total: int, window: Floats, split: int, exact: Floats) -> float:
    """The normal score that is as rare as |U| is in `window`, given its ties."""
    variance = split * (len(window) - split) * (len(window) + 1) / 3 * (1 - _tied_share(window))
    normal = abs(total) / math.sqrt(variance) if variance > 1e-9 else 0.0
    return max(normal, exact[abs(total)]) if len(exact) == split * (len(window) - split) + 1 else normal


@entry_point
def shift(window: Floats, split: int, total: int, scratch: Floats) -> float:
    """The size of the change whose U is `total`: the difference of medians, or if ties make that zero, the means."""
    size = median(window[split:], scratch) - median(window[:split], scratch)
    if size * total > 0:
        return size
    means = window[split:].sum() / (len(window) - split) - window[:split].sum() / split
    return math.copysign(max(abs(means), 5e-324), total)


@lru_cache(maxsize=64)
def exact_scores(half: int) -> Floats:
    """The normal score of each |U| without ties. Its tail is far lighter than the normal's in a short window."""
    if half > EXACT:
        return constant(np.zeros(0))
    from scipy.special import ndtri

    # The orderings with each count of rising pairs are the coefficients of a Gaussian binomial.
    ways = np.zeros(half**2 + 1, object)
    ways[0] = 1
    for k in range(1, half + 1):
        ways[half + k :] -= ways[: -half - k].copy()
        for start in range(k):
            ways[start::k] = ways[start::k].cumsum()
    below = ((ways.cumsum() - ways / 2) / ways.sum()).astype(float)[: half**2 // 2 + 1]
    sizes = half**2 - 2 * np.arange(len(below))
    return constant(np.interp(np.arange(half**2 + 1), sizes[::-1], -ndtri(below)[::-1]))
