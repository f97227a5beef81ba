"""Brief sharp excursions on top of slower movement.

A flank is a peak of speed. A pulse is two flanks of like speed that point opposite ways once the movement just outside
the pair is taken off. Slow movement cancels in that difference, and a lone jump has no partner. A tap is a pulse too
short for the kernel to part its flanks, and shows in what the kernel removes.

A pulse is known only when it has come back, so its start and its end are announced together.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core import fdr
from ..core.compiled import Array, Floats, compiled, entry_point, inlined, record, records, view
from ..core.events import End, Start
from ..core.kernels import first_derivative
from ..core.plan import Plan
from ..core.ring import NEVER, Ring
from ..core.smoother import (
    DELAY,
    Smoother,
    average,
    centre,
    first_centre,
    is_missing,
    new_smoother,
    read,
    smooth,
    warm_up,
    white_gains,
    white_sd,
)
from ..core.vector_noise import Noise, follow, is_plain, learning_time, new_noise, p_value, threshold
from ..core.vectors import copy, distance, length
from . import machine
from .machine import Segment, SegmentEngine

_OUTSIDE = 3.5
"""Bandwidths from a flank at which the background movement is read."""
_MARGIN = 1.5
"""Bandwidths from the middle of a flank to its foot, which is where a pulse starts or ends."""
_ALIGNED = 0.92
"""The least cosine between the way out and the way back."""
_LOPSIDED = 2.2
"""The most by which one flank may be faster than the other."""
_WAITING = 6
"""Flanks that wait for a partner at once. A bounce or a tremor makes a few within one pulse."""
_QUIET = 0.25
"""This share of a pulse's size counts as rest."""

_PULSE = record(
    min_size="f8",
    max_duration="i8",
    outside="i8",
    margin="i8",
    step_response="f8",
    ringing="i8",  # the sample up to which the latest pulse may still be dying away
    sharpest="f8",  # of the plain flanks so far that were large enough
    largest="f8",  # of the plain pulses that were too small
    shortest="i8",  # of the pulses that took too long
)
_FLANK = record(waiting="?", index="i8", speed="f8", size="f8", p_value="f8")


class _State(NamedTuple):
    ring: Ring
    smoother: Smoother
    speed_noise: Noise
    residual_noise: Noise
    rule: Array
    segment: Segment
    pulse: Array
    velocities: Floats  # a ring with the sample under judgement in its middle
    residuals: Floats  # the same, of lengths
    flanks: Array
    headings: Floats  # of each flank, less the movement before it
    befores: Floats  # the level before each
    farthest: Floats  # the sample since then that is farthest from that level
    tap: Floats  # the levels before and after a tap, and one of its samples
    scratch: Floats


@view
def _velocity(state: _State, index: int) -> Floats:
    velocity: Floats = state.velocities[index % len(state.velocities)]
    return velocity


@compiled
def _heading(state: _State, now: int, side: int, heading: Floats) -> float:
    """Put the flank's velocity, less the movement before (-1) or after (1) it, in `heading`.

    Return the size of the jump that is as sharp, or zero if that movement is the faster.
    """
    here, outside, along = _velocity(state, now), _velocity(state, now + side * state.pulse[0].outside), 0.0
    for channel in range(len(here)):
        heading[channel] = here[channel] - outside[channel]
        along += heading[channel] * here[channel]
    return length(heading) / state.pulse[0].step_response if along > 0 else 0.0


@compiled
def _emit(state: _State, first: int, last: int, now: int, before: Floats, farthest: Floats, p: float) -> None:
    pulse = state.pulse[0]
    machine.begin(state.segment, first, before, before)
    machine.extend(state.segment, last, 1, p)
    average(state.ring, min(last + 1, now + pulse.outside), now + pulse.outside, state.scratch)
    machine.measure(state.segment, farthest, state.scratch)
    pulse.ringing = last + pulse.outside - pulse.margin
    for k in range(_WAITING):
        state.flanks[k].waiting = False


