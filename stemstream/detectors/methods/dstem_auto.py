"""dSTEM with `bandwidth="auto"`: a smooth background, changes that may take time, and noise whose loudness moves.

A scale whose reading passes the FDR rule opens a case, without waiting for the peak, which can only be higher.
A verdict on the case may announce a change, which then stays open for as long as the signal keeps going that way.

Invariants:
- One change is open at a time, over all channels.
- No plain scale looks back into a change. Only the trend-blind ones look into an open one, for jumps that stand out.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import contrasts
from ..core.background import (
    COARSE,
    ENOUGH,
    GAUGE_DELAY,
    TRACK,
    YOUNG,
    learn,
    least_size,
    new_feeds,
    note_steadiness,
    take,
)
from ..core.base import GRADUAL, JUMP, PROGRESS, ROOM, SETTLED, ChangeEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, record, records
from ..core.contrasts import HELD, WIDEST_SPAN, contrast
from ..core.events import Course, Settled
from ..core.guard import DELAY
from ..core.noise import GaussianNoise, filtered
from ..core.onsets import FIT
from ..core.ring import CURSOR, NEVER, Ring
from ..core.verdicts import CASE, LASTS, OVERTIME, judge

_SUSPECT = 2.7
"""In sd. A lower reading is plain noise, as all but one in 150 are."""
_GOING_ON = 0.65
"""An open change goes on while a scale that adjoins it reads this share of what a new one would need."""
_PEAKS = 0.15
"""Chances for a false change a sample, over the root of a scale's `after`. Set so that the FDR stays below α."""
_FEWEST_SAMPLES, _RULE_MEMORY = 200, 16384
"""The FDR rule counts at least this many samples, or the first would get all of α. It remembers about this many."""
_LEAST_HEIGHT = 2.5
"""In sd. However large α is, a lower reading is no change."""
_LONGEST_CASE, _LEAST_BEFORE = 6, 8
"""Samples for which a verdict may wait, and that it sees before the finest scales' own."""
_LEAST_PATIENCE, _SPANS = 8, 2
"""A change has settled once it has not moved for this many samples and twice as long as it took, or the widest span.

A slow one is seen only now and then. So unless it is plainly a step, it gets this many spans of the scale that found it
as well, and twice that if it is gradual.
"""
_PAUSE = 32
"""Samples. A change that was last seen to move within this many may only have paused."""
_EDGE = 4
"""Samples from an onset on that are not gauged as noise: the edge, and any overshoot."""
_CROWD, _CROWD_MEMORY = 7.0, 256
"""Changes that come more often than this many in that many samples of rest are the background, and are learned."""
_STRIDE = 8
"""Samples between a fine scale's readings, once it has enough. More would only cost time."""
_ROUGHLY = 1.1
"""A walk's steps are scaled by a volatility that is only an estimate, so their tails reach this much further."""
_SCRAMBLE = 40503
"""2¹⁶ over the golden ratio, whose multiples spread most evenly."""
_HIGHEST_TRACE = 10.0
"""Times the threshold. A step on a flat line has no end of height, and would flatten the rest of a plot."""

_WATCH = record(
    alpha="f8",
    tracks="i8",
    least_step="f8",
    learns="?",
    follows="?",
    now="i8",  # the newest sample that has been cleaned
    # The FDR rule's fading counts, as of the sample `counted`.
    samples="f8",
    discoveries="f8",
    crowd="f8",
    counted="i8",
    due="i8",  # the sample of the next reading of any track
    verdict_due="i8",  # or −1 if no case is open
    # The latest change.
    open="?",
    gradual="?",
    channel="i8",
    sign="f8",
    base="f8",  # the level that it left
    onset="i8",
    told="i8",
    patience="i8",
    last="i8",  # at which it is known to have been moving
    moved="i8",  # a later such sample that has just been found, or −1
)


class _State(NamedTuple):
    ring: Ring
    """Of running sums."""
    raw: Floats
    feeds: Array
    scales: Array
    tracks: Array
    watch: Array
    cases: Array
    """The strongest reading of a plain scale, and of a trend-blind one."""
    fit: Array


@compiled
def _needed_height(watch: Record, scale: Record) -> float:
    """The FDR rule: each discovery earns α more false ones, shared among all the recent candidates."""
    candidates = max(watch.samples, _FEWEST_SAMPLES) * watch.tracks * _PEAKS / math.sqrt(scale.after)
    chance = watch.alpha * (1 + watch.discoveries) / candidates
    return math.sqrt(max(-2 * math.log(chance), _LEAST_HEIGHT * _LEAST_HEIGHT))


