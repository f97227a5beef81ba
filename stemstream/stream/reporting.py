"""Whether a device is polled or reports on change, and how long it may be silent, as its reports tell.

A polled device keeps a pace. It may drop out, but it is never early, and its silences have nothing to do with its
values. One that reports on change is early whenever something happens, and falls silent when that is over.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..detectors.core.compiled import Array, Floats

WINDOW = 32
"""Intervals that are judged together."""
LEAST_SILENCE = 3.0
"""Seconds. A feed with no longer pause is a phone, or as good as polled."""
UNKNOWN_PATIENCE = 25 * 3600.0
"""Seconds for which a device of unknown habits may be silent. Battery devices report at least daily."""

_BURST = 0.05
"""Seconds within which reports are one burst. A feed that is mostly bursts is a sensor's buffer, being emptied."""
_SLOWEST = 900.0
"""Seconds. A feed that is never quicker than this is a table of hours or days."""
_JITTER = 1.25
"""The factor by which intervals of one pace may differ."""
_DRIFT = 0.005
"""The share by which silences that one timer ended may differ."""
_FAR = 8
"""The factor by which a silence is longer than the quick reports, and a leap larger than the other moves."""
_FEW = 16
"""With so few reports there is no usual move yet."""
_PACELESS = 8
"""With so few reports, there is no pace yet for one to break."""
_TIMER = 1.1
"""The factor by which the intervals of a polled device's first reports may differ."""
_CHANCE = 4 * 0.8
"""Four standard errors, times √n, of the unevenness of times that fall at random, whose mean is Euler's constant."""
_FREE_HEARINGS = 64
"""After each this many judgments in vain, one more report is passed over between them. That bounds their cost."""
_MISSED_BEATS = 3
_STEADY_RUN = 1024
"""Reports in a row at one pace that show a feed to be polled after all. No appliance keeps moving so evenly."""


def _moves(values: Floats) -> Floats:
    moves: Floats = np.abs(np.diff(np.clip(values, -1e150, 1e150), axis=0))
    return np.nan_to_num(moves)


def _reports_on_change(intervals: Floats, moves: Floats, *, expected: bool) -> bool:
    apart = intervals > _BURST
    if apart.sum() < max(len(intervals) / 2, 3) or not apart[-1]:
        return False
    intervals, moves = intervals[apart], moves[apart]
    pace, shortest, longest = np.median(intervals), intervals.min(), intervals.max()
    if ((pace / _JITTER <= intervals) & (intervals <= pace * _JITTER)).mean() > 0.5:
        return bool(longest <= pace * _JITTER) and _breaks_its_heartbeat(intervals, moves, pace)
    if shortest > _SLOWEST:
        return False
    unevenness = math.log(intervals.mean()) - np.log(intervals).mean()
    has_heartbeat = longest > _FAR**2 * shortest and (intervals > longest * (1 - _DRIFT)).sum() > 2
    clustered = expected or has_heartbeat or unevenness > np.euler_gamma + _CHANCE / math.sqrt(len(intervals))
    return bool(longest >= _FAR * shortest and clustered) or _steps_by_a_threshold(moves[intervals < longest / _JITTER])


def _breaks_its_heartbeat(intervals: Floats, moves: Floats, pace: float) -> bool:
    """Early reports that keep no pace of their own, or one that brings a leap."""
    early = intervals[intervals < pace / _JITTER]
    if len(early) > 1 and early.min() < min(pace / _FAR, _SLOWEST) and early.max() > early.min() * _JITTER:
        return True
    leapt = (moves[-1] > _FAR * moves[:-1].max(axis=0)).any()
    return bool(intervals[-1] < pace / _JITTER and leapt and _FAR * LEAST_SILENCE < pace <= UNKNOWN_PATIENCE / 2)


def _steps_by_a_threshold(moves: Floats) -> bool:
    """Mostly by its least move, and never by none. A polled value that moved so little would often stand still."""
    if len(moves) < _FEW / 2:
        return False
    least = moves.min(axis=0)
    return bool(((least > 0) & (np.median(moves, axis=0) < 1.5 * least)).any())


def _switchings(values: Floats) -> Array:
    """Which moves are by most of the level, and by more than a count."""
    return np.asarray((values.min(axis=0) >= 0) & (_moves(values) > np.maximum(0.5 * values.max(axis=0), _FAR)))


