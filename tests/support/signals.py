"""Signals whose truth is known, and how to judge what was found in them."""

import numpy as np
from scipy.signal import lfilter

from stemstream.replay.scoring.matching import match

NOISES = ("white", "smooth", "correlated", "heavy", "walk")


def noise(kind, size, rng):
    """Of unit scale. "smooth" is the papers' ν = 1, "correlated" is AR(1) at 0.8 and "heavy" is Student's t₃."""
    if kind == "heavy":
        return rng.standard_t(3, size)
    white = rng.normal(size=size + 200)
    if kind == "smooth":
        bell = np.exp(-(np.arange(-6, 7) ** 2) / 2)
        white = lfilter(bell / bell.sum(), 1, white)
    elif kind == "correlated":
        white = lfilter([0.6], [1, -0.8], white)
    return white[200:].cumsum() if kind == "walk" else white[200:]


def steps(size, at, heights):
    return np.bincount(np.atleast_1d(at), np.broadcast_to(heights, np.size(at)), size).cumsum()


def lagged(values, time_constant):
    return lfilter([1 - np.exp(-1 / time_constant)], [1, -np.exp(-1 / time_constant)], values)


def ramped(values, length):
    return lfilter(np.ones(length) / length, 1, values)


def zigzag(count):
    return np.resize([1.0, -1.0], count)


def run(detector, values):
    return detector.update_many(values) + detector.flush()


def rates(changes, truth, tolerance):
    """The false discovery proportion and the power."""
    hits = len(match([change.index for change in changes], truth, tolerance))
    return 1 - hits / len(changes) if changes else 0.0, hits / len(truth)


def swing(times, start, duration, size, cycles=0.5):
    """A flick (half a cycle) or a shake, as one channel."""
    return size * np.sin(2 * np.pi * cycles * np.clip((times - start) / duration, 0, 1))


def resting_phone(times, rng):
    return np.column_stack([level + 0.4 * noise("correlated", len(times), rng) for level in (20, -10, -40)])
