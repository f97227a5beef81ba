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
    def on_samples(self) -> Floats:
        """The same filter as weights on the samples themselves."""
        return -np.diff(self.taps, prepend=0, append=0)

    @property
    def step_response(self) -> float:
        """The height of the peak that a unit jump leaves."""
        return float(np.abs(self.taps).max())


def _half_bell(bandwidth: float, cut: float) -> Floats:
    """A Gaussian from its centre outwards, lowered to meet zero so that the cut adds no roughness."""
    edge = max(math.ceil(cut * bandwidth), 2)
    bell = np.exp(-0.5 * (np.arange(edge + 1) / bandwidth) ** 2)
    lowered: Floats = (bell[:-1] - bell[-1]) / (1 - bell[-1])
    return lowered


@lru_cache(maxsize=64)
def first_derivative(bandwidth: float, cut: float = CUT) -> Kernel:
    """The slope of the signal smoothed by a Gaussian of sd `bandwidth`."""
    half = _half_bell(bandwidth, cut)
    taps = np.concatenate([half[:0:-1], half])
    return Kernel(taps / taps.sum(), len(half) - 1, bandwidth)
