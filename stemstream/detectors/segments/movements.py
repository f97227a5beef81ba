"""Starts and ends of movement.

Once a bandwidth, the latest window of samples is judged in two ways. Its mean may have moved from where it was, as in a
turn. Or its samples may be spread about that mean, as in a walk or a vibration, which smoothing would hide. Either is
movement if it is as large as `min_size` and stands out from the rest. A segment is movements with less than `hold`
between them, and its edges are placed on the samples themselves. The FDR rule sees one discovery a segment.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import fdr
from ..core.base import LIMIT, QUIET, START, SegmentEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, record, records, view
from ..core.events import End, Start
from ..core.guard import DELAY
from ..core.plan import Plan
from ..core.ring import Ring, new_ring, newest, push_levels
from .edges import find_edge, find_rest, find_step, survey
from .rest import SWING, Rest, compare, learn, new_rest

_WINDOW = 4
"""Bandwidths in a window, which then smooths about as a Gaussian of that sd does. It has at least as many samples."""
_RUN_UP = 25
"""Bandwidths in which the mean must move by `min_size`. Anything slower is drift."""
_STRETCH = 10
"""Bandwidths of rest by which an edge is placed, unless `hold` is shorter."""
_FEWEST = 8
"""Samples before anything is judged."""
_BUSY_MEMORY = 16
"""The fewest samples over which the guard counts repeated readings."""

_CARRY_ON = 0.4
"""The share of `min_size` that keeps an open segment going. In a stretch, that is the pace of the run-up."""
_AFTERMATH, _MOST_AFTERMATH = 0.25, 0.75
"""A body takes time to settle, so it takes this share of the segment's largest swing, up to this one of `min_size`."""
_STILL_OUT = 0.7
"""The share of a discovery's height that keeps a segment going. A mistake only makes it a little longer."""
_SPREAD_HEIGHT = 2.0
"""The height of a spread that is twice the usual one. That is modest, since correlated noise has such spreads."""
_PLAIN = 6.0
"""A movement of this many times the noise is plain to the eye."""

_AT_REST = 0.25
"""A sample within this share of `min_size` of the resting level has not left it. A held sensor is never quite still."""
_IN_NOISE = 1.5
"""Nor has one within this many times the spread of the rest."""
_GENTLEST = 0.35
"""Stretches by which an edge may be carried out into the noise."""
_FAINT = 3.0
"""A movement under this many times the noise does not show in single samples."""

_LIMITS = record(
    min_size="f8",
    resting="f8",  # NaN if rest is any steady value
    window="i8",
    hop="i8",
    run_up="i8",
    stretch="i8",
    hold="i8",
    max_duration="i8",
)
_SEGMENT = record(
    open="?",
    start="i8",
    last="i8",
    moved="i8",  # the end of the latest window that counted
    due="i8",  # when to see whether the segment is over
    earliest="i8",  # where the next may start
    vigour="f8",  # its largest swing
    size="f8",
    channel="i8",
    wait="i8",  # samples until the next look
    needed="f8",  # the height of a discovery
    score="f8",  # of the latest look: 1 is just enough
    largest="f8",  # the size of any movement so far
    plainest="f8",  # of a plain one
)
_NOW, _THEN, _BEFORE, _AFTER = range(4)


class _State(NamedTuple):
    ring: Ring
    rest: Rest
    rule: Array
    limits: Array
    segment: Array
    levels: Floats  # the means of the latest window, of an earlier one, and of the rests around the segment


