"""Brief sharp excursions on top of slower movement.

An edge is a peak of speed. A pulse is two edges of like speed that point opposite ways once the movement
just outside the pair is taken off. Slow movement cancels in that difference, and a lone jump has no partner.
A pulse is known only when it has come back, so its start and its end are announced together.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import fdr
from ..core.bank import Bank, covered, forget_signal, learn, new_bank, observe, p_value, position, smooth, warm_up
from ..core.base import QUIET, ROOM, START, SegmentEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records
from ..core.events import End, Start
from ..core.guard import DELAY
from ..core.kernels import first_derivative
from ..core.plan import Plan
from ..core.ring import NEVER, Ring, new_ring, push

_OUTSIDE = 3.5
"""Bandwidths from an edge at which the background movement is read."""
_ALIGNED = 0.92
"""The least cosine between the way out and the way back."""
_LOPSIDED = 2.2
"""The most by which one edge may be faster than the other."""
_WAITING = 6
"""Edges that wait for a partner at once. A bounce or a tremor makes a few within one pulse."""
_MARGIN = 1.5
"""Bandwidths from the middle of an edge to its foot, which is where a pulse starts or ends."""
_AGAINST = 0.7
"""The share of the least speed that an edge must have by itself. Movement the other way may take off the rest."""
_PLAIN = 8.0
"""An edge this many sd out is plain to the eye."""

_PULSE = record(
    least_speed="f8",
    max_duration="i8",
    margin="i8",
    earliest="i8",
    fastest="f8",  # of the plain edges so far
    shortest="i8",  # of the pulses that took too long
)
_EDGE = record(index="i8", speed="f8", sharpness="f8", p_value="f8")


class _State(NamedTuple):
    ring: Ring
    bank: Bank
    rule: Array
    pulse: Array
    velocities: Floats  # a ring with the sample under judgement in its middle
    speeds: Floats
    edges: Array  # those that wait for a partner
    headings: Floats  # of each, less the movement before it
    moves: Floats  # since the foot of each


@inlined
def _slot(state: _State, offset: int) -> int:
    """Where the rings hold the sample `offset` after the one under judgement."""
    size = len(state.speeds)
    slot: int = (state.ring.cursor[0].seen + size - size // 2 + offset) % size
    return slot


@inlined
def _sharpness(state: _State, side: int) -> float:
    """The edge's speed against the movement before (−1) or after (1) it; zero if that movement is faster."""
    here, outside = (state.velocities[_slot(state, 0)], state.velocities[_slot(state, side * (len(state.speeds) // 2))])
    squares = along = 0.0
    for channel in range(len(here)):
        squares += (here[channel] - outside[channel]) ** 2
        along += (here[channel] - outside[channel]) * here[channel]
    return math.sqrt(squares) if along > 0 else 0.0


@inlined
def _edge_p_value(state: _State) -> float:
    here, best = state.velocities[_slot(state, 0)], 1.0
    for channel in range(len(here)):
        track = state.bank.tracks[0, channel]
        best = min(best, p_value(track, abs(here[channel]) / track.sd))
    return min(best * len(here), 1.0)


@inlined
def _partner(state: _State, index: int, speed: float) -> int:
    """The sharpest waiting edge that the present one undoes, or −1."""
    pulse, back, best = state.pulse[0], _sharpness(state, 1), -1
    here, after = state.velocities[_slot(state, 0)], state.velocities[_slot(state, len(state.speeds) // 2)]
    for k in range(_WAITING if back >= pulse.least_speed else 0):
        edge, along = state.edges[k], 0.0
        if max(speed, edge.speed) > _LOPSIDED * min(speed, edge.speed) or edge.index == -NEVER:
            continue
        for channel in range(len(here)):
            along -= state.headings[k, channel] * (here[channel] - after[channel])
        if along < _ALIGNED * edge.sharpness * back:
            continue
        if index - edge.index > pulse.max_duration:
            pulse.shortest = min(pulse.shortest, index - edge.index)
        elif best < 0 or edge.sharpness > state.edges[best].sharpness:
            best = k
    return best


@compiled
def _travel(state: _State, channel: int, first: int, last: int) -> float:
    """How far the smoothed signal moves between two offsets from the sample under judgement."""
    total = 0.0
    for offset in range(first + 1, last + 1):
        total += state.velocities[_slot(state, offset), channel]
    return total


@inlined
def _keep_waiting(state: _State, index: int, speed: float, p: float) -> None:
    out, oldest = _sharpness(state, -1), 0
    if out < state.pulse[0].least_speed:
        return
    for k in range(_WAITING):
        if state.edges[k].index < state.edges[oldest].index:
            oldest = k
    edge = state.edges[oldest]
    edge.index, edge.speed, edge.sharpness, edge.p_value = index, speed, out, p
    here, before = (state.velocities[_slot(state, 0)], state.velocities[_slot(state, -(len(state.speeds) // 2))])
    for channel in range(len(here)):
        state.headings[oldest, channel] = here[channel] - before[channel]
        state.moves[oldest, channel] = _travel(state, channel, -state.pulse[0].margin, 0)


@compiled
def _judge_edge(state: _State, index: int, speed: float, start: Record, end: Record) -> bool:
    """Return whether the edge completes a pulse."""
    pulse, rule = state.pulse[0], state.rule[0]
    p = _edge_p_value(state) if speed >= _AGAINST * pulse.least_speed else 1.0
    if p > rule.alpha:
        fdr.count_null(rule)
        return False
    partner = _partner(state, index, speed)
    p_both = max(p, state.edges[partner].p_value)
    if partner < 0 or not fdr.discover(rule, p_both):
        _keep_waiting(state, index, speed, p)
        return False
    first = max(state.edges[partner].index - pulse.margin, pulse.earliest)
    report(state.ring, start, START, first, 0, 0.0, p_both)
    size, largest = 0.0, 0
    for channel in range(state.moves.shape[1]):
        move = state.moves[partner, channel] + _travel(state, channel, 0, pulse.margin)
        if abs(move) > abs(size):
            size, largest = move, channel
    report(state.ring, end, QUIET, index + pulse.margin, largest, size, 1.0)
    pulse.earliest = end.index + 1
    for k in range(_WAITING):
        state.edges[k].index = -NEVER
    return True


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, bank, speeds, found = state.ring, state.bank, state.speeds, 0
    outside = len(speeds) // 2
    for row in range(len(rows)):
        push(ring, rows, row, rows.shape[1])
        slot, judged, squares, plain = _slot(state, outside), _slot(state, 0), 0.0, False
        for channel in range(rows.shape[1]):
            track = smooth(ring, bank, 0, channel)
            state.velocities[slot, channel] = track.value
            squares, plain = squares + track.value**2, plain or abs(track.value) > _PLAIN * track.sd
            learn(ring, bank, 0, channel)
            for k in range(_WAITING):
                state.moves[k, channel] += state.velocities[judged, channel]
        speeds[slot] = math.sqrt(squares)
        if plain:
            state.pulse[0].fastest = max(state.pulse[0].fastest, speeds[slot])
        speed, index = speeds[_slot(state, 0)], position(ring, bank.scales[0]) - outside
        if speeds[_slot(state, -1)] < speed >= speeds[_slot(state, 1)] and covered(ring, bank.scales[0], outside):
            found += 2 * _judge_edge(state, index, speed, findings[found], findings[found + 1])
        if len(trace):
            observe(bank, state.rule[0], trace[row])
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class Pulses(SegmentEngine):
    _loop = staticmethod(_advance)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        bandwidth, alpha, min_size, max_duration = float(plan.bandwidth), plan.alpha, plan.min_size, plan.max_duration
        self._kernel, self._alpha = first_derivative(bandwidth), alpha
        self._outside, margin = max(round(_OUTSIDE * bandwidth), 2), round(_MARGIN * bandwidth)
        least_speed = min_size * self._kernel.step_response
        self._limits = {"least_speed": least_speed, "max_duration": max_duration, "margin": margin}
        self.delay, self.warm_up = self._kernel.reach + DELAY, warm_up(self._kernel)
        self.lag = self._padding() + max_duration + margin

    def _new_state(self, channels: int) -> _State:
        bank = new_bank((self._kernel,), channels, self._alpha, None)
        ring = new_ring(channels, bank.taps.shape[1], self._kernel.bandwidth, spikes=True)
        size = 2 * self._outside + 1
        return _State(
            ring,
            bank,
            fdr.new_rule(self._alpha),
            records(_PULSE, shortest=NEVER, **self._limits),
            np.zeros((size, channels)),
            np.zeros(size),
            records(_EDGE, _WAITING, index=-NEVER),
            np.zeros((_WAITING, channels)),
            np.zeros((_WAITING, channels)),
        )

    def _padding(self) -> int:
        return self.delay + self._outside

    def _forget_signal(self) -> list[Start | End]:
        forget_signal(self._state.bank)
        self._state.velocities[:] = self._state.speeds[:] = 0
        self._state.edges["index"] = -NEVER
        return []

    def held_back(self) -> tuple[str, float] | None:
        if self._state is None or not (pulse := self._state.pulse[0])["fastest"]:
            return None
        if pulse["shortest"] < NEVER:
            return "max_duration", float(pulse["shortest"])
        size = float(pulse["fastest"]) / self._kernel.step_response
        return "min_size" if pulse["fastest"] < pulse["least_speed"] else "shape", size
