"""How loud a record's noise is at each sample, and which samples are spikes.

Loudness is the sd of the noise's second differences, which trends and steps hardly move.
"""

import math

import numpy as np

from ..core.compiled import Array, Floats, compiled, entry_point

_FLAT, _BUSY = 6, 5
"""So many second differences of zero in a row are a flat stretch. Between those, fewer than this are no noise."""
_JITTER = 0.46
"""The mean of a jitter of white noise, in loudnesses."""
_RATE, _MOST = 1 / 16, 4.0
"""How fast the loudness is followed, and the most loudnesses that one jitter counts for."""
_BURST, _LOUDER = 9, 3.5
"""When most of so many jitters are this many times louder, the loudness follows at once."""
_UNEVEN = 2.0
"""In steady noise, the loudness as followed stays within this factor."""
_QUIETEST = 1e-4
"""The least loudness, as a share of the loud parts'. It keeps the filter's variances in range."""
_WILD = 1.8
"""Loudnesses from the median around it beyond which Gaussian noise hardly ever puts a sample."""


def loudness_of(values: Floats, rounding: float, least: float) -> Floats:
    """At each sample, that of its louder side. It is the same all along unless it plainly is not."""
    places, jitters = np.empty(len(values), np.int64), np.empty(len(values))
    count = _jitters(values, rounding, places, jitters)
    if count < _BUSY:
        return np.full(len(values), least)
    places, jitters, followed = places[:count], jitters[:count], np.zeros(count)
    for way in (1, -1):
        start = max(float(np.median(jitters[::way][: round(2 / _RATE)])), least)
        _follow(jitters, way, start, least, followed)
    low, usual, high = np.percentile(followed[:: count // 2048 + 1], [10, 50, 90])
    if high < _UNEVEN * low:
        steady = max(float(np.minimum(jitters, 3 * usual).mean()), least)
        if followed.max() <= _UNEVEN * usual:
            return np.full(len(values), steady)
        followed = np.where(followed > _UNEVEN * usual, followed, steady)
    loudness: Floats = np.interp(np.arange(len(values)), places, np.maximum(followed, _QUIETEST * high))
    return loudness


@entry_point
def _jitters(values: Floats, rounding: float, places: Array, jitters: Floats) -> int:
    """Samples of the loudness, outside flat stretches. Returns how many.

    Each is the lesser of two second differences, which no one step or bend raises. The increments between those
    bound it too, for the sake of a pulse of three samples.
    """
    count = first = 0
    latest = -_FLAT
    for t in range(1, len(values) + _FLAT):
        if t < len(values) - 1 and abs(values[t + 1] - 2 * values[t] + values[t - 1]) > rounding:
            first, latest = t if t - latest > _FLAT else first, t
        elif t - latest == _FLAT and latest - first + 1 >= _BUSY and first:
            for k in range(first + 1, latest):
                before = abs(values[k] - 2 * values[k - 1] + values[k - 2])
                after = abs(values[k + 2] - 2 * values[k + 1] + values[k])
                within = 6 * max(abs(values[k] - values[k - 1]), abs(values[k + 1] - values[k]))
                places[count], jitters[count], count = k, min(before, after, within) / _JITTER, count + 1
    return count


@entry_point
def _follow(jitters: Floats, way: int, loudness: float, least: float, followed: Floats) -> None:
    """Go through the record one `way`, and raise `followed` to the loudness of what was passed."""
    for k in range(len(jitters)):
        t = k if way > 0 else len(jitters) - 1 - k
        if jitters[t] > _MOST * loudness and k + _BURST <= len(jitters):
            ahead = t if way > 0 else t + 1 - _BURST
            burst = _median(jitters[ahead : ahead + _BURST])
            loudness = burst if burst > _LOUDER * loudness else loudness
        loudness = max(loudness + (min(jitters[t], _MOST * loudness) - loudness) * _RATE, least)
        followed[t] = max(followed[t], loudness)


@compiled
def _median(values: Floats) -> float:
    """By counting, so for a few values only."""
    for value in values:
        below = above = 0
        for other in values:
            below, above = below + (other < value), above + (other > value)
        if max(below, above) <= len(values) // 2:
            return float(value)
    return 0.0


@entry_point
def despike(values: Floats, loudness: Floats, cleaned: Floats) -> int:
    """Pull in each sample that is over a loudness from the median of the five around it. Returns how many were wild."""
    wild = 0
    for t in range(2, len(values) - 2):
        a, b, c, d, e = values[t - 2], values[t - 1], values[t], values[t + 1], values[t + 2]
        one, other = max(min(a, b), min(d, e)), min(max(a, b), max(d, e))
        low, high = min(one, other), max(one, other)
        median, reach = max(low, min(high, c)), loudness[t]
        distance = abs(c - median)
        # In a quick shake the neighbours disagree too, and then a sample that stands out is no spike.
        if distance <= reach or high - low > max(reach, distance / 2):
            continue
        # Nor is the tip of a peak, to which the samples on one side lead up.
        side, first, last = math.copysign(1.0, c - median), values[max(t - 3, 0)], values[min(t + 3, len(values) - 1)]
        if max(min(side * (a - first), side * (b - a)), min(side * (e - last), side * (d - e))) <= distance / 4:
            cleaned[t] = median + side * max(min(reach, 3 * reach - distance), 0.0)
            wild += distance > _WILD * reach
    return wild
