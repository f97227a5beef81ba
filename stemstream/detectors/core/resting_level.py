"""A resting level, and how far a value may be from it and still be at rest.

It is learned only from samples that are not away, so it follows a slow drift and never a run.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiled import Array, Floats, Record, compiled, record, records
from .guard import LARGEST, ROUNDING
from .peaks import length_for, length_p_value
from .plan import Plan

FEWEST = 8
"""Samples from which the level is first learned."""

_LEVEL_MEMORY, _NOISE_MEMORY, _PEAK_MEMORY = 6, 288, 2000
"""In holds. At 5 min, the level follows in half an hour, the noise knows a day, and a run is remembered for a week."""
_CANDIDATES = 10_000
"""The samples among which alpha is shared: about a day of a plug's."""
_FREEDOM, _FREEDOM_A_SAMPLE = 4, 1 / 8
"""The degrees of freedom of the noise. Neighbouring samples are alike, so each adds little."""
_FASTEST_DRIFT = 1.5
"""A daily cycle drifts at most this many times as fast as its rms."""
_FLICKER = 4.5
"""With no `min_size`, a move of fewer than this many of the sensor's smallest steps is standby flicker."""
_DISPLAY = 0.005
"""And one under this share of the highest run is a lit display: 10 W, beside a heater of 2 kW."""
_ONE_STEP = 1.5
"""A step under this many times the smallest is of the same size."""
_SWITCH = 0.5
"""In a feed with few values and no flicker, a move of this share of the value itself is a switch, even in one step."""
_OFF = 0.25
"""A fall to under this share of what was taken for rest shows that it was a run."""
_PROVEN = 72
"""Holds at a level after which it is rest, and such a fall is a departure: 6 h at 5 min. Power is never so proven."""

_WHOLE = record(
    min_size="f8",
    given="f8",  # the resting level, or NaN
    least_p="f8",  # that a sample needs
    proven="f8",  # in samples
    ceiling="f8",  # over which a value is no rest
    hold="i8",
    brief="i8",  # samples between two steps that are flicker
    count="f8",  # samples learned from
    unseen="f8",  # samples that were not, and that the level has not yet made up for
    variance="f8",
    trailing="f8",  # the mean square of the level's lead over its echo, which tells the pace of the drift
    roamed="f8",  # the furthest that the level has been from its first
    both_signs="?",  # if so, zero is no special value
    quantum="f8",  # the smallest step
    stepped="i8",  # the latest of that size
    flickers="?",
    peak="f8",  # the greatest distance of a recent run
)
_CHANNEL = record(known="?", value="f8", level="f8", echo="f8", first="f8")


class Level(NamedTuple):
    whole: Array
    channels: Array


def new_level(plan: Plan, channels: int, brief: int) -> Level:
    # Of several channels, only the first is known to be power.
    ceiling = plan.most_standby if plan.resting is None and channels == 1 else np.inf
    whole = records(
        _WHOLE,
        min_size=plan.min_size,
        given=np.nan if plan.resting is None else plan.resting,
        least_p=plan.alpha / _CANDIDATES,
        proven=np.inf if plan.rests_low else _PROVEN * plan.hold,
        ceiling=ceiling,
        hold=plan.hold,
        brief=brief,
        quantum=np.inf,
        stepped=-brief,
    )
    return Level(whole, records(_CHANNEL, channels))


@compiled
def resting(whole: Record, channel: Record) -> float:
    level: float = channel.level if math.isnan(whole.given) else whole.given
    return level


@compiled
def take(whole: Record, channels: Array, row: Floats, now: int) -> tuple[bool, float, float, bool]:
    """Whether the row holds a value, its distance from rest, the least size for that, and whether it looks like "off".

    A missing value repeats the one before.
    """
    fresh, step, distance, value, level = False, 0.0, 0.0, 0.0, 0.0
    for k in range(len(row)):
        channel = channels[k]
        if abs(row[k]) < LARGEST:
            if not channel.known:
                channel.known, channel.value = True, row[k]
                channel.level = row[k] if row[k] <= whole.ceiling else 0.0
            fresh, step, channel.value = True, math.hypot(step, row[k] - channel.value), row[k]
        if channel.known:
            distance = math.hypot(distance, channel.value - resting(whole, channel))
            value, level = math.hypot(value, channel.value), math.hypot(level, channel.level)
    if ROUNDING * value < step < _ONE_STEP * whole.quantum:
        whole.flickers |= now - whole.stepped < whole.brief and whole.quantum < _ONE_STEP * step
        whole.quantum, whole.stepped = min(whole.quantum, step), now
    whole.unseen, whole.peak = whole.unseen + 1, whole.peak * (1 - 1 / (_PEAK_MEMORY * whole.hold))

    least = whole.min_size
    if least == 0:
        flicker = _FLICKER * whole.quantum
        large = max(distance, level - value) >= _SWITCH * max(value, level)
        switches = large and whole.peak < flicker and not whole.flickers
        least = max(whole.quantum / _ONE_STEP if switches else flicker, _DISPLAY * whole.peak)
    off = value < min(_OFF * level, level - least) and whole.count < whole.proven and not whole.both_signs
    return fresh, distance, least, off


@compiled
def noise(whole: Record, distance: float) -> tuple[float, float]:
    """The distance that noise and drift may explain, and the p-value of this one."""
    freedom, sd = _FREEDOM + _FREEDOM_A_SAMPLE * whole.count, math.sqrt(whole.variance)
    # During a run the level drifts on unseen, but hardly further than it has been known to.
    drift = min(_FASTEST_DRIFT * math.sqrt(whole.trailing) * whole.unseen / (_LEVEL_MEMORY * whole.hold), whole.roamed)
    height = min(distance / (sd + 1 / LARGEST), LARGEST)
    return sd * length_for(whole.least_p, 1.0, freedom) + drift, length_p_value(height, 1.0, freedom)


@compiled
def learn(whole: Record, channels: Array) -> None:
    """Take the latest sample for rest."""
    whole.count += 1
    quick, slow = 1 / min(whole.count, _LEVEL_MEMORY * whole.hold), 1 / min(whole.count, _NOISE_MEMORY * whole.hold)
    whole.unseen = (whole.unseen - 1) * (1 - quick)
    squares = lead = roamed = 0.0
    for k in range(len(channels)):
        channel = channels[k]
        channel.level = channel.value if whole.count == 1 else channel.level
        offset = channel.value - channel.level
        whole.both_signs |= channel.value * channel.level < 0
        channel.level += offset * quick
        channel.echo += (channel.level - channel.echo) * quick
        channel.first = channel.level if whole.count <= FEWEST else channel.first
        squares, lead = squares + offset * offset, math.hypot(lead, channel.level - channel.echo)
        roamed = math.hypot(roamed, channel.level - channel.first)
    whole.variance += (squares - whole.variance) * slow
    whole.trailing += (lead * lead - whole.trailing) * slow
    whole.roamed = max(whole.roamed, roamed)


@compiled
def begin_again(whole: Record, channels: Array) -> None:
    """What was taken for rest was a run, and the latest sample is rest."""
    height = 0.0
    for k in range(len(channels)):
        height, channels[k].level = math.hypot(height, channels[k].level), channels[k].value
    whole.peak, whole.count, whole.roamed = max(whole.peak, height), 0.0, 0.0
