"""The first look at each sample: fill it if it is missing, replace it if it is a spike, gauge the jitter.

Jitter is the mean size of the second differences that are not zero. Steps and drift hardly move it, and
neither do flat stretches, so it tells within a few dozen samples that the noise itself has changed.
"""

import math

from .compiled import Record, inlined, record

DELAY = 2
"""A sample is judged against the two on either side, so it leaves the guard two samples late."""
LARGEST = 1e150
"""Beyond this, squares overflow, so a value counts as missing."""
WHITE_JITTER = 1.954
"""The jitter of unit white noise, √(12/π)."""
_SPIKE = 1.0
"""Jitters that a sample may lie from the median around it."""
ROUNDING = 1e-14
"""Differences below this share of the value come from floating point, not from the sensor."""

_QUICK, _STEADY = 32.0, 1024.0
"""The memories of the two gauges of jitter, in samples: one to follow a change of loudness, one to be precise."""
_QUIETER, _LOUDER = 0.45, 1.8
"""In steady noise the quick gauge stays within these multiples of the steady one. Beyond them, it takes over."""
_LARGEST_BEND, _TRUSTED_AFTER = 4.0, 8
"""Once this many are in, a second difference counts as at most this many jitters, so a step is not taken for noise."""
QUANTUM_CREEP = 1.01
"""The quantum's growth a sample, so that one value off the sensor's grid is forgotten within a few hundred."""
_PLAIN_SPIKE = 3.0
"""At this many times `_SPIKE`, a sample is replaced by the median. Nearer ones are only pulled in."""
_SHAKE = 0.5
"""If the neighbours differ by this share of a sample's distance from them, the signal itself is moving."""
_OUTLIER = 2.25
"""Gaussian noise is hardly ever this many jitters from the median around it."""

GUARD = record(
    primed="?",
    spikes="?",  # whether they are replaced
    recent=("f8", (4,)),  # raw samples, oldest first
    passed="f8",  # the latest sample to leave
    mean="f8",
    mean_rate="f8",
    jitter="f8",
    jitter_count="f8",
    quick_jitter="f8",
    quantum="f8",  # the smallest recent second difference
    busy="f8",  # the recent share of second differences that are not zero
    busy_rate="f8",
    outliers="i8",  # samples so far that Gaussian noise would not have given
    missing="i8",  # in a row
)


@inlined
def admit(guard: Record, value: float) -> float:
    """Take a sample, and return the increment of the cleaned signal `DELAY` samples earlier."""
    a, b, c, d = guard.recent[0], guard.recent[1], guard.recent[2], guard.recent[3]
    if guard.primed and abs(value) < LARGEST:
        gauge(guard, abs((value - d) - (d - c)), abs(value))
    elif not abs(value) < LARGEST:
        guard.busy -= guard.busy * guard.busy_rate
    else:
        a = b = c = d = guard.passed = value
    value = fill(guard, value)
    cleaned = despiked(guard, guard.jitter, a, b, c, d, value) if guard.spikes else c
    increment: float = cleaned - guard.passed
    guard.passed = cleaned
    return increment


@inlined
def fill(guard: Record, value: float) -> float:
    """Add a sample to the recent ones, or a stand-in if it is missing, and return what was added."""
    a, b, c, d = guard.recent[0], guard.recent[1], guard.recent[2], guard.recent[3]
    if not abs(value) < LARGEST:
        # Holding the last sample would freeze its noise into a step; the plain mean would undo a real step.
        value = min(max(guard.mean, min(a, b, c, d)), max(a, b, c, d))
        guard.missing += 1
    else:
        guard.missing = 0
        if not guard.primed:
            b = c = d = guard.mean = value
            guard.primed = True
    guard.recent[0], guard.recent[1], guard.recent[2], guard.recent[3] = b, c, d, value
    guard.mean += (value - guard.mean) * guard.mean_rate
    return value


@inlined
def despiked(guard: Record, jitter: float, a: float, b: float, c: float, d: float, e: float) -> float:
    """`c`, unless it is too far from the median of the five. There is no branch here for noise to mispredict."""
    one, other = max(min(a, b), min(d, e)), min(max(a, b), max(d, e))
    low, high = min(one, other), max(one, other)
    median, reach = max(low, min(high, c)), _SPIKE * jitter
    distance = abs(c - median)
    # A doubtful sample is only pulled in, which costs Gaussian noise nothing. A plain spike is replaced.
    limit = max(min(reach, _PLAIN_SPIKE * reach - distance), 0.0)
    # In a quick shake the neighbours disagree too, and then a sample that stands out is no spike.
    limit = math.inf if high - low > max(reach, _SHAKE * distance) else limit
    guard.outliers += distance > _OUTLIER * reach
    return min(max(c, median - limit), median + limit)


@inlined
def gauge(guard: Record, bend: float, magnitude: float) -> None:
    """Let a second difference, among samples of this `magnitude`, count towards the jitter."""
    if bend <= ROUNDING * magnitude:
        guard.busy -= guard.busy * guard.busy_rate
        return
    guard.busy += (1 - guard.busy) * guard.busy_rate
    if guard.jitter_count == 0:
        guard.quantum = guard.quick_jitter = bend
    guard.quantum = min(guard.quantum * QUANTUM_CREEP, bend)
    guard.jitter_count = min(guard.jitter_count + 1, _STEADY)
    weight = 1 / guard.jitter_count
    if guard.jitter_count > _TRUSTED_AFTER:
        bend = min(bend, _LARGEST_BEND * guard.quick_jitter)
    guard.jitter += (bend - guard.jitter) * weight
    guard.quick_jitter += (bend - guard.quick_jitter) * max(weight, 1 / _QUICK)
    if not _QUIETER * guard.jitter < guard.quick_jitter < _LOUDER * guard.jitter:
        guard.jitter, guard.jitter_count = guard.quick_jitter, _QUICK / 2
