"""Events against labels."""

import numpy as np
from numpy.typing import ArrayLike


def match(found: ArrayLike, truth: ArrayLike, tolerance: float) -> list[tuple[int, int]]:
    """Pairs of positions in `found` and `truth`, each used once. The closest pairs are made first."""
    ours, theirs = np.asarray(found, float), np.asarray(truth, float)
    order = np.argsort(ours, kind="stable")
    lows = np.searchsorted(ours[order], theirs - tolerance * (1 + 1e-9), "left")
    highs = np.searchsorted(ours[order], theirs + tolerance * (1 + 1e-9), "right")
    near = ((abs(ours[i] - theirs[j]), int(i), j) for j in range(len(theirs)) for i in order[lows[j] : highs[j]])
    pairs: dict[int, int] = {}
    used: set[int] = set()
    for _, i, j in sorted(near):
        if j not in pairs and i not in used:
            pairs[j] = i
            used.add(i)
    return [(i, j) for j, i in sorted(pairs.items())]
