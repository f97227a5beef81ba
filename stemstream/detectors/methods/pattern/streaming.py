"""Pattern, as the samples come: each view's frames since the last change are searched for a split."""

from typing import NamedTuple

import numpy as np

from ...core import fdr
from ...core.arguments import rate_of_error
from ...core.base import JUMP, ChangeEngine, report
from ...core.compiled import Array, Floats, Record, compiled, entry_point, record, records
from ...core.detector import Detector
from ...core.events import Change, Course
from ...core.guard import DELAY
from ...core.ring import NEVER, Ring, new_ring, newest
from . import features, measures
from .features import FRAMES, USUAL, Octaves
from .split import FEWEST, best_split, new_scratch, p_value, score_for

# These are in frames, of which a bandwidth has FRAMES.
MEMORY = 16 * FRAMES
"""The most that are compared."""
_OLDEST = 6 * FRAMES
"""The most that may follow a split. Waiting longer finds fainter changes, and adds to the lag."""
_LOOK = FRAMES // 2
"""Between one search and the next. It is also the fewest that may follow a split when the input ends."""
_NEWEST = 4
"""Splits are tried up to this near the end, so that one is not announced while a later one is better."""
_DESCRIBED = 4 * FRAMES
"""The most before a change that its size is measured on."""

_CLOCK = record(
    frame="i8",
    reach="i8",
    due="i8",  # samples until the next frame
    frames="i8",  # since the last search
    before="i8",  # frames before the latest change, in its view
    score="f8",  # the highest in the latest search
    places="i8",  # that it tried
)


class _State(NamedTuple):
    ring: Ring
    rule: Array
    clock: Array
    octaves: Octaves
    frames: Floats  # by view, feature and frame, oldest first
    counts: Array  # of each view's frames
    scratch: Floats


@compiled
def _keep_newest(state: _State, view: int, kept: int) -> None:
    dropped = state.counts[view] - kept
    if dropped > 0:
        for feature in range(state.frames.shape[1]):
            target, source = state.frames[view, feature, :kept], state.frames[view, feature, dropped:]
            for k in range(kept):
                target[k] = source[k]
        state.counts[view] = kept


@compiled
def _add_frame(state: _State) -> None:
    out = state.scratch[0]
    for view in range(len(state.counts)):
        if not features.describe(state.ring, state.octaves, view, out):
            state.counts[view] = 0  # What follows a gap is not compared with what came before.
            continue
        if state.counts[view] == MEMORY:
            _keep_newest(state, view, MEMORY - _LOOK)
        for feature in range(features.count(state.octaves, view)):
            state.frames[view, feature, state.counts[view]] = out[feature]
        state.counts[view] += 1


@compiled
def _search(state: _State, finding: Record, wait: int) -> bool:
    """Test the highest peak of any view that has `wait` frames after it. A change counts once, however many see it."""
    clock, strongest, after, score, places = state.clock[0], -1, 0, -np.inf, 0
    for view in range(len(state.counts)):
        count = state.counts[view]
        if count > FEWEST + wait:
            size, earliest = features.count(state.octaves, view), max(FEWEST, count - _OLDEST)
            place, height = best_split(state.frames[view], size, 0, count, earliest, count - _NEWEST, state.scratch)
            places += count - _NEWEST - earliest
            # The oldest place that is tried is no peak, but the flank of one that was let go.
            if height > score and count - place < _OLDEST:
                strongest, after, score = view, count - place, height
    clock.frames, clock.score, clock.places = 0, max(score, 0.0), places
    if after < wait:
        fdr.count_null(state.rule[0], 1.0 if places else 0.0)
        return False
    p = p_value(score, places)
    if not fdr.discover(state.rule[0], p):
        return False
    index = newest(state.ring) + 1 - (clock.frame - clock.due) - clock.reach - after * clock.frame
    report(state.ring, finding, JUMP, index, strongest, 0.0, p)
    clock.before = state.counts[strongest] - after
    for view in range(len(state.counts)):
        _keep_newest(state, view, after)
    return True


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, clock, cursor = state.ring, state.clock[0], state.ring.cursor[0]
    for row in range(len(rows)):
        features.take(ring, state.octaves, rows, row)
        clock.due -= 1
        if clock.due == 0:
            _add_frame(state)
            clock.due, clock.frames = clock.frame, clock.frames + 1
        ending = cursor.seen - DELAY == cursor.end
        found = (ending or clock.frames == _LOOK) and _search(state, findings[0], _LOOK if ending else FRAMES)
        if len(trace):
            trace[row, 0] = clock.score
            trace[row, 1] = score_for(fdr.threshold(state.rule[0]), clock.places)
        if found:  # It is described from the ring, before that moves on.
            return row + 1, 1
    return len(rows), 0


