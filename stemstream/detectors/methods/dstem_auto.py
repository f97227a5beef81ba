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
from ..core.peaks import USUAL_REGULARITY
from ..core.ring import CURSOR, NEVER, Ring
from ..core.verdicts import CASE, LASTS, judge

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

_WATCH = record(
    alpha="f8",
    least_step="f8",
    learns="?",
    follows="?",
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
def _needed_height(watch: Record, scale: Record, tracks: int) -> float:
    """The FDR rule: each discovery earns α more false ones, shared among all the recent candidates."""
    candidates = max(watch.samples, _FEWEST_SAMPLES) * tracks * _PEAKS / math.sqrt(scale.after)
    chance = watch.alpha * (1 + watch.discoveries) / candidates
    return math.sqrt(max(-2 * math.log(chance), _LEAST_HEIGHT * _LEAST_HEIGHT))


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, raw, feeds, scales, tracks, watches, cases, fit = state
    cursor, watch, found = ring.cursor[0], watches[0], 0
    for row in range(len(rows)):
        now, moved, nearest = cursor.seen - DELAY, -1, 0.0
        cursor.seen += 1
        crowded = watch.crowd >= _CROWD
        edge = 0 <= now + DELAY - GAUGE_DELAY - watch.onset < _EDGE and not crowded
        for channel in range(rows.shape[1]):
            guard, feed, sums = ring.guards[channel], feeds[channel], ring.values[channel]
            take(guard, feed, sums, raw[channel], rows[row, channel], now, edge)
            for number in range(len(scales)):
                scale, track = scales[number], tracks[channel, number]
                size = contrast(sums, scale, now)
                suspect = abs(size) > _SUSPECT * track.sd
                if not suspect and not len(trace):
                    continue
                if suspect and scale.after > COARSE and track.count >= ENOUGH and not crowded:
                    track.suspect_until = now + scale.before // 2
                barrier = max(watch.onset + 1 if scale.blind and watch.open else watch.last, cursor.origin, feed.since)
                first = now + 1 - scale.span
                if first < barrier:
                    continue
                height = _needed_height(watch, scale, tracks.size)
                excess = abs(size) / least_size(guard, feed, scale, track, height)
                nearest = max(nearest, excess)
                if not suspect:
                    continue
                along = channel == watch.channel and size * watch.sign > 0
                # One move that is larger than all the change so far is not part of it.
                dwarfs = along and number == 0 and excess > 1 and abs(size) > abs(guard.passed - size - watch.base)
                near = watch.open and not scale.blind and first - barrier < max(scale.span, _PAUSE)
                if near and (along or channel != watch.channel) and not dwarfs:
                    if moved < 0 and excess > (_GOING_ON if along and first - barrier < scale.span else 1.0):
                        moved = first + (scale.before + 1) // 2
                elif excess > max(cases[int(scale.blind)].excess, 1.0):
                    case = cases[int(scale.blind)]
                    case.excess, case.height, case.size, case.sd = excess, height, size, track.sd
                    case.scale, case.channel = number, channel
                    case.first = max(min(first, now - scale.after - _LEAST_BEFORE), barrier)
                    watch.verdict_due = now + _LONGEST_CASE if watch.verdict_due < 0 else watch.verdict_due

        if watch.verdict_due >= 0:
            late = now >= min(watch.verdict_due, cursor.end - 1)
            # A trend-blind scale that is surer than the plain ones is heard first. They take what proves to be a ramp.
            case = cases[int(cases[1].excess > cases[0].excess)]
            while True:
                channel, scale = case.channel, scales[case.scale]
                judge(
                    case, fit[0], ring.guards[channel], scale, ring.values[channel], raw[channel], now, watch.last, late
                )
                if case.sound or not scale.blind or cases[0].excess == 0 or not (late or case.gradual or case.step):
                    break
                case = cases[0]
            if case.sound:
                if watch.open and watch.follows:
                    report(ring, findings[found], SETTLED, min(watch.last, case.onset - 1), 0, 0.0, 1.0)
                    found += 1
                p_value = USUAL_REGULARITY * math.exp(-0.5 * min(case.height * case.excess, 40.0) ** 2)
                report(
                    ring, findings[found], GRADUAL if case.gradual else JUMP, case.onset, channel, case.move, p_value
                )
                found, moved = found + 1, -1
                watch.open, watch.gradual, watch.channel, watch.sign = (
                    True,
                    case.gradual,
                    channel,
                    math.copysign(1.0, case.move),
                )
                watch.onset, watch.told, watch.last = case.onset, now, case.last
                watch.patience = _LEAST_PATIENCE + (0 if case.step else _SPANS * (1 + case.gradual) * scale.span)
                watch.base = ring.guards[channel].passed - case.move
                watch.discoveries, watch.crowd = watch.discoveries + 1, watch.crowd + 1
            if case.sound or late:
                watch.verdict_due, cases[0].excess, cases[1].excess = -1, 0.0, 0.0
            elif case.size * watch.sign > 0:
                moved = -1  # It may be a new change, and must not be counted into the old one.

        patience = min(watch.patience + 2 * (max(watch.last, watch.told) - watch.onset), WIDEST_SPAN)
        if watch.open and (moved >= 0 or now - watch.last >= patience):
            watch.open, watch.last = moved >= 0, max(moved, watch.last)
            if watch.follows:
                report(ring, findings[found], PROGRESS if watch.open else SETTLED, watch.last, 0, 0.0, 1.0)
                found += 1

        if now >= watch.due:
            passed, watch.counted, watch.due = max(now - watch.counted, 1), now, now + _STRIDE
            watch.samples += passed - watch.samples * passed / _RULE_MEMORY
            watch.discoveries *= 1 - passed / _RULE_MEMORY
            watch.crowd *= 1 - passed / _CROWD_MEMORY * (not (watch.open and watch.gradual))
            moving = watch.verdict_due >= 0 or (watch.open and watch.gradual)
            for channel in range(rows.shape[1] * watch.learns):
                guard, feed = ring.guards[channel], feeds[channel]
                note_steadiness(guard, feed, passed, watch.samples)
                for number in range(len(scales)):
                    scale, track = scales[number], tracks[channel, number]
                    if now >= track.due:
                        # A reading lies anywhere in its stride, or it could keep step with a rhythm.
                        end = now - (now * _SCRAMBLE >> 16) % max(scale.after, _STRIDE) * (track.count >= YOUNG - 1)
                        first = end + 1 - scale.span
                        real = first >= max(cursor.origin, feed.since) and not guard.missing
                        size = contrast(ring.values[channel], scale, end) if real else math.nan
                        changed = (moving or first < watch.last) and not crowded
                        learn(guard, feed, scale, track, size, now, changed, watch.least_step * scale.walk_sd)
                        young = track.count < YOUNG - 1 and guard.primed
                        stride = scale.after if young else (scale.after + _STRIDE // 2) // _STRIDE * _STRIDE
                        track.due = now + stride if young else (now + max(stride, _STRIDE)) & -_STRIDE
                    watch.due = min(watch.due, track.due)

        if len(trace):
            trace[row, 1] = _needed_height(watch, scales[0], tracks.size)
            trace[row, 0] = min(nearest, 10.0) * trace[row, 1]
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class AutoEngine(ChangeEngine):
    _loop = staticmethod(_advance)

    def __init__(self, alpha: float, noise: GaussianNoise | None) -> None:
        super().__init__()
        self._alpha, self._noise, self._follows = alpha, noise, False
        self.lag, self.delay, self.warm_up = WIDEST_SPAN + _LONGEST_CASE + DELAY, DELAY, ENOUGH + LASTS + DELAY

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
        state.raw[:] = state.feeds["latest"] = np.nan
        state.watch["open"], state.watch["verdict_due"], state.cases["excess"] = False, -1, 0
        return list(settled)
