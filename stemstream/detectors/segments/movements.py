"""Starts and ends of movement.

A run is a stretch in which the smoothed derivative stays out of the noise. It counts once it is both
significant and large enough, and a segment is the runs that count with less than `hold` between them.
The FDR rule sees one discovery a segment, however many peaks it holds.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import fdr
from ..core.bank import (
    Bank,
    covered,
    forget_signal,
    learn,
    new_bank,
    note_peak,
    observe,
    p_value,
    position,
    smooth,
    turn,
    warm_up,
)
from ..core.base import LIMIT, QUIET, ROOM, START, SegmentEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records
from ..core.events import End, Start
from ..core.guard import DELAY
from ..core.kernels import first_derivative
from ..core.ring import Ring, latest, new_ring, newest, push

_FLANK = 2.0
"""A run lasts while the derivative is this many sd out."""
_PLAIN = 6.0
"""A run this many sd out is no longer the work of noise."""
_RUN_UP = 25
"""Bandwidths in which a run must cover `min_size`. Anything slower is drift."""
_CARRY_ON = 0.5
"""The share of `min_size` that is enough to keep an open segment going."""
_NOISE_PROOF = 100
"""Samples for which louder noise must explain everything before it is believed."""

_SEGMENT = record(
    min_size="f8",
    hold="i8",
    max_duration="i8",
    run_up="i8",
    open="?",
    start="i8",
    last="i8",  # of the latest run that counted
    last_loud="i8",  # the latest movement that grown noise could not explain
    earliest="i8",  # where the next segment may start
    relearning="?",  # after a `limit`, since the movement may be the new noise
    running="?",
    run_counts="?",
    run_began="i8",
    run_ended="i8",  # the latest that was plain
    run_onset="i8",
    run_placed="?",  # whether its onset is final
    run_height="f8",
    run_channel="i8",  # where it was highest
    channel="i8",  # where it is highest now
)
_CHANNEL = record(travel="f8", calm_jitter="f8", calm_count="f8")


class _State(NamedTuple):
    ring: Ring
    bank: Bank
    rule: Array
    segment: Array
    channels: Array


@inlined
def _velocity(track: Record) -> float:
    """The derivative less any drift. A flat signal is at rest, even if drift was expected."""
    drifting: float = track.value - track.centre
    return drifting if abs(drifting) < abs(track.value) else track.value


@compiled
def _knee(increments: Floats, way: int) -> int:
    """How many of `increments`, read from the front (1) or the back (−1), pass before the signal moves off.

    Smoothing spreads a sharp edge over several bandwidths, so the raw samples place it.
    """
    size = len(increments)
    level = furthest = 0.0
    steps = 1
    for k in range(size):
        level += increments[k if way > 0 else size - 1 - k]
        if abs(level) > abs(furthest):
            furthest, steps = level, k + 1
    level = lowest = 0.0
    knee = 0
    for k in range(steps):
        level += increments[k if way > 0 else size - 1 - k] / furthest - 0.4 / steps
        if level < lowest:
            lowest, knee = level, k + 1
    return knee


@compiled
def _begin_run(state: _State, index: int) -> None:
    segment, reach = state.segment[0], state.bank.scales[0].reach
    # A movement may begin with one that is too small to count alone, as when a phone is picked up.
    resumed = segment.run_placed and not segment.run_counts and index - segment.run_ended <= segment.hold
    if not resumed or index - segment.run_began > segment.run_up:
        segment.run_began, segment.run_placed = index, False
        segment.run_onset = index + _knee(latest(state.ring, segment.channel, reach + 1), 1)
    segment.running, segment.run_counts, segment.run_height = True, False, 0.0
    for channel in range(len(state.channels)):
        state.channels[channel].travel = 0.0


@compiled
def _revise_onset(state: _State) -> None:
    """Noise may have begun the run early. Now that the movement is in view, look again."""
    segment, since = state.segment[0], newest(state.ring) + 1 - state.segment[0].run_began
    segment.run_placed, held = True, min(since, 2 * state.bank.scales[0].reach + 1)
    knee = _knee(latest(state.ring, segment.run_channel, held), 1)
    if held == since or knee > held // 4:
        segment.run_onset = segment.run_began + since - held + knee


@compiled
def _end_run(state: _State, index: int) -> None:
    segment, reach = state.segment[0], state.bank.scales[0].reach
    segment.running, segment.run_ended = False, index if segment.run_height > _PLAIN else segment.run_ended
    if segment.run_counts:
        behind = latest(state.ring, segment.channel, 2 * reach + 1)[: reach + 1]
        segment.last = max(index - _knee(behind, -1), segment.start)


@inlined
def _distance(state: _State) -> float:
    """Advance the run by a sample, and return how far it has gone, with what smoothing still holds back."""
    squares = 0.0
    for channel in range(len(state.channels)):
        velocity = _velocity(state.bank.tracks[0, channel])
        state.channels[channel].travel += velocity
        squares += (state.channels[channel].travel + velocity * state.bank.scales[0].bandwidth) ** 2
    return math.sqrt(squares)


@compiled
def _follow_run(state: _State, index: int, height: float, finding: Record) -> bool:
    """Return whether a segment starts."""
    segment, rule = state.segment[0], state.rule[0]
    if not segment.running or (not segment.run_counts and index - segment.run_began > segment.run_up):
        _begin_run(state, index)
    if height > segment.run_height:
        segment.run_height, segment.run_channel = height, segment.channel
    if not segment.run_counts:
        distance = _distance(state)
        if not segment.run_placed and height > _PLAIN and distance >= _CARRY_ON * segment.min_size:
            _revise_onset(state)
        if distance < segment.min_size * (_CARRY_ON if segment.open else 1.0):
            return False
        p = p_value(state.bank.tracks[0, segment.run_channel], segment.run_height)
        segment.run_counts = fdr.passes(rule, p)
        if segment.run_counts and not segment.open:
            fdr.count(rule, p)
            if not segment.run_placed:
                _revise_onset(state)
            segment.open, segment.start = True, max(segment.run_onset, segment.earliest)
            segment.last = segment.last_loud = max(index, segment.start)
            report(state.ring, finding, START, segment.start, segment.run_channel, 0.0, p)
            return True
    if segment.run_counts:
        segment.last = max(index, segment.start)
    return False


@compiled
def _close(state: _State, index: int, finding: Record) -> bool:
    """End the open segment if it is over, and return whether it did."""
    ring, segment = state.ring, state.segment[0]
    for channel in range(len(state.channels)):
        track, jitter = state.bank.tracks[0, channel], ring.guards[channel].jitter
        growth = jitter / track.jitter if jitter > track.jitter > 0 else 1.0
        if segment.run_counts and abs(_velocity(track)) > (_FLANK if growth < 1.25 else 4 * growth) * track.sd:
            segment.last_loud = max(segment.last, segment.last_loud)

    waiting = segment.running and (segment.run_counts or segment.run_began <= segment.last + segment.hold)
    if segment.last >= segment.start + segment.max_duration:
        code, last = LIMIT, segment.start + segment.max_duration
    elif index >= segment.last + segment.hold and not waiting:
        code, last = QUIET, segment.last
        # The old noise explains the calm, so any rise in jitter was the movement's own.
        for channel in range(len(state.channels)):
            guard, calm = ring.guards[channel], state.channels[channel]
            if 0 < calm.calm_jitter < guard.jitter:
                guard.jitter = guard.quick_jitter = calm.calm_jitter
                guard.jitter_count = calm.calm_count
    elif segment.last >= segment.last_loud + _NOISE_PROOF:
        code, last = QUIET, segment.last_loud
    else:
        return False
    segment.open = segment.running = False
    segment.relearning, segment.earliest = code == LIMIT, last + 1
    report(ring, finding, code, last, 0, 0.0, 1.0)
    return True


@inlined
def _learn_calm(state: _State) -> None:
    ring, bank, segment = state.ring, state.bank, state.segment[0]
    for channel in range(len(state.channels)):
        track, guard, calm = bank.tracks[0, channel], ring.guards[channel], state.channels[channel]
        sign = turn(track)
        if sign != 0 and not segment.open:
            note_peak(track, sign * (track.previous - track.centre) / track.sd)
            fdr.count_null(state.rule[0])
        learn(ring, bank, 0, channel)
        if not segment.running and guard.jitter_count >= min(calm.calm_count, 64):
            calm.calm_jitter, calm.calm_count = guard.jitter, guard.jitter_count


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, bank, segment, found = state.ring, state.bank, state.segment[0], 0
    for row in range(len(rows)):
        push(ring, rows, row, rows.shape[1])
        height = squares = 0.0
        strongest = 0
        for channel in range(rows.shape[1]):
            track = smooth(ring, bank, 0, channel)
            speed = abs(_velocity(track))
            squares += speed**2
            if speed > height * track.sd:
                height, strongest = speed / track.sd, channel
        if covered(ring, bank.scales[0]):
            index = position(ring, bank.scales[0])
            if height > _FLANK and squares * segment.run_up**2 >= segment.min_size**2:
                segment.channel = strongest
                found += _follow_run(state, index, height, findings[found])
            elif segment.running:
                _end_run(state, index)
            if segment.open:
                found += _close(state, index, findings[found])
            if segment.relearning or not segment.open:
                _learn_calm(state)
        if len(trace):
            observe(bank, state.rule[0], trace[row])
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class Movements(SegmentEngine):
    _loop = staticmethod(_advance)

    def __init__(self, bandwidth: float, alpha: float, min_size: float, hold: int, max_duration: int) -> None:
        super().__init__()
        self._kernel, self._alpha = first_derivative(bandwidth), alpha
        run_up = math.ceil(_RUN_UP * bandwidth)
        self._limits = {"min_size": min_size, "hold": hold, "max_duration": max_duration, "run_up": run_up}
        self.delay, self.warm_up = self._kernel.reach + DELAY, warm_up(self._kernel)
        self.lag = self.delay + hold + run_up + self._kernel.reach + 3 + _NOISE_PROOF

    def _new_state(self, channels: int) -> _State:
        bank = new_bank((self._kernel,), channels, self._alpha, None)
        # At a rate so low that the bandwidth is under a sample, a whole flick looks like a spike.
        ring = new_ring(channels, bank.taps.shape[1], self._kernel.bandwidth, spikes=self._kernel.bandwidth > 0.75)
        segment = records(_SEGMENT, **self._limits)
        return _State(ring, bank, fdr.new_rule(self._alpha), segment, np.zeros(channels, _CHANNEL))

    def _padding(self) -> int:
        return self.delay

    def _forget_signal(self) -> list[Start | End]:
        segment, last = self._state.segment[0], int(self._state.ring.cursor["seen"][0]) - 1
        ends: list[Start | End] = [End(min(int(segment["last"]), last), last, "stop")] if segment["open"] else []
        segment["open"] = segment["running"] = segment["run_placed"] = False
        forget_signal(self._state.bank)
        return ends
