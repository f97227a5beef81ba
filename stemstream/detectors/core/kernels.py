"""Derivative kernels. They weigh increments, oldest first, so each is exact on constants and ramps."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .compiled import Floats

CUT = 4.0
"""Bandwidths from a kernel's centre to its edge (c)."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """`taps[-1 - reach]` is the centre: the output describes the signal `reach` samples ago."""

    taps: Floats
    reach: int
    bandwidth: float

    @property
    def behind(self) -> int:
        return len(self.taps) - 1 - self.reach

    @property
    def on_samples(self) -> Floats:
        """The same filter as weights on the samples themselves."""
        return -np.diff(self.taps, prepend=0, append=0)

    @property
    def step_response(self) -> float:
        """The height of the peak that a unit jump leaves."""
        return float(np.abs(self.taps).max())


def _half_bell(bandwidth: float, edge: int) -> Floats:
    """A Gaussian from its centre to just inside `edge`, lowered to meet zero so that the cut adds no roughness."""
    bell = np.exp(-0.5 * (np.arange(edge + 1) / bandwidth) ** 2)
    lowered: Floats = (bell[:-1] - bell[-1]) / (1 - bell[-1])
    return lowered


def edge_of(bandwidth: float) -> int:
    return max(math.ceil(CUT * bandwidth), 2)


def lopsided(order: int, bandwidth: float, before: int, after: int) -> Kernel:
    """A derivative that uses `before` samples on one side of a change and `after` on the other.

    A side that is shorter than the usual cut gets a narrower bell, so that it still falls smoothly to zero.
    """
    left, right = (_half_bell(min(bandwidth, edge / 2), edge) for edge in (before, after))
    if order == 1:
        taps = np.concatenate([left[:0:-1], right])
        return Kernel(taps / taps.sum(), after - 1, bandwidth)
    # The slope after less the slope before. Each sums to one, so a ramp gives exactly zero.
    left, right = (np.arange(len(half)) * half for half in (left, right))
    taps = np.concatenate([-left[:0:-1] / left.sum(), right / right.sum()])
    return Kernel(taps / (taps @ np.arange(len(taps))), after - 1, bandwidth)


@lru_cache(maxsize=64)
def first_derivative(bandwidth: float) -> Kernel:
    """The slope of the signal smoothed by a Gaussian of sd `bandwidth`."""
    return lopsided(1, bandwidth, edge_of(bandwidth), edge_of(bandwidth))


@lru_cache(maxsize=64)
def second_derivative(bandwidth: float) -> Kernel:
    return lopsided(2, bandwidth, edge_of(bandwidth), edge_of(bandwidth))


def two_means(before: int, after: int) -> Kernel:
    """The mean of the `after` samples from a change on, less that of the `before` ones, scaled to be a slope."""
    taps = np.concatenate([np.arange(1, before) / before, np.arange(after, 0, -1) / after])
    return Kernel(taps / taps.sum(), after - 1, max(before, after) / 2)
