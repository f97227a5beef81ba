"""A whole record, filtered: its derivatives in units of their noise, right up to both ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from .compiled import Array, Floats, entry_point, records
from .guard import DELAY, GUARD, LARGEST, ROUNDING, WHITE_JITTER, admit
from .kernels import Kernel, edge_of, lopsided
from .noise import GaussianNoise, estimate, filtered
from .peaks import LEAST_REGULARITY

Family: TypeAlias = Callable[[int, int], Kernel]
"""Makes a filter from the number of samples that it may use before and after a change."""

_MIRRORED = 64
_ENOUGH_READINGS = 40
_DIRECT = 500
"""Taps beyond which a convolution goes through the FFT."""


@entry_point
def _clean(guards: Array, values: Floats, increments: Floats) -> None:
    for k in range(len(values)):
        increments[k] = admit(guards[0], values[k])


def cleaned(values: Floats, bandwidth: float, *, spikes: bool) -> Floats:
    """Increment i is sample i less sample i − 1, after the guard has seen them. The first is zero."""
    # A mirror image at each end lets the guard judge the first and last samples like any others.
    padded = np.pad(values, (_MIRRORED, DELAY), "reflect")
    increments = np.empty(len(padded))
    _clean(records(GUARD, spikes=spikes, mean_rate=1 / (1 + bandwidth)), padded, increments)
    increments[_MIRRORED + DELAY] = 0
    return increments[_MIRRORED + DELAY :]


@dataclass(frozen=True)
class Filtered:
    scores: Floats
    """For a change at each index, the filter's output in sd of its noise. Zero where there is too little to say."""
    sizes: Floats
    """The jump that would give that output."""
    centre: float
    white_variance: float
    """Of white noise that would be as strong in this filter."""
    regularity: float
    freedom: float


def _convolved(increments: Floats, kernel: Kernel) -> Floats:
    """At the indices from `kernel.behind + 1` on, where the kernel lies wholly inside the record."""
    if len(increments) <= len(kernel.taps):
        return np.zeros(0)
    if len(kernel.taps) <= _DIRECT:
        return np.correlate(increments[1:], kernel.taps)
    from scipy.signal import oaconvolve

    output: Floats = oaconvolve(increments[1:], kernel.taps[::-1], "valid")
    return output


def derivative(order: int, bandwidth: float) -> tuple[Family, int]:
    return partial(lopsided, order, bandwidth), edge_of(bandwidth)


def _measured(increments: Floats, order: int, kernel: Kernel) -> tuple[float, float, float, float]:
    """The centre, sd, regularity and degrees of freedom of the noise in a filter's output."""
    output = _convolved(increments, kernel)
    readings = output[:: max(round(kernel.bandwidth), 1)]
    if len(readings) < _ENOUGH_READINGS and kernel.bandwidth > 1:
        return _extrapolated(increments, order, kernel)
    readings = readings[readings != 0]
    if len(readings) < 5:
        return 0.0, 0.0, 0.75, 1.0
    unit = np.abs(readings).max()
    centre, sd, freedom = estimate((readings / unit).astype(np.float32), 0.0, np.empty(len(readings), np.float32))
    heights = (np.diff(np.sign(np.diff(output))) / -2 * (output[1:-1] / unit - centre)) / max(sd, 1e-30)
    quiet = heights[(heights != 0) & (np.abs(heights) < 3.5)]
    regularity = 2 * ((quiet > 0).sum() + 28) / (len(quiet) + 32) - 1
    return centre * unit, sd * unit, min(max(regularity, LEAST_REGULARITY), 0.95), freedom


def _extrapolated(increments: Floats, order: int, kernel: Kernel) -> tuple[float, float, float, float]:
    """A short record holds too few independent values of a wide filter, so two narrower ones show the trend."""
    narrow = max(min(len(increments) / (_ENOUGH_READINGS + 10), kernel.bandwidth / 2), 1.0)
    kernels = [lopsided(order, width, edge_of(width), edge_of(width)) for width in (narrow / 2, narrow)]
    (_, finer, _, _), (centre, fine, regularity, freedom) = (_measured(increments, order, each) for each in kernels)
    finer, fine = (sd / float(np.linalg.norm(each.on_samples)) for sd, each in zip((finer, fine), kernels, strict=True))
    # From white noise, whose equivalent stays the same, to a random walk, whose equivalent doubles with the width.
    growth = min(max(math.log2(fine / finer) - 1 / math.sqrt(freedom), 0), 1) if min(fine, finer) > 0 else 0
    sd = fine * (kernel.bandwidth / narrow) ** growth * float(np.linalg.norm(kernel.on_samples))
    return centre, sd, regularity, freedom


def _noise(values: Floats, increments: Floats, order: int, kernel: Kernel) -> tuple[float, float, float, float]:
    white_sd, usable = float(np.linalg.norm(kernel.on_samples)), values[np.abs(values) < LARGEST]
    rounding = 10 * ROUNDING * np.abs(usable).max(initial=1e-280)
    bends = np.abs(np.diff(usable, 2))
    busy = bends[bends > rounding]
    floor = max(np.percentile(busy, 1) / math.sqrt(12) if len(busy) else 0, rounding) * white_sd
    # Lone steps on a flat line are no sample of noise.
    if len(busy) < max(min(0.25, 4 / len(kernel.taps)) * len(bends), 5):
        return float(np.median(increments[1:])) * (order == 1), floor, 0.75, math.inf
    centre, sd, regularity, freedom = _measured(increments, order, kernel)
    white = 0.7 * np.minimum(bends, 4 * np.median(busy)).mean() / WHITE_JITTER * white_sd
    return centre, max(sd, white, floor), regularity, freedom


def filter_record(
    values: Floats,
    increments: Floats,
    order: int,
    family: Family,
    edge: int,
    noise: GaussianNoise | None,
    least_step: float = 0,
) -> Filtered:
    """`order` is that of the derivative, and `edge` the samples that the filter uses on each side when it can."""
    size, kernel = len(values), family(edge, edge)
    if noise:
        centre, (sd, regularity), freedom = 0.0, filtered(noise, kernel), math.inf
    else:
        centre, sd, regularity, freedom = _noise(values, increments, order, kernel)
        sd = max(sd, least_step * float(np.linalg.norm(kernel.taps)))
    white_sd, walk_sd = np.linalg.norm(kernel.on_samples), np.linalg.norm(kernel.taps)
    scores, sizes, inside = np.zeros(size), np.zeros(size), _convolved(increments, kernel) - centre
    scores[edge : edge + len(inside)], sizes[edge : edge + len(inside)] = inside / sd, inside / kernel.step_response

    least = order + 1
    for index in [*range(least, min(edge, size - least + 1)), *range(max(size - edge + 1, edge), size - least + 1)]:
        short = family(min(index, edge), min(size - index, edge))
        output = short.taps @ increments[index - short.behind : index + short.reach + 1] - centre
        # Unless the noise is known, take whichever of white noise and a random walk the shortening favours less.
        growth = max(np.linalg.norm(short.on_samples) / white_sd, np.linalg.norm(short.taps) / walk_sd)
        scores[index], sizes[index] = (
            output / (filtered(noise, short)[0] if noise else sd * growth),
            output / short.step_response,
        )
    return Filtered(scores, sizes, centre, float(sd / white_sd) ** 2, regularity, freedom)
