"""What timestamps tell: the rate, a gap, a restart.

Phones stamp samples in bursts, so the rate is always an average over a span. The spans are set by the
timestamps alone, so it is the same however the input is cut.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..detectors.core.compiled import Array, Floats, Record, entry_point, inlined, record, records

STEADY, GAP, RESTART, NEW_RATE = range(4)

LEAST_STEPS = 16
"""A span holds at least this many steps."""
GAP_PERIODS = 8
"""A gap is longer than this many mean steps, as well as longer than the `gap` setting."""
_SPAN = 2.0
_TOLERANCE = 1.25

_CLOCK = record(
    least_gap="f8",
    period="f8",
    last="f8",  # the latest time, or NaN after a gap
    steps="i8",  # in the present span, without the gaps
    total="f8",
    gaps="i8",  # in a row
    gap_total="f8",
    strayed="i8",  # 1 if the span before was slower than the period, -1 if it was faster, or else 0
    postponed="?",  # whether a new rate is to be told again after this span
)


def first_span(times: Floats, seconds: float, least_gap: float) -> Floats | None:
    """The leading times from which the rate is first measured, or None if there are too few yet."""
    if seconds and len(times) > 1 and times[0] == times[1]:
        # Coarse timestamps: the first tick is under way, so the samples are counted from the next.
        times = times[np.argmax(times != times[0]) :]
    steps = np.diff(times)
    if len(steps) < LEAST_STEPS:
        return None
    longest = _longest_step(steps[:LEAST_STEPS], least_gap)
    covered = np.where((steps > 0) & (steps <= longest), steps, 0).cumsum()
    enough = np.flatnonzero(covered[LEAST_STEPS - 1 :] >= seconds * (1 - 1e-6))
    return times[: LEAST_STEPS + 1 + enough[0]] if len(enough) else None


def usual_steps(times: ArrayLike, least_gap: float) -> Floats:
    """The steps between `times`, without gaps and restarts."""
    steps: Floats = np.diff(times)
    return steps[abs(steps) <= _longest_step(steps, least_gap)]


def mean_period(times: Floats, least_gap: float) -> float:
    """Zero if time does not advance."""
    usual = usual_steps(times, least_gap)
    return max(float(usual.mean()), 0.0) if len(usual) else 0.0


def _longest_step(steps: Floats, least_gap: float) -> float:
    forward = steps[steps > 0]
    return max(least_gap, GAP_PERIODS * float(np.median(forward))) if len(forward) else max(least_gap, 2.0)


def new_clock(period: float, least_gap: float) -> Array:
    return records(_CLOCK, period=period, least_gap=least_gap, last=np.nan)


def restored(saved: Array, least_gap: float) -> Array:
    fields = {name: saved[name] for name in _CLOCK.names or () if name in (saved.dtype.names or ())}
    return records(_CLOCK, **fields | {"least_gap": least_gap})


def postpone_new_rate(clock: Array) -> None:
    clock["postponed"] = True


@entry_point
def scan(clocks: Array, times: Floats) -> tuple[int, int]:
    """How many of `times` follow on smoothly, and what comes before the next."""
    clock = clocks[0]
    for k in range(len(times)):
        step, longest = times[k] - clock.last, max(clock.least_gap, GAP_PERIODS * clock.period)
        if step < -longest:
            return k, RESTART
        if step > longest:
            clock.gaps, clock.gap_total, clock.last = clock.gaps + 1, clock.gap_total + step, np.nan
            return k, GAP
        if not math.isnan(step):
            clock.steps, clock.total, clock.gaps, clock.gap_total = clock.steps + 1, clock.total + step, 0, 0.0
        clock.last = times[k]
        if _rate_has_changed(clock):
            return k + 1, NEW_RATE
    return len(times), STEADY


@inlined
def _rate_has_changed(clock: Record) -> bool:
    """It has if two spans in a row agree on it, or if every step has become a gap."""
    if clock.gaps >= LEAST_STEPS // 2:
        period, lasting = clock.gap_total / clock.gaps, True
    elif clock.steps >= LEAST_STEPS and clock.total >= _SPAN:
        period = clock.total / clock.steps
        # Samples that are stamped late make one span slow and the next fast.
        way = 1 if period > clock.period * _TOLERANCE else -1 if period < clock.period / _TOLERANCE else 0
        lasting = clock.postponed or (way != 0 and way == clock.strayed)
        clock.strayed = 0 if lasting else way
    else:
        return False
    clock.steps, clock.total, clock.gaps, clock.gap_total = 0, 0.0, 0, 0.0
    if lasting:
        clock.period, clock.postponed = period, False
    return lasting
