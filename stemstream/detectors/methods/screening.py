"""What SaRa and SRSaRa share: local maxima within a half window, and their law in pure noise (F₀)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.compiled import Array, Floats, Record, compiled, constant, entry_point, inlined, record, records
from ..core.ring import NEVER

_GRID = 0.02
_HIGHEST = 37.0
_CANDIDATES = 20_000
_TRUSTED = 0.02
"""The tail probability down to which the simulation is used. Beyond it, the law is continued analytically."""

_PEAK = record(score="f8", index="i8", channel="i8", value="f8", slot="i8")


class Screen(NamedTuple):
    peak: Array  # the highest score since the last candidate
    scores: Floats  # a ring of the latest 2h + 1
    law: Floats


def new_screen(half: int, law: Floats) -> Screen:
    return Screen(records(_PEAK, index=NEVER), np.zeros(2 * half + 1), law)


def forget_scores(screen: Screen) -> None:
    screen.peak[0], screen.scores[:] = (0, NEVER, 0, 0, 0), 0


@inlined
def offer(screen: Screen, index: int, score: float, channel: int, value: float) -> bool:
    """Take the next score. True means that `screen.peak` is a candidate, and must be `taken`."""
    peak, size = screen.peak[0], len(screen.scores)
    peak.slot = peak.slot + 1 if peak.slot + 1 < size else 0
    screen.scores[np.uint64(peak.slot)] = score
    if score > peak.score:
        peak.score, peak.index, peak.channel, peak.value = score, index, channel, value
    return index - peak.index >= size >> 1 and _tops_what_came_before(peak, screen.scores)


@compiled
def _tops_what_came_before(peak: Record, scores: Floats) -> bool:
    slot = peak.slot
    for _ in range(len(scores) // 2):
        slot = slot + 1 if slot + 1 < len(scores) else 0
        if scores[slot] >= peak.score:
            taken(peak)
            return False
    return True


@inlined
def taken(peak: Record) -> None:
    peak.score, peak.index = 0.0, NEVER


@entry_point
def p_value(law: Floats, score: float, channels: int) -> float:
    """Chance that a local maximum of pure noise, on the highest of `channels`, is above `score`."""
    place = min(score / _GRID, len(law) - 1.001)
    below = int(place)
    one = math.exp(law[below] + (place - below) * (law[below + 1] - law[below]))
    return 1.0 if one >= 1 else -math.expm1(channels * math.log1p(-one))


@inlined
def is_hopeless(law: Floats, score: float, alpha: float) -> bool:
    """Whether the p-value of `score` is surely above `alpha`."""
    return bool(score < 4 and math.exp(law[int(score / _GRID) + 1]) > alpha)


@compiled
def score_for(law: Floats, p: float) -> float:
    """The score that has p-value `p`, to within the grid."""
    low, high = 0, len(law) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if law[middle] > math.log(p) else (low, middle)
    return high * _GRID


@entry_point
def _mark_maxima(screen: Screen, scores: Floats, marks: Array) -> None:
    for index in range(len(scores) + len(screen.scores)):
        if offer(screen, index, scores[index] if index < len(scores) else 0.0, 0, 0.0):
            marks[screen.peak[0].index] = True
            taken(screen.peak[0])


def local_maxima(scores: Floats, half: int) -> Array:
    """The indices of a whole record's candidates, by the same rule as a stream's."""
    marks = np.zeros(len(scores), bool)
    _mark_maxima(new_screen(half, constant(np.zeros(1))), np.ascontiguousarray(scores), marks)
    return np.flatnonzero(marks)


def null_law(scores_of: Callable[[Floats], Floats], half: int) -> Floats:
    """The log of the tail probability on a grid of scores, from noise with a fixed seed."""
    scores = np.abs(scores_of(np.random.default_rng(0).standard_normal(_CANDIDATES * (2 * half + 1))))
    heights, grid = np.sort(scores[local_maxima(scores, half)]), np.arange(0, _HIGHEST, _GRID)
    tail = 1 - np.searchsorted(heights, grid) / len(heights)
    last = int(np.flatnonzero(tail >= _TRUSTED)[-1])
    # Far out, the maxima of a rough Gaussian process thin out as z·exp(−z²/2).
    shape = np.log(grid[last:]) - grid[last:] ** 2 / 2
    return constant(np.concatenate([np.log(tail[:last]), math.log(tail[last]) + shape - shape[0]]))