@inlined
def _partner(state: _State, now: int, speed: float) -> int:
    """The sharpest waiting flank that the present one undoes, or -1."""
    pulse, back, best = state.pulse[0], state.scratch, -1
    size = _heading(state, now, 1, back)
    for k in range(_WAITING):
        flank, along = state.flanks[k], 0.0
        if not flank.waiting or size == 0 or max(speed, flank.speed) > _LOPSIDED * min(speed, flank.speed):
            continue
        for channel in range(len(back)):
            along -= state.headings[k, channel] * back[channel]
        if along < _ALIGNED * length(state.headings[k]) * length(back):
            continue
        large, brief = min(size, flank.size) >= pulse.min_size, now - flank.index <= pulse.max_duration
        if large and brief and (best < 0 or flank.size > state.flanks[best].size):
            best = k
        if not is_plain(state.speed_noise, min(speed, flank.speed)):
            continue
        if large and not brief:
            pulse.shortest = min(pulse.shortest, now - flank.index)
        elif brief and not large:
            pulse.largest = max(pulse.largest, min(size, flank.size))
    return best


@compiled
def _place_for(flanks: Array, oldest: int, size: float) -> int:
    """A free place for a flank, or that of the smallest too old for a pulse, or that of a smaller one; or else -1."""
    expired = smallest = -1
    for k in range(_WAITING):
        if not flanks[k].waiting:
            return k
        if flanks[k].index < oldest and (expired < 0 or flanks[k].size < flanks[expired].size):
            expired = k
        if flanks[k].size < size:
            smallest, size = k, flanks[k].size
    return expired if expired >= 0 else smallest


@inlined
def _keep_waiting(state: _State, now: int, speed: float, p: float) -> None:
    pulse, size = state.pulse[0], _heading(state, now, -1, state.scratch)
    slot = _place_for(state.flanks, now - pulse.max_duration, size)
    if size > 0 and slot >= 0:
        flank = state.flanks[slot]
        flank.waiting, flank.index, flank.speed, flank.size, flank.p_value = True, now, speed, size, p
        copy(state.scratch, state.headings[slot])
        average(state.ring, now - pulse.outside, now - pulse.margin - 1, state.befores[slot])
        read(state.ring, now, state.farthest[slot])
    if is_plain(state.speed_noise, speed) and size >= pulse.min_size:
        pulse.sharpest = max(pulse.sharpest, size)


@compiled
def _judge_flank(state: _State, now: int, speed: float) -> None:
    pulse, rule, p = state.pulse[0], state.rule[0], p_value(state.speed_noise, speed)
    if p > rule.alpha or speed < threshold(state.speed_noise) / 2:
        fdr.count_null(rule, 1.0)
        return
    if now < pulse.ringing:
        if speed > _QUIET * pulse.min_size * pulse.step_response:
            pulse.ringing = now + pulse.outside
        return
    k = _partner(state, now, speed)
    p_both = max(p, state.flanks[k].p_value)
    if k >= 0 and fdr.discover(rule, p_both):
        first = state.flanks[k].index - pulse.margin
        _emit(state, first, now + pulse.margin, now, state.befores[k], state.farthest[k], p_both)
    else:
        _keep_waiting(state, now, speed, p)


@compiled
def _judge_tap(state: _State, now: int, residual: float) -> bool:
    """A tap comes out of rest and returns to it, and the kernel removes most of it."""
    ring, pulse = state.ring, state.pulse[0]
    before, after, here = state.tap[0], state.tap[1], state.tap[2]
    read(ring, now + pulse.outside, after)
    read(ring, now, here)
    spread = average(ring, now - 2 * pulse.outside, now - pulse.outside, before)
    size = min(distance(here, before), distance(here, after))
    if max(distance(before, after), size - residual) > size / 2 or spread > _QUIET * size:
        return False
    if size < pulse.min_size:
        pulse.largest = max(pulse.largest, size if is_plain(state.residual_noise, residual) else 0.0)
        return False
    # A residual has a peak at nearly every sample, where the speed has one a look.
    p = min(p_value(state.residual_noise, residual) * pulse.outside, 1.0)
    if not fdr.discover(state.rule[0], p):
        return False
    first = last = top = now
    peak = 0.0
    for index in range(now - pulse.outside + 1, now + pulse.outside):
        read(ring, index, here)
        away = distance(here, before)
        if min(away, distance(here, after)) > _QUIET * size:
            first, last = min(first, index), max(last, index)
        if away > peak:
            top, peak = index, away
    read(ring, top, here)
    _emit(state, first, last, now, before, here, p)
    return True


