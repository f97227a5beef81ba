"""Movements and gestures: runs of significant speed.

Speed is the length of the derivative kernel's output, or for a gyroscope, of the smoothed value. A segment starts when
the speed is a discovery and the smoothed value has moved by `min_size`. It goes on while the speed is clear of the
noise and of a share of the segment's own top speed. The FDR rule sees one discovery a segment.

The two shapes differ in what they take for noise:
- To a gesture, all that the kernel removes is tremor, and whatever goes on and on becomes the noise.
- A movement may last, and may be a vibration. So its noise is learned only at rest, and what the kernel removes is
  judged beside the speed. Without a `min_size`, a vibration cannot be told from noise, and a movement is a gesture.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import fdr
from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records
from ..core.events import End, Start
from ..core.guard import LARGEST
from ..core.plan import Plan
from ..core.ring import Ring
from ..core.smoother import (
    DELAY,
    Smoother,
    average,
    best_step,
    centre,
    first_centre,
    gaussian_kernel,
    is_missing,
    new_smoother,
    newest,
    read,
    smooth,
    warm_up,
    white_gains,
    white_sd,
)
from ..core.vector_noise import Noise, follow, is_plain, learning_time, new_noise, p_value, threshold
from ..core.vectors import distance, length
from . import machine
from .machine import IDLE, Segment, SegmentEngine

_WIDTH = 4
"""Speed is given as the distance covered in this many bandwidths, the kernel's width. It then compares with sizes."""
_RUN_UP = 16
"""Bandwidths in which a movement must cover `min_size`. Anything slower is drift."""
_SLOWEST = _WIDTH / _RUN_UP
"""So the least speed is this share of `min_size`. A sample that is nearer than that to a level is at rest."""
_CARRY_ON = 0.5
"""It takes this share of what starts a segment to keep one going."""
_TOP_SHARE = 1 / 6
"""Under this share of its own top speed, a movement is over. The rest is the body settling."""
_ABRUPT = 3.5
"""An edge is abrupt if the samples get this many times further from the rest than those at rest may be."""
_QUICK = 8
"""The energy of a vibration falls this many times as fast as it rises."""
_BIAS_MEMORY = 200
"""Bandwidths over which a gyroscope's bias is learned."""
_AMPLITUDE = math.sqrt(2)
"""Of a sine, over its rms."""

_MOVEMENT = record(
    min_size="f8",
    resting="f8",  # NaN if any steady value is rest
    bandwidth="f8",
    reach="i8",
    lasting="?",  # whether it may last or vibrate, as a gesture may not
    bias_samples="f8",  # that the bias is the mean of
    energy="f8",  # the mean square of the residual over a bandwidth
    quick_energy="f8",
    power="f8",  # the segment's recent mean square speed
    top="f8",  # its top speed, by that mean
    moved="i8",  # the latest sample that kept it going
    score="f8",  # of the latest sample, over its threshold
    strength="f8",  # its speed or amplitude; 0 if neither is clear of its noise
    nearest="f8",  # the largest `min_size` that would have let plain movement start one
)


_VELOCITY, _BIAS, _LEVEL, _SAMPLE, _SCRATCH = range(5)
"""The rows of `vectors`. The level is that of the rest beside the latest edge."""


class _State(NamedTuple):
    ring: Ring
    smoother: Smoother
    speed_noise: Noise
    residual_noise: Noise
    rule: Array
    segment: Segment
    movement: Array
    strengths: Floats  # a ring of the latest
    vectors: Floats


@inlined
def _find_velocity(movement: Record, value: Floats, slope: Floats, vectors: Floats) -> None:
    if math.isnan(movement.resting):
        for channel in range(len(value)):
            vectors[_VELOCITY, channel] = slope[channel] * _WIDTH * movement.bandwidth
        return
    for channel in range(len(value)):
        vectors[_VELOCITY, channel] = value[channel] - movement.resting - vectors[_BIAS, channel]
    is_steady = length(slope) * _RUN_UP * movement.bandwidth < movement.min_size
    if is_steady and length(vectors[_VELOCITY]) < movement.min_size:
        movement.bias_samples = min(movement.bias_samples + 1, _BIAS_MEMORY * movement.bandwidth)
        for channel in range(len(value)):
            vectors[_BIAS, channel] += vectors[_VELOCITY, channel] / movement.bias_samples


@inlined
def _vibration(movement: Record, residual: float) -> float:
    """The residual's recent rms. It is slow to rise, so that a light knock is none, and quick to fall."""
    movement.energy += (residual * residual - movement.energy) / max(movement.bandwidth, 1.0)
    movement.quick_energy += (residual * residual - movement.quick_energy) / max(movement.bandwidth / _QUICK, 1.0)
    return math.sqrt(min(movement.energy, movement.quick_energy))