@compiled
def _judge(state: _State, now: int) -> float:
    """Score the window that ends at `now`, learn from it if it is rest, and return its p-value."""
    ring, limits, segment = state.ring, state.limits[0], state.segment[0]
    latest, earlier, origin = state.levels[_NOW], state.levels[_THEN], ring.cursor[0].origin
    count = min(limits.window, now + 1 - origin)
    span = min(now - max(segment.moved, origin + count - 1), limits.run_up)
    spread, apart = survey(ring, now, count, latest), span >= limits.window
    if math.isnan(limits.resting):
        survey(ring, now - span, count, earlier)
    else:
        span = 1  # so that the drift which is learned is the sensor's bias
        for channel in range(len(earlier)):
            earlier[channel] = limits.resting
    move, move_height = compare(state.rest, ring.guards, latest, earlier, spread, span, now, segment.open)
    swing, noise = SWING * spread, state.rest.whole[0].noise
    swing_height = _SPREAD_HEIGHT * (spread / noise - 1) if limits.min_size > 0 else 0.0

    freedom = state.rest.whole[0].freedom
    segment.needed = math.sqrt(freedom * math.expm1(-2 * math.log(fdr.threshold(state.rule[0])) / freedom))
    segment.vigour = max(segment.vigour if segment.open else 0.0, swing)
    least, needed = limits.min_size, segment.needed
    if segment.open:
        least = min(max(_CARRY_ON * least, _AFTERMATH * segment.vigour), _MOST_AFTERMATH * least)
        needed *= _STILL_OUT
    segment.score = best = 0.0
    for size, height in ((move, move_height), (swing, swing_height)):
        score = min(height / needed, size / least if least > 0 else math.inf)
        if score > segment.score:
            segment.score, best = score, height
        segment.largest = max(segment.largest, size)
        segment.plainest = max(segment.plainest, size if size > _PLAIN * noise else 0.0)

    if apart and segment.score < 1 and not segment.open:
        share = limits.hop / limits.window
        fdr.count_null(state.rule[0], share * len(latest))
        learn(state.rest, ring.guards, spread, span, share)
    # The chance that smooth Gaussian noise rises above a height, with Student's allowance for a young estimate.
    return math.exp(-0.5 * freedom * math.log1p(best * best / freedom))


@compiled
def _place(state: _State, inner: int, first: int, outer: int, cut: bool, level: Floats) -> int:
    """The edge of the movement at `inner`, whose rest is from `first` to `outer`. Its mean is put in `level`.

    The samples are `cut` if there are none beyond `outer`.
    """
    ring, limits, segment, noise = state.ring, state.limits[0], state.segment[0], state.rest.whole[0].noise
    way, still = -1 if segment.open else 1, max(_AT_REST * limits.min_size / 2, noise)
    rest, spread = find_rest(ring, first, outer, way, limits.stretch, still, limits.resting, level)
    if cut and spread > 2 * still:
        survey(ring, outer, abs(way), level)
        return outer
    if max(segment.vigour, limits.min_size) < _FAINT * noise:
        last = segment.moved - (limits.window if segment.open else 0)
        survey(ring, last, limits.window, state.levels[_THEN])
        steps = abs(last - rest) + (limits.window if segment.open else 0)
        return rest + way * find_step(ring, rest, steps, way, level, state.levels[_THEN])
    hiding = _IN_NOISE * max(spread, noise)
    near = max(max(hiding, _AT_REST * limits.min_size), min(_AFTERMATH * segment.vigour, limits.min_size) / 2)
    resting, hidden = find_edge(ring, rest, abs(inner - rest), way, level, near)
    # A gentle edge is restored as far as it is the noise that hides it, and not the tolerance of small movements.
    restored = min(hidden, _GENTLEST * limits.stretch) * (hiding / near) * (hiding / near)
    return rest + way * max(resting - int(restored + 0.5), 0)


@compiled
def _measure(segment: Record, before: Floats, level: Floats) -> None:
    segment.size, segment.channel = 0.0, 0
    for channel in range(len(level)):
        move = level[channel] - before[channel]
        if abs(move) > abs(segment.size):
            segment.size, segment.channel = move, channel


@view
def _count(state: _State, now: int, p: float, findings: Array) -> int:
    """Start a segment with the movement at `now`, or carry one on. Return the number of findings."""
    ring, limits, segment, before = state.ring, state.limits[0], state.segment[0], state.levels[_BEFORE]
    segment.moved, segment.due, found = now, now + limits.stretch, 0
    if not segment.open:
        oldest = now - limits.run_up - limits.stretch
        outer = max(max(segment.earliest, ring.cursor[0].origin), oldest)
        first = max(now - limits.window, min(now, outer + limits.window))
        segment.start, segment.open = _place(state, now, first, outer, outer > oldest, before), True
        fdr.count(state.rule[0], p, 1.0)
    elif now - limits.window > segment.start + limits.max_duration:
        _measure(segment, before, state.levels[_NOW])
        survey(ring, now, limits.window, before)
        segment.start, found = segment.start + limits.max_duration + 1, 1
        report(ring, findings[0], LIMIT, segment.start - 1, segment.channel, segment.size, 1.0)
    else:
        return 0
    report(ring, findings[found], START, segment.start, 0, 0.0, p)
    return found + 1