@compiled
def _weigh(
    watch: Record, cases: Array, guard: Record, feed: Record, scale: Record, track: Record, size: float
) -> float:
    """A reading may carry the open change on, or open a case. Return it over the least that would be a change."""
    if scale.after > COARSE and track.count >= ENOUGH and watch.crowd < _CROWD and abs(size) > _SUSPECT * track.sd:
        track.suspect_until = watch.now + scale.before // 2
    first = watch.now + 1 - scale.span
    barrier = max(watch.onset + 1 if scale.blind and watch.open else watch.last, feed.since)
    hole = feed.hole if first <= feed.hole_end else 0
    # Nothing is judged inside a hole, and no line is drawn across one.
    if first < barrier or (hole and (scale.blind or 0 <= feed.hole_end - watch.now < hole)):
        return 0.0
    height = _needed_height(watch, scale)
    excess: float = abs(size) / least_size(guard, feed, scale, track, height, hole)
    if abs(size) <= _SUSPECT * track.sd:
        return excess

    along = feed.channel == watch.channel and size * watch.sign > 0
    near = watch.open and not scale.blind and first - barrier < max(scale.span, _PAUSE) + hole
    # One move that is larger than all the change so far is not part of it.
    dwarfs = along and scale.after == 1 and excess > 1 and abs(size) > abs(guard.passed - size - watch.base)
    case = cases[int(scale.blind)]
    if near and (along or feed.channel != watch.channel) and not dwarfs:
        if watch.moved < 0 and excess > (_GOING_ON if along and first - barrier < scale.span else 1.0):
            watch.moved = first + (scale.before + 1) // 2
    elif excess > max(case.excess, 1.0):
        case.excess, case.height, case.size, case.sd = excess, height, size, track.sd
        case.scale, case.channel, case.ripe = scale.number, feed.channel, watch.now + LASTS - scale.after
        case.first = max(min(first, watch.now - scale.after - _LEAST_BEFORE), barrier)
        if watch.verdict_due < 0:
            watch.verdict_due = watch.now + _LONGEST_CASE
    return excess


@compiled
def _hear(watch: Record, cases: Array, ring: Ring, raw: Floats, scales: Array, fit: Record) -> int:
    """Return which of the cases is a change, or −1."""
    overdue = watch.now - watch.verdict_due if watch.now < ring.cursor[0].end - 1 else OVERTIME
    for case in cases:
        case.sound = case.gradual = False
        if case.excess:
            guard, sums = ring.guards[case.channel], ring.values[case.channel]
            judge(case, fit, guard, scales[case.scale], sums, raw[case.channel], watch.now, watch.last, overdue)
    # A plain scale takes a step on a slope for a ramp. So it is heard only if the trend-blind one is less sure
    # of a step, or has turned the case down.
    plain, blind = cases[0], cases[1]
    leads = blind.excess > (0.0 if plain.gradual else plain.excess)
    which = int(leads and (blind.sound or not plain.excess or not (blind.final or blind.gradual or blind.step)))
    case = cases[which]
    if case.sound or case.size * watch.sign > 0:
        watch.moved = -1  # What may be a new change must not be counted into the old one.
    if case.sound or case.final:
        watch.verdict_due, cases[0].excess, cases[1].excess = -1, 0.0, 0.0
    return which if case.sound else -1


@compiled
def _open(watch: Record, case: Record, span: int, level: float) -> None:
    watch.open, watch.gradual, watch.channel, watch.sign = (
        True,
        case.gradual,
        case.channel,
        math.copysign(1.0, case.move),
    )
    watch.onset, watch.told, watch.last, watch.base = case.onset, watch.now, case.last, level - case.move
    watch.patience = _LEAST_PATIENCE + (0 if case.step else _SPANS * (1 + case.gradual) * span)
    watch.discoveries, watch.crowd = watch.discoveries + 1, watch.crowd + 1