@inlined
def _judge(state: _State, now: int) -> None:
    """The kernel has reached `outside` samples beyond `now`."""
    pulse, here = state.pulse[0], state.scratch
    read(state.ring, now, here)
    for k in range(_WAITING):
        before = state.befores[k]
        if state.flanks[k].waiting and distance(here, before) > distance(state.farthest[k], before):
            copy(here, state.farthest[k])
    residual, speed = state.residuals[now % len(state.residuals)], length(_velocity(state, now))
    if now >= pulse.ringing and residual > threshold(state.residual_noise) and _judge_tap(state, now, residual):
        return
    if length(_velocity(state, now - 1)) < speed >= length(_velocity(state, now + 1)):
        _judge_flank(state, now, speed)


@entry_point
def _advance(state: _State, rows: Floats, edges: Array, trace: Floats) -> tuple[int, int]:
    ring, smoother, rule, outside = state.ring, state.smoother, state.rule[0], state.pulse[0].outside
    for row in range(len(rows)):
        smooth(ring, smoother, rows[row])
        speed, found = 0.0, 0
        if centre(ring, smoother) >= first_centre(ring, smoother):
            latest, white = centre(ring, smoother), white_sd(smoother)
            speed = follow(state.speed_noise, smoother.velocity, white, rule, not is_missing(ring))
            residual = follow(state.residual_noise, smoother.residual, white, rule, not is_missing(ring))
            copy(smoother.velocity, _velocity(state, latest))
            state.residuals[latest % len(state.residuals)] = residual
            _judge(state, latest - outside)
            found = machine.advance(state.segment, ring, latest, edges)
        if len(trace):
            least = state.pulse[0].min_size * state.pulse[0].step_response
            trace[row, 0], trace[row, 1] = speed / max(threshold(state.speed_noise), least), 1.0
        if found:
            return row + 1, found
    return len(rows), 0


class Pulses(SegmentEngine):
    _loop = staticmethod(_advance)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        bandwidth = float(plan.bandwidth)
        self._plan, self._kernel = plan, first_derivative(bandwidth)
        self._outside, self._margin = max(round(_OUTSIDE * bandwidth), 2), round(_MARGIN * bandwidth)
        self.delay = self._kernel.reach + DELAY
        self.warm_up = warm_up(self._kernel) + learning_time(plan)
        self.lag = self._padding() + plan.max_duration + self._outside

    def _new_state(self, channels: int) -> _State:
        plan, kernel, outside = self._plan, self._kernel, self._outside
        ring, smoother = new_smoother(kernel, channels, 3 * outside)
        _, velocity_gain, residual_gain = white_gains(kernel)
        noise = partial(new_noise, plan, channels, rises=True, follows_jitter=True)
        limits = {"min_size": plan.min_size, "max_duration": plan.max_duration, "step_response": kernel.step_response}
        return _State(
            ring,
            smoother,
            speed_noise=noise(velocity_gain, _QUIET * plan.min_size * kernel.step_response),
            residual_noise=noise(residual_gain, _QUIET * plan.min_size),
            rule=fdr.new_rule(plan.alpha),
            # A pulse is whole when it is found, so it is neither waited for nor split.
            segment=machine.new_segment(replace(plan, hold=0, max_duration=NEVER // 2), channels),
            pulse=records(_PULSE, outside=outside, margin=self._margin, shortest=NEVER, **limits),
            velocities=np.zeros((2 * outside + 1, channels)),
            residuals=np.zeros(2 * outside + 1),
            flanks=records(_FLANK, _WAITING),
            headings=np.zeros((_WAITING, channels)),
            befores=np.zeros((_WAITING, channels)),
            farthest=np.zeros((_WAITING, channels)),
            tap=np.zeros((3, channels)),
            scratch=np.zeros(channels),
        )

    def _padding(self) -> int:
        """Just enough for the last sample to be judged."""
        return self.delay + self._outside

    def _forget_signal(self) -> list[Start | End]:
        self._state.velocities[:] = self._state.residuals[:] = 0
        self._state.flanks["waiting"] = False
        return super()._forget_signal()

    def _nearest_miss(self) -> tuple[str, float] | None:
        pulse = self._state.pulse[0]
        if pulse["shortest"] < NEVER:
            return "max_duration", float(pulse["shortest"])
        if pulse["largest"]:
            return "min_size", float(pulse["largest"])
        return ("shape", float(pulse["sharpest"])) if pulse["sharpest"] else None
