"""Tests for one change in a whole record."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_rows, between, half_window, one_of
from ..core.compiled import Floats
from ..core.events import Direction
from ..methods import ranks

Test: TypeAlias = Literal["srsara", "pettitt"]


@dataclass(frozen=True, slots=True)
class SingleChange:
    """The likeliest place for one change: `index` is the first sample after it.

    `statistic` is SRSaRa's U, which is positive for a rise, or Pettitt's K, which has no sign.
    """

    index: int
    statistic: int
    p_value: float
    direction: Direction


def single_change(
    y: ArrayLike, method: Test = "srsara", bandwidth: float | None = None, *, permutations: int = 1999, seed: int = 0
) -> SingleChange:
    """Test a record of one channel for a single change. Missing samples are left out, and keep their place.

    Args:
        method: "pettitt" compares all that comes before with all that comes after, and is best for a lasting
            change near the middle. "srsara" compares windows, and also sees one that is brief or near an end.
        bandwidth: SRSaRa's half window (h): 15 unless given, or less in a short record.
        permutations: The shuffles behind SRSaRa's p-value, which is at least 1 / (permutations + 1).
        seed: For the shuffles.

    >>> single_change([3, 1, 2, 2, 1, 3, 2, 7, 9, 8, 8, 7, 9, 8], method="pettitt").index
    7
    """
    rows = as_rows(y)
    if rows.shape[1] != 1:
        raise ValueError(f"a single-change test takes one channel, got {rows.shape[1]}")
    places = np.flatnonzero(np.isfinite(rows))
    if len(places) < 4:
        raise ValueError(f"a single-change test needs at least 4 samples, got {len(places)}")
    if one_of("method", method, ("srsara", "pettitt")) == "pettitt":
        if bandwidth is not None:
            raise ValueError("Pettitt's test has no bandwidth; leave it out")
        index, total, p_value = _pettitt(rows[places, 0])
    else:
        half = min(15, max(len(places) // 4, 2)) if bandwidth is None else half_window(bandwidth)
        shuffles = round(between("permutations", permutations, 1, 1e7))
        index, total, p_value = _srsara(rows[places, 0], half, shuffles, seed)
    statistic = abs(total) if method == "pettitt" else total
    return SingleChange(int(places[index]), statistic, p_value, "up" if total > 0 else "down")


def _pettitt(values: Floats) -> tuple[int, int, float]:
    size, ordered = len(values), np.sort(values)
    above_less_below = size - np.searchsorted(ordered, values, "right") - np.searchsorted(ordered, values, "left")
    sums = above_less_below.cumsum()[:-1]
    best = int(np.abs(sums).argmax())
    total = int(sums[best])
    return best + 1, total, min(2 * math.exp(-6 * total**2 / (size**3 + size**2)), 1.0)


def _srsara(values: Floats, half: int, permutations: int, seed: int) -> tuple[int, int, float]:
    if 2 * half > len(values):
        raise ValueError(f"bandwidth must be at most half of the {len(values)} samples, got {half}")
    sums, rng = ranks.along(values, half), np.random.default_rng(seed)
    best = int(np.abs(sums).argmax())
    as_large = sum(
        np.abs(ranks.along(rng.permutation(values), half)).max() >= abs(sums[best]) for _ in range(permutations)
    )
    return best + half, int(sums[best]), float((1 + as_large) / (1 + permutations))