@compiled
def _place(ring: Ring, movement: Record, vectors: Floats, first: int, edge: int, way: int) -> int:
    """Move an edge from where the speed puts it to where the samples from `first` on do, and find the rest's level.

    `way` is 1 for a start and -1 for an end. The kernel spreads an abrupt edge outwards by up to its reach, which this
    undoes. A gentle edge does not show in single samples, and stays.
    """
    level, sample, last = vectors[_LEVEL], vectors[_SAMPLE], newest(ring)
    outer = min(max(edge - way * movement.reach, first), last)
    spread = average(ring, min(edge, outer), max(edge, outer), level)
    if outer == edge:  # No rest is in view.
        return edge
    near = max(2 * spread, _SLOWEST * movement.min_size, 1 / LARGEST)
    placed, evidence, farthest = edge, 0.0, 0.0
    for step in range(1, min(movement.reach + 1, last - edge if way > 0 else edge - first) + 1):
        read(ring, edge + way * step, sample)
        away = distance(sample, level)
        farthest = max(farthest, away)
        # A cumulative sum, so that neither a stray sample nor a swing through the level misleads.
        evidence += min(away, 2 * near) - near
        if evidence <= 0 and farthest <= _ABRUPT * near:
            placed, evidence = edge + way * step, 0.0
    if farthest > _ABRUPT * near:
        return placed
    if movement.min_size > 0:
        return edge
    # With no least size, the whole move may be too faint to show in single samples.
    inner = last if way > 0 else max(edge - 2 * movement.reach, first)
    return best_step(ring, min(inner, outer), max(inner, outer), sample, vectors[_SCRATCH])


@inlined
def _least_strength(movement: Record, top: float) -> float:
    """What a movement with this top speed needs to go on. A lasting one never needs more than `min_size`."""
    least: float = _TOP_SHARE * top
    return min(least, movement.min_size) if movement.lasting else least


@compiled
def _onset(movement: Record, strengths: Floats, now: int, earliest: int, first_judged: int) -> int:
    """Where the run that includes `now` began. It spans the brief lulls in which a movement turns round."""
    least, onset = _least_strength(movement, strengths[now % len(strengths)]), now
    for index in range(now - 1, max(now - len(strengths), earliest - 1), -1):
        if index < first_judged:  # It was under way from the first sample.
            return earliest
        if strengths[index % len(strengths)] > least:
            onset = index
        elif onset - index > movement.bandwidth:
            break
    return onset


@inlined
def _try_to_begin(state: _State, now: int, speed: float, vibration: float) -> None:
    """The speed or the vibration is a discovery. Begin a segment if it is large enough too."""
    ring, smoother, noise, residual_noise, rule, segment, movements, strengths, vectors = state
    movement, earliest = movements[0], max(segment.state[0].earliest, ring.cursor[0].origin)
    onset = _onset(movement, strengths, now, earliest, first_centre(ring, smoother))
    start = _place(ring, movement, vectors, earliest, onset, 1)
    level = reference = vectors[_LEVEL]
    if math.isnan(movement.resting):
        size = min(distance(smoother.value, level), speed / _SLOWEST)
    else:
        size, reference = speed, vectors[_SCRATCH]
        for channel in range(len(reference)):
            reference[channel] = movement.resting
    height = speed
    if vibration > threshold(residual_noise) and (speed <= threshold(noise) or _AMPLITUDE * vibration > size):
        noise, height, size = residual_noise, vibration, _AMPLITUDE * vibration
    if size < movement.min_size:
        if is_plain(noise, height):
            movement.nearest = max(movement.nearest, size)
        return

    p = p_value(noise, height)
    fdr.count(rule[0], p, 1.0)
    machine.begin(segment, start, level, reference)
    machine.extend(segment, start, 1, p)
    movement.power = movement.top = 0.0
    movement.moved = max(now, start)
    for index in range(start, now):
        read(ring, index, vectors[_SAMPLE])
        machine.measure(segment, vectors[_SAMPLE], smoother.value)


@inlined
def _goes_on(movement: Record, now: int) -> bool:
    strength = movement.strength
    movement.power += (strength * strength - movement.power) / (_WIDTH * movement.bandwidth)
    movement.top = max(movement.top, math.sqrt(movement.power))
    least = _least_strength(movement, movement.top)
    if movement.lasting and now == movement.moved + 1:
        least *= _CARRY_ON  # It may fade out slowly. A gesture's fading would run into the next gesture.
    if strength > least:
        movement.moved = max(now, movement.moved)
    goes_on: bool = now <= movement.moved
    return goes_on


@inlined
def _carry_on(ring: Ring, movement: Record, segment: Segment, vectors: Floats, level: Floats, now: int) -> int:
    """Follow the segment, and return the sample up to which it is known whether it has gone on."""
    sample, known = vectors[_SAMPLE], now
    if _goes_on(movement, now):
        read(ring, now, sample)
        if now == ring.cursor[0].end - 1:  # The input ends in mid-movement.
            level = sample
        else:
            known -= movement.reach + 1  # The end may yet be placed that far back.
        last = known
    elif now == movement.moved + 1:
        last = _place(ring, movement, vectors, max(segment.state[0].earliest, ring.cursor[0].origin), now - 1, -1)
        if last + movement.reach >= ring.cursor[0].end - 1:  # Too little of the input is left to tell rest from a turn.
            last = ring.cursor[0].end - 1
        sample = level = vectors[_LEVEL]
    else:
        return known
    machine.extend(segment, last, 0, 1.0)
    machine.measure(segment, sample, level)
    return known