@view
def _settle(state: _State, now: int, ending: bool) -> bool:
    """Place the open segment's end, and return whether it is over. The input may be `ending`."""
    limits, segment, after = state.limits[0], state.segment[0], state.levels[_AFTER]
    # The end is placed again as more rest comes into view, for as long as the ring holds the movement.
    final = segment.moved + limits.run_up
    if now < final + limits.hop:
        inner = max(segment.start, now - limits.run_up - limits.stretch)
        last = _place(state, inner, max(min(segment.moved, now - limits.stretch), inner), now, ending, after)
        segment.last = min(max(last, segment.start), segment.start + limits.max_duration)
        _measure(segment, state.levels[_BEFORE], after)
    # A movement that began within the hold takes a window to show.
    over: int = segment.last + limits.hold + limits.window
    segment.due = min(over, final) if now < final else over
    return now >= over


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, cursor, segment, found = state.ring, state.ring.cursor[0], state.segment[0], 0
    for row in range(len(rows)):
        push_levels(ring, rows, row)
        now, segment.wait = newest(ring), segment.wait - 1
        ending = now == cursor.end - 1
        if (segment.wait <= 0 or ending) and now + 1 >= cursor.origin + _FEWEST:
            segment.wait, p = state.limits[0].hop, _judge(state, now)
            if segment.score >= 1:
                found = _count(state, now, p, findings)
            if segment.open and (now >= segment.due or ending) and _settle(state, now, ending):
                segment.open, segment.earliest = False, segment.last + 1
                report(ring, findings[found], QUIET, segment.last, segment.channel, segment.size, 1.0)
                found += 1
        if len(trace):
            trace[row, 0], trace[row, 1] = segment.score * segment.needed, segment.needed
        if found:
            return row + 1, found
    return len(rows), 0


class Movements(SegmentEngine):
    _loop = staticmethod(_advance)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        bandwidth = max(float(plan.bandwidth), 1)
        window, run_up = round(_WINDOW * bandwidth), round(_RUN_UP * bandwidth)
        hop, stretch = window // _WINDOW, max(min(round(_STRETCH * bandwidth), plan.hold), window)
        self._limits = {
            "min_size": plan.min_size,
            "resting": math.nan if plan.resting is None else plan.resting,
            "window": window,
            "hop": hop,
            "run_up": run_up,
            "stretch": stretch,
            "hold": plan.hold,
            "max_duration": max(plan.max_duration, 2 * hop),
        }
        self._plan, self._window, self._span = plan, window, run_up + stretch + 2 * window
        self.delay, self.warm_up = window // 2 + DELAY, _FEWEST * (1 if plan.min_size else window)
        self.lag = plan.hold + self._span + run_up + DELAY

    def _new_state(self, channels: int) -> _State:
        bandwidth = float(self._plan.bandwidth)
        # At a rate so low that the bandwidth is under a sample, a whole flick looks like a spike.
        ring = new_ring(channels, self._span, bandwidth, spikes=bandwidth > 0.75)
        ring.guards["busy"], ring.guards["busy_rate"] = 1, 1 / max(self._window, _BUSY_MEMORY)
        return _State(
            ring,
            new_rest(self._plan, channels, self._window),
            fdr.new_rule(self._plan.alpha),
            records(_LIMITS, **self._limits),
            records(_SEGMENT, needed=math.nan),
            np.zeros((4, channels)),
        )

    def _padding(self) -> int:
        return DELAY

    def _forget_signal(self) -> list[Start | End]:
        segment, final = self._state.segment[0], int(self._state.ring.cursor["seen"][0]) - 1
        was_open, segment["open"] = segment["open"], False
        end = End(int(segment["last"]), final, "stop", float(segment["size"]), int(segment["channel"]))
        return [end] if was_open else []

    def held_back(self) -> tuple[str, float] | None:
        if self._state is None:
            return None
        plainest, largest = (float(self._state.segment[0][name]) for name in ("plainest", "largest"))
        if plainest:
            return "min_size", plainest
        return ("alpha", largest) if 0 < self._plan.min_size <= largest else None
