"""Spells in which a value is away from its resting level, as a machine's power is while it runs.

What a stream begins with is taken for rest, but may be a run. That shows when the value falls most of the way to zero,
and the run's start is then announced late. Power that is too high for a standby is a run from the first.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.compiled import Array, Floats, compiled, entry_point, record, records
from ..core.events import End, Start
from ..core.plan import Plan
from ..core.resting_level import FEWEST, Level, begin_again, learn, new_level, noise, resting, take
from ..core.ring import Ring, new_ring
from . import machine
from .machine import IDLE, QUIET, Segment, SegmentEngine

_MOST_PROOF, _PROOF_A_HOLD = 3, 10
"""Samples away that start a segment, so that a glitch does not. Fewer do, if they outlast a tenth of a hold."""

_DEPARTURE = record(
    off="i8",  # samples in a row that say that the rest was a run
    distance="f8",  # of the sample before
    plainest="f8",  # the greatest that lasted and stood out from the noise
)


class _State(NamedTuple):
    ring: Ring  # for its count of samples
    level: Level
    segment: Segment
    departure: Array
    scratch: Floats


@compiled
def _follow(state: _State, row: Floats, now: int, edges: Array) -> float:
    """Take a sample as rest or as part of a run. Return the threshold, if there is one yet."""
    rest, channels, departure = state.level.whole[0], state.level.channels, state.departure[0]
    segment, spell, running = state.segment, state.segment.state[0], machine.is_proven(state.segment)
    fresh, distance, least, off = take(rest, channels, row, now)
    explained, p = noise(rest, distance)
    ready = rest.count >= FEWEST or (rest.min_size > 0 and not math.isnan(rest.given))
    threshold = max(min(explained if ready else math.inf, rest.ceiling), least)
    departure.off = departure.off + 1 if off else 0

    if departure.off >= spell.proof:
        if not running:
            # Of all the samples that are older than the lag, only the first can still be dated.
            is_first = spell.earliest == state.ring.cursor[0].origin  # No segment has ended since the latest flush.
            start = spell.earliest if is_first else now - spell.hold - departure.off
            for k in range(len(channels)):
                state.scratch[k] = channels[k].level
            machine.begin(segment, start, state.scratch, state.scratch)
        machine.extend(segment, now - departure.off, spell.proof, p)
        begin_again(rest, channels)
    elif distance > threshold:
        if spell.phase == IDLE or (not running and now - spell.start > spell.hold):
            from_the_first = now - spell.earliest == rest.count == FEWEST and departure.distance > threshold
            for k in range(len(channels)):
                state.scratch[k] = resting(rest, channels[k])
            machine.begin(segment, spell.earliest if from_the_first else now, state.scratch, state.scratch)
        machine.extend(segment, now, 1 if fresh else 0, p)
    else:
        # A machine's bursts add up to a proof. The noise's own outliers must come in a row.
        if not running and least <= explained:
            machine.finish(segment, QUIET, now, edges[0])
        # A pause is no rest, unless no other has been seen.
        if fresh and (not running or rest.count < max(spell.hold, FEWEST)):
            learn(rest, channels)

    lasting, departure.distance = min(distance, departure.distance), distance
    rest.peak = max(rest.peak, lasting if running else 0.0)
    departure.plainest = max(departure.plainest, lasting if ready and lasting > explained else 0.0)
    return threshold


@entry_point
def _advance(state: _State, rows: Floats, edges: Array, trace: Floats) -> tuple[int, int]:
    ring, values = state.ring, state.scratch
    for row in range(len(rows)):
        now = ring.cursor[0].seen
        ring.cursor[0].seen += 1
        threshold = _follow(state, rows[row], now, edges)
        for k in range(len(values)):
            values[k] = state.level.channels[k].value
        machine.measure(state.segment, values, values)
        found = machine.advance(state.segment, ring, now, edges)
        if len(trace):
            trace[row, 0], trace[row, 1] = state.departure[0].distance, threshold if threshold < math.inf else math.nan
        if found:
            return row + 1, found
    return len(rows), 0


class Departures(SegmentEngine):
    """The level is kept at a flush, so a machine that still runs after a gap starts a segment at once."""

    _loop = staticmethod(_advance)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._proof = plan, min(1 + plan.hold // _PROOF_A_HOLD, _MOST_PROOF)
        self.delay, self.warm_up = 0, FEWEST
        self.lag = plan.hold + FEWEST + self._proof + machine.wait_to_announce(plan)

    def _new_state(self, channels: int) -> _State:
        ring, level = new_ring(channels, 1, 1, spikes=False), new_level(self._plan, channels, self._proof)
        segment = machine.new_segment(self._plan, channels, self._proof)
        return _State(ring, level, segment, records(_DEPARTURE), np.zeros(channels))

    def _padding(self) -> int:
        return 0

    def _forget_signal(self) -> list[Start | End]:
        self._state.departure["off"] = 0
        return super()._forget_signal()

    def _nearest_miss(self) -> tuple[str, float] | None:
        plainest = float(self._state.departure["plainest"][0])
        return ("min_size", plainest) if 0 < plainest <= self._plan.min_size else None