@compiled
def _learn(watch: Record, ring: Ring, feeds: Array, scales: Array, tracks: Array) -> None:
    """Let the FDR rule's counts fade, and take the readings that are due."""
    now, moving = watch.now, watch.open and watch.gradual
    passed, watch.counted, watch.due = max(now - watch.counted, 1), now, now + _STRIDE
    watch.samples += passed - watch.samples * passed / _RULE_MEMORY
    watch.discoveries *= 1 - passed / _RULE_MEMORY
    watch.crowd *= 1.0 if moving else 1 - passed / _CROWD_MEMORY
    for channel in range(len(feeds) * watch.learns):
        guard, feed = ring.guards[channel], feeds[channel]
        note_steadiness(guard, feed, passed, watch.samples)
        for number in range(len(scales)):
            scale, track = scales[number], tracks[channel, number]
            if now >= track.due:
                end, track.due = now, now + scale.after
                if track.count >= YOUNG - 1 or not guard.primed:
                    # A reading lies anywhere in its stride, or it could keep step with a rhythm.
                    end -= (now * _SCRAMBLE >> 16) % max(scale.after, _STRIDE)
                    track.due = (now + max(scale.after + _STRIDE // 2, _STRIDE)) & -_STRIDE
                first = end + 1 - scale.span
                size = (
                    contrast(ring.values[channel], scale, end)
                    if first >= feed.since and not guard.missing
                    else math.nan
                )
                changed = (moving or watch.verdict_due >= 0 or first < watch.last) and watch.crowd < _CROWD
                learn(guard, feed, scale, track, size, now, changed, watch.least_step * scale.walk_sd)
            watch.due = min(watch.due, track.due)


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, raw, feeds, scales, tracks, watches, cases, fit = state
    cursor, watch, found, tracing = ring.cursor[0], watches[0], 0, len(trace) > 0
    for row in range(len(rows)):
        now, nearest = cursor.seen - DELAY, 0.0
        cursor.seen, watch.now, watch.moved = cursor.seen + 1, now, -1
        edge = 0 <= now + DELAY - GAUGE_DELAY - watch.onset < _EDGE and watch.crowd < _CROWD
        for channel in range(rows.shape[1]):
            guard, feed, sums = ring.guards[channel], feeds[channel], ring.values[channel]
            take(guard, feed, sums, raw[channel], rows[row, channel], now, edge)
            for number in range(len(scales)):
                size, track = contrast(sums, scales[number], now), tracks[channel, number]
                if abs(size) > _SUSPECT * track.sd or tracing:
                    nearest = max(nearest, _weigh(watch, cases, guard, feed, scales[number], track, size))

        which = _hear(watch, cases, ring, raw, scales, fit[0]) if watch.verdict_due >= 0 else -1
        patience = min(watch.patience + 2 * (max(watch.last, watch.told) - watch.onset), WIDEST_SPAN)
        if watch.open and (which >= 0 or watch.moved >= 0 or now - watch.last >= patience):
            last = min(watch.last, cases[which].onset - 1) if which >= 0 else max(watch.last, watch.moved)
            watch.open, watch.last = watch.moved >= 0, last
            report(ring, findings[found], PROGRESS if watch.open else SETTLED, last, watch.channel, 0.0, 1.0)
            found += watch.follows
        if which >= 0:
            case = cases[which]
            report(
                ring,
                findings[found],
                GRADUAL if case.gradual else JUMP,
                case.onset,
                case.channel,
                case.move,
                case.p_value,
            )
            _open(watch, case, scales[case.scale].span, ring.guards[case.channel].passed)
            found += 1

        if now >= watch.due:
            _learn(watch, ring, feeds, scales, tracks)
        if tracing:
            trace[row, 1] = _needed_height(watch, scales[0])
            trace[row, 0] = min(nearest, _HIGHEST_TRACE) * trace[row, 1]
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class AutoEngine(ChangeEngine):
    _loop = staticmethod(_advance)

    def __init__(self, alpha: float, noise: GaussianNoise | None) -> None:
        super().__init__()
        self._alpha, self._noise, self._follows = alpha, noise, False
        self.lag, self.delay, self.warm_up = (
            WIDEST_SPAN + _LONGEST_CASE + OVERTIME + DELAY,
            DELAY,
            ENOUGH + LASTS + DELAY,
        )

    def follow(self) -> bool:
        self._follows = True
        return True

    def _new_state(self, channels: int) -> _State:
        scales, learns = contrasts.scales(), self._noise is None
        guards, feeds = new_feeds(channels, spikes=learns)
        # Where the noise or a floor on it is known, there is no need to wait for readings.
        gauged, least_step = learns and not self.least_step, _ROUGHLY * self.least_step
        tracks = records(TRACK, (channels, len(scales)), count=0 if gauged else YOUNG)
        known = [filtered(self._noise, contrasts.kernel(each))[0] for each in scales] if self._noise else 0
        tracks["sd"] = tracks["floor"] = np.maximum(known, least_step * scales["walk_sd"])
        watch = records(_WATCH, alpha=self._alpha, least_step=least_step, learns=learns, follows=self._follows)
        watch["tracks"] = tracks.size
        watch["verdict_due"] = watch["onset"] = watch["last"] = -HELD
        ring = Ring(records(CURSOR, end=NEVER), guards, np.zeros((channels, HELD)))
        return _State(
            ring,
            np.full((channels, HELD), np.nan),
            feeds,
            scales,
            tracks,
            watch,
            records(CASE, 2, gauged=gauged),
            records(FIT),
        )

    def _padding(self) -> int:
        return DELAY

    def _forget_signal(self) -> list[Course]:
        state, watch = self._state, self._state.watch[0]
        settled = [Settled(int(watch["last"]), int(state.ring.cursor["seen"][0]) - 1)] * bool(
            watch["open"] & watch["follows"]
        )
        state.feeds["since"] = state.ring.cursor["origin"]
        state.raw[:] = state.feeds["latest"] = np.nan
        state.watch["open"], state.watch["verdict_due"], state.cases["excess"] = False, -1, 0
        return list(settled)