def _begins_with_a_switching(rows: Floats) -> bool:
    """And keeps no time, as a machine's plug does that has just been set up."""
    intervals = np.diff(rows[:, 0])
    return bool(_BURST < intervals.min() < intervals.max() / _TIMER and _switchings(rows[:, 1:]).any())


def telling_silence(rows: Floats) -> float:
    """Seconds of silence after these rows of time and values that would show that the last value holds.

    It takes a leap: a device that drops out does not choose that moment.
    """
    if len(rows) < 2 or not _BURST < (pace := float(np.median(np.diff(rows[:, 0])))) <= _SLOWEST:
        return math.inf
    values, moves = rows[:, 1:], _moves(rows[:, 1:])
    usual = np.median(moves[:-1], axis=0) if len(moves) > 1 else 0.0
    leapt = (usual > 0) & (moves[-1] > _FAR * usual) & (len(moves) > _FEW / 2)
    # Without a usual move to go by, it takes a switching.
    leapt |= _switchings(values)[-1] & ((usual == 0) | (len(rows) <= _FEW))
    return max(_FAR * pace, LEAST_SILENCE) if leapt.any() else math.inf


@dataclass(slots=True)
class Habits:
    hearings: int = 0
    next_hearing: int = 0
    longest: float = 0.0
    """The longest silence, since the feed was found to report on change."""
    heartbeat: float = 0.0
    """The interval at which it repeats a value that has not moved, once that is known."""
    interval: float = 0.0
    alike: int = 0
    """The latest intervals that are about as long as the first of them, which is `interval`."""
    moved: int = 0
    """Those of them in which the value moved."""

    @property
    def patience(self) -> float:
        return _MISSED_BEATS * self.heartbeat or max(_MISSED_BEATS * self.longest, UNKNOWN_PATIENCE)

    def first_sign(self, past: Floats, times: Floats, values: Floats, index: int, *, expected: bool) -> int | None:
        """The first of the new reports that shows that the feed reports on change. `index` is that of the first.

        `past` has the latest rows of time and values. Where such a feed is `expected`, less will show it.
        """
        intervals = np.diff(np.concatenate([past[:, 0], times]))
        if len(intervals) < 2 or intervals.max() < LEAST_SILENCE:
            return None
        rows = np.concatenate([past, np.column_stack([times, values])])
        uneven = (intervals[1:] > _JITTER * intervals[:-1]) | (intervals[:-1] > _JITTER * intervals[1:])
        young = _PACELESS if expected and index == len(past) else 0
        for row in sorted({*(np.flatnonzero(uneven) + 2).tolist(), *range(2, min(young, len(rows)))}):
            first, new = max(row - WINDOW, 0), row - len(past)
            if new < 0 or index + new < self.next_hearing or intervals[first:row].max() < LEAST_SILENCE:
                continue
            if row < young and _begins_with_a_switching(rows[: row + 1]):
                return int(new)
            if not uneven[row - 2]:
                continue
            if _reports_on_change(intervals[first:row], _moves(rows[first : row + 1, 1:]), expected=expected):
                return int(new)
            if intervals[row - 1] > telling_silence(rows[max(first - 1, 0) : row]):
                return int(new)
            self.hearings += 1
            self.next_hearing = index + new + self.hearings // _FREE_HEARINGS
        return None

    def follow(self, past: Floats, times: Floats, values: Floats) -> int | None:
        """Take reports of a feed that reports on change. Stops at the one that shows it to be polled after all."""
        intervals = np.diff(np.concatenate([past[-1:, 0], times])).tolist()
        moved = (_moves(np.concatenate([past[-1:, 1:], values])).max(axis=1) > 0).tolist()
        for k, (interval, has_moved) in enumerate(zip(intervals, moved, strict=True), len(times) - len(intervals)):
            if not self.interval / _JITTER <= interval <= self.interval * _JITTER:
                self.interval, self.alike, self.moved = interval, 0, 0
            self.alike, self.moved, self.longest = self.alike + 1, self.moved + has_moved, max(self.longest, interval)
            if interval > _JITTER * self.heartbeat:
                self.heartbeat = 0.0
            # A few even repeats are no heartbeat in a device that has been silent for longer. Many show an outage.
            beats = _MISSED_BEATS if interval * _JITTER >= self.longest else WINDOW
            if self.alike - self.moved >= beats and interval >= LEAST_SILENCE:
                self.heartbeat = max(self.heartbeat, interval)
            if self.alike % _STEADY_RUN == 0 and self.moved > self.alike / 2:
                return k + 1
        return None
