"""Spells in which a value is away from its resting level, as a machine's power is while it runs.

What a stream begins with is taken for rest, but may be a run. That shows when the value falls most of the way to zero,
and the run's start is then announced late. Power that is too high for a standby is a run from the first.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.base import LIMIT, QUIET, START, SegmentEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, record, records
from ..core.events import End, Start
from ..core.plan import Plan
from ..core.ring import Ring, new_ring
from .resting_level import FEWEST, Level, begin_again, learn, new_level, noise, resting, take

_MOST_PROOF, _PROOF_A_HOLD = 3, 10
"""Samples away that start a segment, so that a glitch does not. Fewer do, if they outlast a tenth of a hold."""

_SEGMENT = record(
    proof="i8",
    hold="i8",
    max_duration="i8",
    open="?",
    away="i8",  # samples towards the proof
    off="i8",  # samples in a row that say that the rest was a run
    start="i8",
    last="i8",
    origin="i8",  # the first sample since the latest flush
    earliest="i8",  # where the next may start
    size="f8",
    channel="i8",
    distance="f8",  # of the sample before
    plainest="f8",  # the greatest that lasted and stood out from the noise
)


class _State(NamedTuple):
    ring: Ring  # for its count of samples
    level: Level
    segment: Array
    before: Floats


@compiled
def _measure(channels: Array, before: Floats, segment: Record) -> None:
    segment.size, segment.channel = 0.0, 0
    for k in range(len(channels)):
        move = channels[k].value - before[k]
        if abs(move) > abs(segment.size):
            segment.size, segment.channel = move, k


@compiled
def _follow(level: Level, segment: Record, before: Floats, row: Floats, now: int) -> tuple[float, float]:
    """Take a sample as rest or as part of a run. Return the threshold, if there is one yet, and its p-value."""
    rest, channels = level.whole[0], level.channels
    fresh, distance, least, off = take(rest, channels, row, now)
    explained, p = noise(rest, distance)
    ready = rest.count >= FEWEST or (rest.min_size > 0 and not math.isnan(rest.given))
    threshold = max(min(explained if ready else math.inf, rest.ceiling), least)
    segment.off = segment.off + 1 if off else 0

    if segment.off >= segment.proof:
        if not segment.open:
            # Of all the samples that are older than the lag, only the first can still be dated.
            oldest = segment.earliest if segment.earliest == segment.origin else now - segment.hold - segment.off
            segment.away, segment.start = segment.proof, max(segment.earliest, oldest)
            for k in range(len(channels)):
                before[k] = channels[k].level
        segment.last = max(now - segment.off, segment.start)
        begin_again(rest, channels)
    elif distance > threshold:
        if not segment.open and (segment.away == 0 or now - segment.start > segment.hold):
            from_the_first = now - segment.earliest == rest.count == FEWEST and segment.distance > threshold
            segment.away, segment.start = 0, segment.earliest if from_the_first else now
            for k in range(len(channels)):
                before[k] = resting(rest, channels[k])
        segment.away, segment.last = segment.away + fresh, now
    else:
        # A machine's bursts add up to a proof. The noise's own outliers must come in a row.
        segment.away *= least > explained
        # A pause is no rest, unless no other has been seen.
        if fresh and (not segment.open or rest.count < max(segment.hold, FEWEST)):
            learn(rest, channels)

    lasting, segment.distance = min(distance, segment.distance), distance
    rest.peak = max(rest.peak, lasting if segment.open else 0.0)
    segment.plainest = max(segment.plainest, lasting if ready and lasting > explained else 0.0)
    return threshold, p


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, segment = state.ring, state.segment[0]
    for row in range(len(rows)):
        now, found = ring.cursor[0].seen, 0
        ring.cursor[0].seen += 1
        threshold, p = _follow(state.level, segment, state.before, rows[row], now)
        _measure(state.level.channels, state.before, segment)
        if not segment.open:
            if segment.away >= segment.proof:
                segment.open, found = True, 1
                report(ring, findings[0], START, segment.start, 0, 0.0, p)
        elif segment.last > segment.start + segment.max_duration:
            segment.start, found = (
                max(segment.start + segment.max_duration + 1, min(now - segment.hold, segment.last)),
                2,
            )
            report(ring, findings[0], LIMIT, segment.start - 1, segment.channel, segment.size, 1.0)
            report(ring, findings[1], START, segment.start, 0, 0.0, p)
            for k in range(len(state.before)):
                state.before[k] = state.level.channels[k].value
        elif now >= segment.last + segment.hold:
            segment.open, segment.away, segment.earliest, found = False, 0, segment.last + 1, 1
            report(ring, findings[0], QUIET, segment.last, segment.channel, segment.size, 1.0)
        if len(trace):
            trace[row, 0], trace[row, 1] = segment.distance, threshold if threshold < math.inf else math.nan
        if found:
            return row + 1, found
    return len(rows), 0


class Departures(SegmentEngine):
    _loop = staticmethod(_advance)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._proof = plan, min(1 + plan.hold // _PROOF_A_HOLD, _MOST_PROOF)
        self.delay, self.warm_up, self.lag = 0, FEWEST, plan.hold + FEWEST + self._proof

    def _new_state(self, channels: int) -> _State:
        plan = self._plan
        segment = records(_SEGMENT, proof=self._proof, hold=plan.hold, max_duration=plan.max_duration)
        ring = new_ring(channels, 1, 1, spikes=False)
        return _State(ring, new_level(plan, channels, self._proof), segment, np.zeros(channels))

    def _padding(self) -> int:
        return 0

    def _forget_signal(self) -> list[Start | End]:
        """The level is kept, so a machine that still runs after a gap starts a segment at once."""
        segment, seen = self._state.segment[0], int(self._state.ring.cursor["seen"][0])
        end = End(int(segment["last"]), seen - 1, "stop", float(segment["size"]), int(segment["channel"]))
        was_open, segment["open"], segment["earliest"] = segment["open"], False, seen
        segment["away"], segment["off"], segment["origin"] = 0, 0, seen
        return [end] if was_open else []

    def held_back(self) -> tuple[str, float] | None:
        plainest = 0.0 if self._state is None else float(self._state.segment["plainest"][0])
        return ("min_size", plainest) if 0 < plainest <= self._plan.min_size else None
