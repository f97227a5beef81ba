"""Benjamini-Hochberg (BH), over a whole record or running over the recent candidates."""

import math

import numpy as np
from numpy.typing import NDArray

from .compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records

MEMORY = 2048
"""When this many candidates have been counted, every count is halved."""

_FEWEST = 40
"""The first candidates are judged as if there were this many. Alone, each would get nearly all of alpha."""

# Only p-values below alpha can be discoveries. Bin k holds those from alpha·_EDGES[k + 1] to alpha·_EDGES[k].
_PER_OCTAVE = 4
_BINS = 12 * _PER_OCTAVE
_EDGES = 0.5 ** (np.arange(_BINS) / _PER_OCTAVE)

RULE = record(alpha="f8", candidates="f8", small=("f8", (_BINS,)))


def new_rule(alpha: float) -> Array:
    return records(RULE, alpha=alpha)


@inlined
def count_null(rule: Record, weight: float = 1.0) -> None:
    """Count a candidate that is known not to be a discovery."""
    rule.candidates += weight
    if rule.candidates >= MEMORY:
        rule.candidates /= 2
        for k in range(_BINS):
            rule.small[k] /= 2


@entry_point
def threshold(rule: Record) -> float:
    """The largest p-value that would be a discovery if it were the next candidate's."""
    share: float = rule.alpha / max(rule.candidates + 1, _FEWEST)
    rank, best = 1.0, share
    for k in range(_BINS - 1, -1, -1):
        rank += rule.small[k]
        if rule.alpha * _EDGES[k] <= share * rank:
            best = share * rank
    return best


@compiled
def passes(rule: Record, p_value: float) -> bool:
    found: bool = p_value <= rule.alpha and p_value <= threshold(rule)
    return found


@compiled
def count(rule: Record, p_value: float, weight: float = 1.0) -> None:
    """A candidate of lesser `weight` adds less to the count, and its p-value must have been divided by that."""
    if p_value <= rule.alpha:
        octaves = math.log2(rule.alpha / max(p_value, 1e-300))
        rule.small[min(int(octaves * _PER_OCTAVE), _BINS - 1)] += 1
    count_null(rule, weight)


@entry_point
def discover(rule: Record, p_value: float) -> bool:
    """Count a candidate, and say whether it is a discovery."""
    found = passes(rule, p_value)
    count(rule, p_value)
    return found


def benjamini_hochberg(p_values: Floats, alpha: float, candidates: float = 0) -> NDArray[np.bool_]:
    """Which of a whole record's candidates are discoveries. There are `candidates` in all, if more than are given."""
    small = np.sort(p_values[p_values <= alpha])
    passing = small[small <= alpha * np.arange(1, len(small) + 1) / max(candidates or len(p_values), 1)]
    return p_values <= float(passing.max(initial=-1))
