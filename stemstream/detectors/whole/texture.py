"""The texture of a record's noise, and the likeliest one for given knots."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.compiled import Array, Floats, records
from .kalman import FILTER, LANES, Increments, weigh


class Texture(NamedTuple):
    """Autoregressive noise, on a level that walks at random, along a slope that does so too."""

    memory: float = 0.0
    """The share of the noise that is left a sample later."""
    walk: float = 0.0
    """The variance of the level's steps, over that of the fresh noise."""
    sway: float = 0.0
    """The same for the slope's steps. This is what follows a cycle or a curve."""
    variance: float = 1.0
    """That of the second differences, where the loudness is one."""

    @property
    def swaying(self) -> float:
        """How fast the slope forgets its past: about one over the samples that it takes, up to one."""
        return min(2 * math.pow(self.sway / (1 + self.walk + self.sway), 0.5 if self.walk > 1 else 0.25), 1.0)

    @property
    def wandering(self) -> float:
        """The same for the level."""
        return min(2 * math.sqrt(self.walk / (1 + self.walk)) + self.swaying, 1.0)

    @property
    def lasting_share(self) -> float:
        """The share of each sample's randomness that stays in the level."""
        return (self.walk + self.sway) / (1 + self.walk + self.sway)

    @property
    def roughness(self) -> float:
        """Noise with a long memory is much like a walk."""
        return min(self.wandering + self.memory**6, 1.0)


_MEMORIES = (0.0, 0.1, 0.25, 0.45, 0.65, 0.8, 0.9, 0.95)
_WALKS = (0.0, *np.geomspace(1e-4, 100, 11))
_SWAYS = (0.0, *np.geomspace(1e-10, 100, 11))
"""Together, these fill the lanes."""

_PRICES = (5.0, 4.0, 11.0)
"""For having a memory, a walk and a sway. The sway costs as much as a knot, since it can pass for one turn."""
_LEAST_VARIANCES = (1000, 4000), (0.6, 0.8)
"""By the record's length. A fit may not make the noise much quieter than its second differences show it to be."""
_ROUNDS = 3


def filters(textures: Floats | Texture) -> Array:
    """With one texture in every lane, or with a row of `textures` in each."""
    rows = np.atleast_2d(textures)
    memory, walk, sway, variance = rows[np.arange(FILTER["cost"].shape[0]) % len(rows)].T
    fresh = variance / (2 * (3 - memory) / (1 + memory) + 2 * walk + sway)
    lasting = fresh / (1 - memory**2)
    return records(FILTER, memory=memory, fresh=fresh, walk=fresh * walk, sway=fresh * sway, lasting=lasting)


def fitted(start: Texture, increments: Increments, knots: Array, may_sway: bool) -> tuple[float, Texture]:
    """The likeliest texture, after its score: minus twice its log likelihood, plus its prices."""
    memory, walk, sway, _ = start
    for _ in range(_ROUNDS):
        shapes = [(each, walk, sway) for each in _MEMORIES] + [(memory, each, sway) for each in _WALKS]
        score, texture = _best(shapes + [(memory, walk, each) for each in _SWAYS if may_sway], increments, knots)
        if texture[:3] == (memory, walk, sway):
            break
        memory, walk, sway, _ = texture
    if not (memory or walk or sway):
        return score, texture
    nearby = product((memory, memory**1.25, memory**0.8), (walk, walk / 2, walk * 2), (sway, sway / 2.5, sway * 2.5))
    return _best(list(nearby), increments, knots)


def _best(shapes: list[tuple[float, float, float]], increments: Increments, knots: Array) -> tuple[float, Texture]:
    rows, logarithms = np.array([(*shape, 1.0) for shape in shapes]), np.zeros(LANES)
    lanes = filters(rows)
    count = weigh(lanes, increments, knots, np.ones(LANES), logarithms)
    costs, freedom = lanes["cost"][0, : len(rows)], max(count - int(np.count_nonzero(knots)), 1)
    variances = np.maximum(costs / freedom, np.interp(len(knots), *_LEAST_VARIANCES))
    # The increment at a knot is charged as if it were as far from its prediction as usual.
    scores = costs / variances + (count - freedom) + count * np.log(variances) + logarithms[: len(rows)]
    scores += (rows[:, :3] > 0) @ _PRICES
    best = int(np.nan_to_num(scores, nan=np.inf).argmin())
    return float(scores[best]), Texture(*shapes[best], float(variances[best]))
