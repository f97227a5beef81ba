"""The state machine under every shape of segment. A shape says where there is movement, and this makes the events.

    idle --begin--> pending --announce--> open --finish--> idle
                       `------finish, with no event------> idle

Invariants:
- Starts and ends alternate, and segments do not overlap.
- A segment is announced once it has `proof` pieces of evidence and has lasted `min_duration`. Until then it is pending.
- It is over when `hold` samples have passed since its last.
- One that outlasts `max_duration` is split: it ends with "limit", and the next starts on the following sample.
  The split is dated at most `hold` before it is announced, so it can come later than `max_duration`.
"""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..core.base import Engine
from ..core.compiled import Array, Floats, compiled, for_python, inlined, record, records
from ..core.events import End, Reason, Start
from ..core.plan import Plan
from ..core.ring import Ring
from ..core.vectors import copy

IDLE, PENDING, OPEN = range(3)

EDGE = record(code="i8", index="i8", detected_index="i8", p_value="f8", size="f8", channel="i8", peak="f8")
START, QUIET, LIMIT, STOP = range(4)
_REASONS: dict[int, Reason] = {QUIET: "quiet", LIMIT: "limit", STOP: "stop"}
MOST_EDGES = 4
"""That one call of `advance` can write."""

_STATE = record(
    proof="i8",
    min_duration="i8",
    max_duration="i8",
    hold="i8",
    phase="i8",
    start="i8",
    last="i8",
    earliest="i8",  # where the next may start
    evidence="i8",
    p_value="f8",
    peak="f8",
    most_evidence="i8",  # of any segment so far
    longest="i8",  # of those with proof, or -1
)


class Segment(NamedTuple):
    state: Array
    before: Floats  # the level
    after: Floats
    reference: Floats  # from which the peak is measured; a split does not move it


def new_segment(plan: Plan, channels: int, proof: int = 1) -> Segment:
    lengths = {"min_duration": plan.min_duration, "max_duration": plan.max_duration, "hold": plan.hold}
    state = records(_STATE, proof=proof, longest=-1, **lengths)
    return Segment(state, before=np.zeros(channels), after=np.zeros(channels), reference=np.zeros(channels))


def wait_to_announce(plan: Plan) -> int:
    """The most that `min_duration` adds to the lag of a start. The segment may pause just short of it."""
    return plan.min_duration + plan.hold if plan.min_duration else 0


@compiled
def is_proven(segment: Segment) -> bool:
    state = segment.state[0]
    proven: bool = state.phase != IDLE and state.evidence >= state.proof
    return proven


@compiled
def begin(segment: Segment, start: int, before: Floats, reference: Floats) -> None:
    """A pending segment is replaced."""
    state = segment.state[0]
    state.phase, state.evidence, state.p_value, state.peak = PENDING, 0, 1.0, 0.0
    state.start = state.last = max(start, state.earliest)
    copy(before, segment.before)
    copy(before, segment.after)
    copy(reference, segment.reference)


@compiled
def extend(segment: Segment, last: int, evidence: int, p_value: float) -> None:
    """The segment lasts up to `last`, which may be earlier than was thought."""
    state = segment.state[0]
    state.last = max(last, state.start)
    state.evidence += evidence
    state.p_value = min(state.p_value, p_value)


@compiled
def measure(segment: Segment, values: Floats, level: Floats) -> None:
    """`values` may be the segment's peak, and `level` is what it has come to so far."""
    state = segment.state[0]
    squares = 0.0
    for channel in range(len(values)):
        move = values[channel] - segment.reference[channel]
        if not math.isnan(move):
            squares += move * move
    state.peak = max(state.peak, math.sqrt(squares))
    copy(level, segment.after)


@compiled
def _write(segment: Segment, edge: Any, code: int, index: int, detected: int) -> None:
    edge.code, edge.index, edge.detected_index = code, min(index, detected), detected
    edge.p_value, edge.peak, edge.size, edge.channel = segment.state[0].p_value, segment.state[0].peak, 0.0, 0
    for channel in range(len(segment.before)):
        move = segment.after[channel] - segment.before[channel]
        if abs(move) > abs(edge.size):
            edge.size, edge.channel = move, channel


@compiled
def announce(segment: Segment, detected: int, edges: Array) -> int:
    """Write the start if it is due, and the split of a segment that is too long. Return the number of edges."""
    state, found = segment.state[0], 0
    if state.phase == PENDING and is_proven(segment) and state.last - state.start >= state.min_duration:
        state.phase = OPEN
        _write(segment, edges[0], START, state.start, detected)
        found = 1
    if state.phase == OPEN and state.last > state.start + state.max_duration:
        # A start that was announced long after it happened must not date this end as far back.
        state.start = max(state.start + state.max_duration + 1, min(detected - state.hold, state.last))
        _write(segment, edges[found], LIMIT, state.start - 1, detected)
        _write(segment, edges[found + 1], START, state.start, detected)
        copy(segment.after, segment.before)
        state.peak = 0.0
        found += 2
    return found


@compiled
def finish(segment: Segment, code: int, detected: int, edge: Any) -> int:
    """Write the end of a segment that is open. Return the number of edges."""
    state = segment.state[0]
    state.most_evidence = max(state.most_evidence, state.evidence)
    if is_proven(segment):
        state.earliest = state.last + 1
        state.longest = max(state.longest, state.last - state.start)
    was_open = state.phase == OPEN
    state.phase = IDLE
    if not was_open:
        return 0
    _write(segment, edge, code, state.last, detected)
    return 1


@inlined
def advance(segment: Segment, ring: Ring, now: int, edges: Array) -> int:
    """Every sample up to `now` has been judged. Write the edges that are due, and return their number."""
    state = segment.state[0]
    detected = min(ring.cursor[0].seen, ring.cursor[0].end) - 1
    found = announce(segment, detected, edges)
    if state.phase != IDLE and now >= state.last + state.hold:
        found += finish(segment, QUIET, detected, edges[found])
    return found


def events(edges: Array) -> list[Start | End]:
    return [
        Start(index, detected, p) if code == START else End(index, detected, _REASONS[code], size, channel, peak)
        for code, index, detected, p, size, channel, peak in edges.tolist()
    ]


_finish = for_python(finish)


def close(segment: Segment, code: int, detected: int) -> list[Start | End]:
    if segment.state["phase"][0] == IDLE:
        return []
    edges = np.zeros(1, EDGE)
    return events(edges[: _finish(segment, code, detected, edges[0])])


def stop(segment: Segment, seen: int) -> list[Start | End]:
    """The input breaks off after `seen` samples."""
    ends = close(segment, STOP, seen - 1)
    segment.state["earliest"] = seen
    return ends


def too_short(segment: Segment) -> tuple[str, float] | None:
    """For a stream with no segment: the longest that only `min_duration` held back."""
    longest = int(segment.state["longest"][0])
    return ("min_duration", longest) if longest >= 0 else None


class SegmentEngine(Engine[Start | End]):
    """A shape that judges the samples themselves. Its state has a `segment`."""

    _finding = EDGE

    def _events(self, found: int) -> list[Start | End]:
        return events(self._findings[:found])

    def _forget_signal(self) -> list[Start | End]:
        return stop(self._state.segment, int(self._state.ring.cursor["seen"][0]))

    def held_back(self) -> tuple[str, float] | None:
        """The setting that kept plain movement from being a segment, and the nearest miss."""
        return None if self._state is None else too_short(self._state.segment) or self._nearest_miss()

    @abstractmethod
    def _nearest_miss(self) -> tuple[str, float] | None: ...
