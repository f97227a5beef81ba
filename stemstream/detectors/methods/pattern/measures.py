"""What a change of pattern is to a person: louder, faster, rougher, lopsided, or in step with another channel.

The features that find a change are too many to tell. These measures only describe it, and draw it.
"""

import math
from functools import lru_cache

import numpy as np

from ...core.compiled import Floats
from ...core.events import Change, Direction, Feature
from ...core.guard import LARGEST, ROUNDING

UNITS: dict[Feature, str] = {
    "loudness": "loudness (sd)",
    "rhythm": "rhythm (cycles a sample)",
    "roughness": "roughness (sd of steps over sd)",
    "shape": "shape (skew)",
    "correlation": "correlation with the next channel",
}
_MOST_DOUBLINGS = 10.0
"""The size of a change from silence, or to it."""
LEAST_SIZE = 0.01
"""Smaller changes are not told. In a clean signal, even the slide of the samples along a steady tone is significant."""
_MOST_POINTS = 4000
"""At which a course is measured. No picture is wider."""


@lru_cache(maxsize=16)
def _taper(width: int) -> tuple[Floats, Floats]:
    """One of unit mean square, and the level and the trend under it as orthonormal rows."""
    ramp = np.linspace(-1, 1, width)
    taper = np.cos(ramp * np.pi / 2)
    slow = np.array([taper, ramp * taper])
    return taper / math.sqrt(np.mean(taper**2)), slow / np.linalg.norm(slow, axis=1, keepdims=True)


def _pieces(values: Floats, width: int) -> Floats:
    """Overlapping pieces, tapered and without their level and trend, whose mean square is the signal's."""
    (taper, slow), spare = _taper(width), len(values) - width
    hops = math.ceil(2 * spare / width)
    pieces: Floats = values[np.arange(hops + 1)[:, None] * spare // max(hops, 1) + np.arange(width)] * taper
    return pieces - pieces @ slow.T @ slow


def _skew(values: Floats) -> float:
    """From -1 to 1: the share of the energy that lies above zero, less the share below."""
    return float(np.vdot(values, np.abs(values)) / (np.vdot(values, values) or 1))


def _measure(rows: Floats, width: int, walk: bool) -> dict[Feature, float]:
    """The features of one column, or the correlation of two; none if they stand still.

    What is slower than `width` samples is left out. A `walk` is measured by its steps.
    """
    values = np.diff(rows, axis=0) if walk else rows
    scale = np.ptp(values, axis=0)
    if (scale <= ROUNDING * np.abs(rows).max(axis=0)).any():
        return {}
    pieces, *others = (_pieces(column, min(width, len(values))) for column in ((values - values[0]) / scale).T)
    energy = float(np.vdot(pieces, pieces))
    if others:
        [other] = others
        return {"correlation": float(np.vdot(pieces, other)) / (math.sqrt(energy * np.vdot(other, other)) or 1)}
    steps, power = np.diff(pieces), (np.abs(np.fft.rfft(pieces)[:, 1:]) ** 2).sum(axis=0)
    return {
        "loudness": float(scale[0]) * math.sqrt(energy / pieces.size),
        "rhythm": math.exp(power @ np.log(np.fft.rfftfreq(pieces.shape[1])[1:]) / (power.sum() or 1)),
        "roughness": math.sqrt(np.vdot(steps, steps) / (energy or 1)),
        "shape": _skew(pieces) + _skew(steps),
    }


def _moved(feature: Feature, before: float, after: float) -> float:
    if feature in ("shape", "correlation"):
        return after - before
    if before > 0 and after > 0:
        return min(max(math.log2(after) - math.log2(before), -_MOST_DOUBLINGS), _MOST_DOUBLINGS)
    return _MOST_DOUBLINGS * ((after > 0) - (before > 0)) * (feature == "loudness")


def columns(view: int, channels: int) -> list[int]:
    return [view] if view < channels else [view - channels, (view + 1) % channels]


def described(
    before: Floats, after: Floats, width: int, walk: bool, index: int, detected_index: int, channel: int, p_value: float
) -> Change:
    """The change between two stretches of a view's `columns`, told by the measure that moved most."""
    width = min(width, len(before) - walk, len(after) - walk)
    old, new = _measure(before, width, walk), _measure(after, width, walk)
    sizes = {each: _moved(each, old.get(each, 0.0), new.get(each, 0.0)) for each in old | new} or {"loudness": 0.0}
    # Roughness moves with loudness and rhythm too, so it is named only if they leave most of it unexplained.
    feature = max(sizes, key=lambda each: abs(sizes[each]) / (1 + (each == "roughness")))
    direction: Direction = "up" if sizes[feature] > 0 else "down"
    return Change(index, detected_index, "pattern", direction, sizes[feature], channel, p_value, feature=feature)


def course(rows: Floats, feature: Feature, channel: int, width: int, walk: bool = False) -> Floats:
    """The `feature` over the `width` samples around each one, for plots. NaN where it is not known."""
    chosen = rows[:, columns(channel + rows.shape[1] * (feature == "correlation"), rows.shape[1])]
    if len(rows) <= width:
        return np.full(len(rows), np.nan)
    starts = np.linspace(0, len(rows) - width, min(8 * len(rows) // width, _MOST_POINTS)).astype(int)
    pieces = (chosen[start : start + width] for start in starts)
    known = (piece[(np.abs(piece) < LARGEST).all(axis=1)] for piece in pieces)
    measured = (_measure(piece, width, walk) if 2 * len(piece) > width else {} for piece in known)
    points = [each.get(feature, math.nan) for each in measured]
    return np.interp(np.arange(len(rows)), starts + width // 2, points, math.nan, math.nan)
