"""What a change of pattern is to a person: louder, faster, rougher, lopsided, or in step with another channel.

The features that find a change are too many to tell. These measures only describe it, and draw it.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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


def _windows(values: Floats, width: int) -> Floats:
    """Overlapping pieces, tapered and without their level and trend, whose mean square is the signal's."""
    width = min(width, len(values))
    starts = np.linspace(0, len(values) - width, math.ceil(4 * len(values) / width) - 3).astype(int)
    pieces, ramp = sliding_window_view(values, width)[starts], np.linspace(-1, 1, width)
    taper = np.cos(ramp * np.pi / 2)
    pieces = pieces - np.average(pieces, 1, taper**2)[:, None]
    pieces -= np.outer(pieces @ (ramp * taper**2) / (ramp**2 @ taper**2), ramp)
    tapered: Floats = pieces * taper / math.sqrt(np.mean(taper**2))
    return tapered


def _skew(values: Floats) -> float:
    """From -1 to 1: the share of the energy that lies above zero, less the share below."""
    return float(np.sum(values * np.abs(values)) / (np.sum(values**2) or 1))


def measure(rows: Floats, feature: Feature, width: int, walk: bool) -> float:
    """The `feature` of the first column of `rows`, or of the first two; NaN if they stand still.

    What is slower than `width` samples is left out. A `walk` is measured by its steps.
    """
    values = np.diff(rows, axis=0) if walk else rows
    scale = np.ptp(values, axis=0)
    if (scale <= ROUNDING * np.abs(rows).max(axis=0)).any():
        return math.nan
    values = (values - values[0]) / scale
    pieces = _windows(values[:, 0], width)
    if feature == "loudness":
        return float(scale[0]) * math.sqrt(np.mean(pieces**2))
    if feature == "roughness":
        return math.sqrt(np.mean(np.diff(pieces) ** 2) / (np.mean(pieces**2) or 1))
    if feature == "shape":
        return _skew(pieces) + _skew(np.diff(pieces))
    if feature == "correlation":
        others = _windows(values[:, 1], width)
        return float(np.sum(pieces * others) / (math.sqrt(np.sum(pieces**2) * np.sum(others**2)) or 1))
    power = (np.abs(np.fft.rfft(pieces)[:, 1:]) ** 2).sum(axis=0)
    return float(np.exp(power @ np.log(np.fft.rfftfreq(pieces.shape[1])[1:]) / (power.sum() or 1)))


def _moved(feature: Feature, before: float, after: float) -> float:
    if feature in ("shape", "correlation"):
        return float(np.nan_to_num(after) - np.nan_to_num(before))
    if before > 0 and after > 0:
        return min(max(math.log2(after) - math.log2(before), -_MOST_DOUBLINGS), _MOST_DOUBLINGS)
    return _MOST_DOUBLINGS * ((after > 0) - (before > 0)) * (feature == "loudness")


def columns(view: int, channels: int) -> list[int]:
    return [view] if view < channels else [view - channels, (view + 1) % channels]


def described(
    before: Floats, after: Floats, width: int, walk: bool, index: int, detected_index: int, channel: int, p_value: float
) -> Change:
    """The change between two stretches of a view's `columns`, told by the measure that moved most."""
    features: list[Feature] = ["correlation"] if before.shape[1] == 2 else ["loudness", "rhythm", "roughness", "shape"]
    width = min(width, len(before) - walk, len(after) - walk)
    sizes = {each: _moved(each, *(measure(side, each, width, walk) for side in (before, after))) for each in features}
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
    points = [measure(piece, feature, width, walk) if 2 * len(piece) > width else math.nan for piece in known]
    return np.interp(np.arange(len(rows)), starts + width // 2, points, math.nan, math.nan)