@inlined
def _weigh(movement: Record, speed: float, speed_needed: float, vibration: float, vibration_needed: float) -> None:
    """Find the score and the strength of the latest sample, from its speed, its vibration and their thresholds."""
    least = _SLOWEST * movement.min_size
    speed_score = speed / max(speed_needed, least)
    vibration_score = vibration / max(vibration_needed, least) if movement.lasting else 0.0
    movement.score = max(speed_score, vibration_score)
    movement.strength = speed if speed_score > _CARRY_ON else 0.0
    if vibration_score > _CARRY_ON and _AMPLITUDE * vibration > _CARRY_ON * movement.min_size:
        movement.strength = max(movement.strength, _AMPLITUDE * vibration)


@entry_point
def _advance(state: _State, rows: Floats, edges: Array, trace: Floats) -> tuple[int, int]:
    ring, smoother, speed_noise, residual_noise, rules, segment, movements, strengths, vectors = state
    movement, rule, found = movements[0], rules[0], 0
    for row in range(len(rows)):
        smooth(ring, smoother, rows[row])
        now = centre(ring, smoother)
        if now >= first_centre(ring, smoother):
            at_rest, white = segment.state[0].phase == IDLE, white_sd(smoother)
            learns = at_rest and not is_missing(ring)
            _find_velocity(movement, smoother.value, smoother.velocity, vectors)
            speed, vibration = follow(speed_noise, vectors[_VELOCITY], white, rule, learns), 0.0
            if movement.lasting:
                vibration = _vibration(movement, follow(residual_noise, smoother.residual, white, rule, learns))
            speed_needed, vibration_needed = threshold(speed_noise), threshold(residual_noise)
            _weigh(movement, speed, speed_needed, vibration, vibration_needed)
            strengths[now % len(strengths)] = movement.strength
            if at_rest:
                fdr.count_null(rule, 1 / speed_noise.estimate[0].look)
                if speed > speed_needed or vibration > vibration_needed:
                    _try_to_begin(state, now, speed, vibration)
            if segment.state[0].phase != IDLE:
                known = _carry_on(ring, movement, segment, vectors, smoother.value, now)
                found = machine.advance(segment, ring, known, edges)
        if len(trace):
            trace[row, 0], trace[row, 1] = movement.score, 1.0
        if found:
            return row + 1, found
    return len(rows), 0


class Movements(SegmentEngine):
    _loop = staticmethod(_advance)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        bandwidth = float(plan.bandwidth)
        self._plan, self._kernel, self._run_up = plan, gaussian_kernel(bandwidth), round(_RUN_UP * bandwidth)
        self.delay = self._kernel.reach + DELAY
        self.warm_up = warm_up(self._kernel) + learning_time(plan)
        self.lag = plan.hold + machine.wait_to_announce(plan) + self._run_up + self.delay + warm_up(self._kernel)

    def _new_state(self, channels: int) -> _State:
        plan, kernel = self._plan, self._kernel
        lasting = plan.segments == "movement" and plan.min_size > 0
        ring, smoother = new_smoother(kernel, channels, self._run_up + kernel.reach + 2)
        value_gain, velocity_gain, residual_gain = white_gains(kernel)
        speed_gain = velocity_gain * _WIDTH * kernel.bandwidth if plan.resting is None else value_gain
        movement = records(
            _MOVEMENT,
            min_size=plan.min_size,
            resting=math.nan if plan.resting is None else plan.resting,
            bandwidth=kernel.bandwidth,
            reach=kernel.reach,
            lasting=lasting,
            bias_samples=_WIDTH * kernel.bandwidth,
        )
        return _State(
            ring,
            smoother,
            speed_noise=new_noise(plan, channels, speed_gain, _SLOWEST * plan.min_size, rises=not lasting),
            residual_noise=new_noise(plan, channels, residual_gain, _SLOWEST * plan.min_size, rises=False),
            rule=fdr.new_rule(plan.alpha),
            segment=machine.new_segment(plan, channels),
            movement=movement,
            strengths=np.zeros(self._run_up),
            vectors=np.zeros((5, channels)),
        )

    def _padding(self) -> int:
        """Just enough for the kernel's centre to reach the last sample."""
        return self.delay

    def _forget_signal(self) -> list[Start | End]:
        self._state.movement["energy"] = self._state.movement["quick_energy"] = 0
        return super()._forget_signal()

    def _nearest_miss(self) -> tuple[str, float] | None:
        nearest = float(self._state.movement["nearest"][0])
        return ("min_size", nearest) if nearest else None
