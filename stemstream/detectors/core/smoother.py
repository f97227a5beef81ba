"""A sensor's channels as one vector: freed of lone outliers, smoothed by a Gaussian, and differentiated.

Only lengths of vectors are judged, so turning the sensor turns the results with it. The ring holds samples, not
increments, since the edges of segments are placed on them.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiled import Array, Floats, compiled, constant, inlined, records
from .guard import GUARD, ROUNDING, WHITE_JITTER, fill, gauge
from .kernels import Kernel, lopsided
from .ring import Ring, ago, new_ring, turn_over, weighted_sum
from .vectors import length

CUT = 2
"""Bandwidths that the kernel looks ahead. Every event waits that long, so it is half of dSTEM's usual cut."""
DELAY = 1
"""A sample is compared with its neighbours, so it enters the ring one sample late."""

_OUTLIER = 3.0
"""A lone outlier is this many times further from its neighbours than the jitter, and than the step before it."""
_ECHO = 0.1
"""If this share of it is left in the next sample, beyond the noise, then the sensor really moved, as in a tap."""
_FEWEST = 8
"""Samples from which the jitter is first known."""
_BUSY_MEMORY = 16
"""Samples over which repeated readings are counted."""


class Smoother(NamedTuple):
    taps: Floats
    jitter: Array  # of the vector as a whole
    value: Floats  # this and the next two are at the kernel's centre
    velocity: Floats  # a sample
    residual: Floats  # the sample less the value: all that is too fast for the kernel


def gaussian_kernel(bandwidth: float) -> Kernel:
    """On samples, its taps smooth them. On increments, they give the derivative."""
    edge = max(math.floor(CUT * bandwidth), 1) + 1
    return lopsided(1, bandwidth, edge, edge)


def warm_up(kernel: Kernel) -> int:
    return max(len(kernel.taps) + 1, _FEWEST) + DELAY


def new_smoother(kernel: Kernel, channels: int, history: int) -> tuple[Ring, Smoother]:
    """The ring keeps `history` samples before the kernel's centre."""
    taps = np.pad(kernel.taps, (1, 0))  # `weighted_sum` needs four
    ring = new_ring(channels, history + len(taps), kernel.bandwidth, spikes=False)
    # At a rate so low that the bandwidth is under a sample, a whole flick looks like an outlier.
    jitter = records(GUARD, spikes=kernel.bandwidth > 0.75, busy=1, busy_rate=1 / _BUSY_MEMORY)
    return ring, Smoother(constant(taps), jitter, np.zeros(channels), np.zeros(channels), np.zeros(channels))


def white_gains(kernel: Kernel) -> tuple[float, float, float]:
    """The sd of the value, the velocity and the residual in unit white noise."""
    residual = -kernel.taps
    residual[kernel.behind] += 1
    return math.hypot(*kernel.taps), math.hypot(*kernel.on_samples), math.hypot(*residual)


@inlined
def newest(ring: Ring) -> int:
    """The index of the newest sample in a smoother's ring."""
    index: int = ring.cursor[0].seen - 1 - DELAY
    return index


