"""A short cycle of any shape, such as the months of a year, which is background and so is taken out."""

import numpy as np

from ..core.compiled import Floats

_LONGEST = 60
"""A longer cycle is smooth from sample to sample, and the swaying slope follows it."""
_FEWEST = 4
"""Cycles that a record must hold."""
_NEIGHBOURS = 6
"""Cycles on either side that say what is usual at each phase."""
EXAMINED = 4096
"""Samples from the middle of a long record that are enough to tell its ways."""
_MANY, _STRAYING = 50, 0.01
"""Among so many cycles, a season must fit all but this share of the record."""
_LEFT = 0.85
"""A cycle is taken out if that leaves less than this share of the movement."""
_SWITCHED, _SWITCHING_PERIOD = 0.8, 25
"""A cycle this long, with this share of its power in two increments, is something that switches on and off."""


def season(values: Floats) -> Floats | None:
    """The seasonal part of each of `values`, which are evenly spaced. None if there is none."""
    part = values[max(len(values) - EXAMINED, 0) // 2 :][:EXAMINED]
    period = _period(np.diff(part))
    if not period:
        return None
    swings = values - _trend(values, period)
    cycles = np.pad(swings, (0, -len(values) % period), "constant").reshape(-1, period)
    cycles[-1, len(values) % period or period :] = cycles[-2, len(values) % period or period :]
    powers = np.sort(np.diff(np.median(cycles[:200], axis=0), append=np.median(cycles[:200, 0])) ** 2)
    if period >= _SWITCHING_PERIOD and powers[-2:].sum() > _SWITCHED * powers.sum():
        return None
    usual = _usual(cycles).ravel()[: len(values)]
    # Seasons often grow with the level, so their strength is fitted anew over every few cycles.
    limit = 2 * np.abs(usual).max()
    products, squares = (_mean(usual * each, 3 * period) for each in (np.clip(swings, -limit, limit), usual))
    usual *= np.clip(products / np.maximum(squares, 1e-300), 0, 2)
    if len(cycles) > _MANY and not _holds_throughout(swings - usual, usual, period):
        return None
    return usual if np.median(np.abs(swings - usual)) < _LEFT * np.median(np.abs(swings)) else None


def _holds_throughout(left: Floats, usual: Floats, period: int) -> bool:
    """A rhythm that changes its pace is no season: where it does, as much of it is `left` as was taken out."""
    slow = _mean(left, max(period // 8, 1))
    misses, strengths = (_mean(np.abs(each), 3 * period) for each in (slow, usual))
    return bool(np.mean(misses > np.maximum(2 * np.median(misses), strengths / 2)) < _STRAYING)


def _period(rises: Floats) -> int:
    """The shortest lag at which the `rises` plainly repeat, or zero."""
    longest = min(_LONGEST, (len(rises) + 1) // _FEWEST)
    if longest < 3:
        return 0
    rises -= np.median(rises)
    limit = np.percentile(np.abs(rises), 95)
    if not limit:
        return 0
    rises = np.clip(rises / limit, -1, 1)
    likeness = np.correlate(np.r_[rises, np.zeros(longest + 1)], rises) / (rises @ rises)
    lags = np.arange(2, longest + 1)
    # A smooth record is like itself at every short lag. A cycle is unlike itself in between.
    heights = np.where(np.minimum.accumulate(likeness)[lags - 1] < 0, likeness[lags], 0)
    heights[(likeness[lags] < likeness[lags - 1]) | (likeness[lags] < likeness[lags + 1])] = 0
    if heights.max() < max(0.2, 3.5 / np.sqrt(len(rises))):
        return 0
    return int(lags[np.argmax(heights >= 0.8 * heights.max())])


def _mean(values: Floats, width: int) -> Floats:
    """Over `width` samples around each, or the nearest `width` at either end."""
    sums = np.r_[0, values.cumsum()]
    return np.pad((sums[width:] - sums[:-width]) / width, (width // 2, (width - 1) // 2), "edge")


def _trend(values: Floats, period: int) -> Floats:
    """The mean over the cycle around each sample, carried on in a straight line at both ends."""
    weights = np.ones(period) if period % 2 else np.r_[0.5, np.ones(period - 1), 0.5]
    inner, beyond = np.convolve(values, weights / period, "valid"), np.arange(1, period // 2 + 1) / period
    before, after = (
        inner[0] - (inner[period] - inner[0]) * beyond,
        inner[-1] + (inner[-1] - inner[-1 - period]) * beyond,
    )
    return np.concatenate([before[::-1], inner, after])


def _usual(cycles: Floats) -> Floats:
    """For each cycle, the middle of its neighbours. It is left out itself, so that noise is not taken for a season."""
    count = len(cycles)
    width = min(2 * _NEIGHBOURS + 1, count)
    firsts = np.clip(np.arange(count) - _NEIGHBOURS, 0, count - width)
    others = firsts[:, None] + np.arange(width - 1)
    others += others >= np.arange(count)[:, None]
    ordered, trimmed = np.sort(cycles[others], axis=1), width // 4
    usual: Floats = ordered[:, trimmed : width - 1 - trimmed].mean(axis=1)
    return usual