class PatternEngine(ChangeEngine):
    """With a `least_step`, the signal is taken to be a walk, and its loudness is that of its steps."""

    _loop = staticmethod(_advance)

    def __init__(self, bandwidth: float, alpha: float, noise: None = None) -> None:
        super().__init__()
        self._framing, self._alpha = features.framing(bandwidth), rate_of_error(alpha)
        frame, _, reach = self._framing
        self.delay, self.lag = 0, _OLDEST * frame + reach + DELAY
        self.warm_up = (FEWEST + FRAMES) * frame + self._framing.span + DELAY

    def _new_state(self, channels: int) -> _State:
        shape, views = self._framing, features.views(channels)
        return _State(
            new_ring(channels, self.lag + _DESCRIBED * shape.frame, 1, spikes=False),
            fdr.new_rule(self._alpha),
            records(_CLOCK, frame=shape.frame, reach=shape.reach, due=shape.span + DELAY),
            features.new_octaves(channels, shape),
            np.zeros((views, shape.features, MEMORY)),
            np.zeros(views, np.int64),
            new_scratch(shape.features, MEMORY),
        )

    def _events(self, found: int) -> list[Course]:
        changes = (self._event(*finding) for finding in self._findings[:found].tolist())
        return [change for change in changes if abs(change.size) >= measures.LEAST_SIZE]

    def _event(self, code: int, index: int, detected_index: int, channel: int, size: float, p: float) -> Change:
        ring, frame, columns = self._state.ring, self._framing.frame, measures.columns(channel, self._channels)
        cursor = ring.cursor[0]
        before, after = min(int(self._state.clock["before"][0]), _DESCRIBED) * frame, cursor["seen"] - DELAY - index
        stop = cursor["slot"] + 1 + ring.values.shape[1] // 2
        rows = ring.values[columns, stop - before - after : stop].T.cumsum(axis=0)
        sides = rows[:before], rows[before:]
        return measures.described(*sides, FRAMES * frame, bool(self.least_step), index, detected_index, columns[0], p)

    def _padding(self) -> int:
        return DELAY

    def _forget_signal(self) -> list[Course]:
        clock = self._state.clock
        clock["due"], clock["frames"], clock["score"] = self._framing.span + DELAY, 0, 0
        self._state.counts[:] = 0
        self._state.octaves.gaps[:] = -NEVER
        return []


class Pattern(Detector):
    """Changes of loudness, rhythm, shape or correlation, in a signal that may keep its mean.

    A change's `feature` says which moved most, and `direction` which way. For loudness, rhythm and roughness, `size`
    is in doublings: 1 is twice as loud, as fast or as rough, and -1 half.

    Args:
        bandwidth: The samples that a new pattern must last; at least 64. It should hold a few cycles of the rhythm.
            Wider finds fainter changes and slower rhythms, but announces them later.
        alpha: The false discovery rate.

    >>> import numpy as np
    >>> period, loudness = np.repeat([40, 20, 20], 2000), np.repeat([1, 1, 4], 2000)
    >>> y = loudness * (np.sin(2 * np.pi * np.cumsum(1 / period)) + np.random.default_rng(0).normal(0, 0.1, 6000))
    >>> [(c.index, c.feature, round(c.size, 1)) for c in Pattern().update_many(y)]
    [(1999, 'rhythm', 1.0), (3999, 'loudness', 2.0)]
    """

    def __init__(self, bandwidth: float = USUAL, alpha: float = 0.05) -> None:
        super().__init__(PatternEngine(bandwidth, alpha))