@inlined
def centre(ring: Ring, smoother: Smoother) -> int:
    return newest(ring) - (len(smoother.taps) // 2 - 1)


@inlined
def first_centre(ring: Ring, smoother: Smoother) -> int:
    """The first that can be judged. By then the kernel has been full of real samples twice, as a velocity needs."""
    first: int = ring.cursor[0].origin + max(len(smoother.taps), _FEWEST) - len(smoother.taps) // 2
    return first


@inlined
def is_missing(ring: Ring) -> bool:
    """Whether the latest sample had no value at all. What fills a hole says nothing of the noise."""
    for channel in range(len(ring.guards)):  # noqa: SIM110 (numba has no generators)
        if not ring.guards[channel].missing:
            return False
    return True


@inlined
def sample(ring: Ring, index: int, channel: int) -> float:
    return ago(ring, channel, newest(ring) - index)


@compiled
def read(ring: Ring, index: int, values: Floats) -> None:
    for channel in range(len(values)):
        values[channel] = sample(ring, index, channel)


@compiled
def average(ring: Ring, first: int, last: int, mean: Floats) -> float:
    """Put the mean of the samples from `first` to `last` in `mean`, and return their rms distance from it."""
    count, variance = last + 1 - first, 0.0
    for channel in range(len(mean)):
        base, total, squares = sample(ring, first, channel), 0.0, 0.0
        for index in range(first, last + 1):
            offset = sample(ring, index, channel) - base
            total, squares = total + offset, squares + offset * offset
        mean[channel] = base + total / count
        variance += abs(squares / count - (total / count) * (total / count))
    return math.sqrt(variance)


@compiled
def best_step(ring: Ring, first: int, last: int, mean: Floats, sums: Floats) -> int:
    """The first sample of the later level, when two levels are fitted to those from `first` to `last`.

    `mean` and `sums` are overwritten.
    """
    average(ring, first, last, mean)
    for channel in range(len(sums)):
        sums[channel] = 0
    best, most = last, 0.0
    for index in range(first, last):
        for channel in range(len(sums)):
            sums[channel] += sample(ring, index, channel) - mean[channel]
        gain = length(sums) / math.sqrt((index + 1 - first) * (last - index))
        if gain > most:
            best, most = index + 1, gain
    return best


@inlined
def white_sd(smoother: Smoother) -> float:
    """The rms length of white noise with the signal's jitter. Smooth movement hardly raises it."""
    jitter = smoother.jitter[0]
    rounding = max(jitter.quantum / math.sqrt(12), ROUNDING * length(smoother.value))
    sd: float = max(jitter.jitter / WHITE_JITTER * math.sqrt(jitter.busy), rounding)
    return sd


@inlined
def _take(ring: Ring, smoother: Smoother, row: Floats) -> bool:
    """Take a sample, and return whether the one before it is a lone outlier."""
    step_before = way_out = way_back = across = 0.0
    for channel in range(len(row)):
        guard = ring.guards[channel]
        was_primed = guard.primed
        following = fill(guard, row[channel])
        if guard.primed and not was_primed:
            ring.values[channel, :] = guard.passed = smoother.value[channel] = following
        before, here = guard.passed, guard.recent[2]
        previous = sample(ring, newest(ring) - 1, channel)
        step_before += (before - previous) * (before - previous)
        way_out += (here - before) * (here - before)
        way_back += (following - here) * (following - here)
        across += (following - before) * (following - before)
    jitter = smoother.jitter[0]
    usual, height = max(math.sqrt(step_before), jitter.jitter * jitter.busy), math.sqrt(min(way_out, way_back))
    neighbours_agree = math.sqrt(across) < 2 * usual + _ECHO * height
    is_outlier: bool = jitter.spikes and neighbours_agree and height > _OUTLIER * usual
    return is_outlier


@compiled
def smooth(ring: Ring, smoother: Smoother, row: Floats) -> None:
    cursor, is_outlier = ring.cursor[0], _take(ring, smoother, row)
    if cursor.origin == cursor.seen and is_missing(ring):  # The signal begins with its first value.
        cursor.origin += 1
    slot, twin = turn_over(ring)
    bend = 0.0
    for channel in range(len(row)):
        guard = ring.guards[channel]
        here = (guard.passed + guard.recent[3]) / 2 if is_outlier else guard.recent[2]
        second_difference = (here - guard.passed) - (guard.passed - sample(ring, newest(ring) - 2, channel))
        bend += second_difference * second_difference
        ring.values[channel, slot] = ring.values[channel, twin] = guard.passed = here

        value = weighted_sum(ring, channel, smoother.taps, len(smoother.taps))
        smoother.velocity[channel] = value - smoother.value[channel]
        smoother.residual[channel] = sample(ring, centre(ring, smoother), channel) - value
        smoother.value[channel] = value
    if not is_missing(ring):
        gauge(smoother.jitter[0], math.sqrt(bend), length(smoother.value))
