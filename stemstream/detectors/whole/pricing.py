"""What a knot must gain to be believed, so that the expected share of false changes is `alpha`.

Noise can feign a knot by itself, or two that enclose an excursion. Each count below is the number of fresh chances
that the noise has, times the p-value of the gain. The constants in them were set on simulated noise.
"""

import math

import numpy as np
from scipy.special import erfc

from ..core.compiled import Floats
from .kalman import BEND
from .texture import Texture

_GAINS = np.arange(4.0, 200.0, 0.5)
_LENGTHS, _OCTAVES = np.arange(1, 257), 2.0 ** np.arange(9)
"""Of the piece that a knot ends. Longer ones cost the same as the longest."""

_EXTRA = np.array([[0.0], [0.0], [2.0], [-1.0]])
"""By kind of knot. Where a jump and a bend fit alike, the jump is the plainer account. A rest has no size to choose."""
_SECOND = np.array([[0.0], [3.0], [5.0], [0.0]])
"""The same for the second of two knots. Unless it is a rest, it also gains by choosing what follows."""
_OFF_THE_LEVEL = 4.0
"""A bend costs this much more in white noise, where a short ramp often fits a noisy step a little better."""
_FURTHER = 0.6
"""Each change after the first allows this share of `alpha` in false ones. It also lends the noise an edge to use."""
_PAIRS_SHARE = 0.2
"""The share of the false changes that is allowed to the excursions of each octave of length."""
_IN_ROUGH, _IN_PIECES, _IN_PAIRS = 1.3, 1.2, 0.15
"""Scale the three counts of chances."""
_WILD_LENGTH = 40
"""Samples over which half of the doubt about the noise's tails averages out."""


def p_values(gains: Floats) -> Floats:
    """The chance that a knot at a given place gains as much in noise alone."""
    chances: Floats = erfc(np.sqrt(np.maximum(gains, 0) / 2))
    return chances


def priced(jump: float, bend: float, pairs: Floats | float = 0.0) -> Floats:
    """The price of each kind of knot, by the length of the piece that it ends. Two must gain `pairs` together."""
    alone = np.array([[0.0], [jump], [bend], [bend]]) + _EXTRA
    table: Floats = np.maximum(alone, np.full(len(_LENGTHS), pairs) - bend + _SECOND)
    return table


def prices(texture: Texture, size: int, changes: float, alpha: float, doubt: float) -> Floats:
    """For a record with so many `changes`. `doubt` is the inverse degrees of freedom of its noise's tails."""
    changes, young, lengths = max(changes, 1), 1 / size, _OCTAVES[:, None]
    allowed = alpha * (1 + _FURTHER * (changes - 1))
    # Where the noise is rough, every sample is a fresh chance. Else a piece has a few for each doubling of its length.
    shares = np.array([[texture.roughness], [texture.swaying]])
    rough = _IN_ROUGH * size * shares * _tail(young + doubt * np.sqrt(shares))
    smooth = _IN_PIECES * changes * math.log(1 + size / changes) * _GAINS * _tail(young)
    jump, bend = _least(smooth + rough, allowed).tolist()
    # An excursion can be anywhere, and a brief one is at the mercy of a few wild samples.
    excursions = size * np.minimum(lengths, _IN_PAIRS * _GAINS**2 / lengths)
    pairs = _least(excursions * _tail(young + doubt / (1 + lengths / _WILD_LENGTH)), allowed * _PAIRS_SHARE)
    table = priced(jump, bend, np.interp(np.log(_LENGTHS), np.log(_OCTAVES), pairs))
    table[BEND] += _OFF_THE_LEVEL * (1 - texture.roughness)
    return table


def _tail(doubt: Floats | float) -> Floats:
    """The p-value of each of `_GAINS`, when the noise is known with only 1 / `doubt` degrees of freedom."""
    return p_values(np.log1p(_GAINS * doubt) / doubt)


def _least(false: Floats, allowed: float) -> Floats:
    gains: Floats = _GAINS[np.minimum((false > allowed).sum(axis=-1), len(_GAINS) - 1)]
    return gains
