"""Pattern on a whole record. Each change is placed and judged between its neighbours, with all that lies between."""

from bisect import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arguments import rate_of_error
from ...core.compiled import Array, Floats, entry_point
from ...core.events import Change
from ...core.guard import DELAY
from ...core.ring import Ring, ago, new_ring
from . import features, measures
from .features import FRAMES, Framing, Octaves
from .split import FEWEST, PEAK_WIDTH, best_split, new_scratch, p_value

_LENGTHS = 4 * FRAMES, 8 * FRAMES, 16 * FRAMES, 32 * FRAMES
"""Frames in the stretches that are searched for candidates. Those of one length overlap by half."""
_SIDE = _LENGTHS[-1] // 2
"""The most frames on either side that a change is judged by."""
_BLURRED = 3
"""Frames on either side of a change that hold something of both patterns."""


class _Split(NamedTuple):
    p_value: float
    place: int
    """The first frame after it."""
    view: int
    start: int
    stop: int
    """Of the frames that were compared."""


@entry_point
def _describe_all(ring: Ring, octaves: Octaves, rows: Floats, steps: Floats, frames: Floats, whole: Array) -> None:
    """Fill in each sample's increment, each frame's features, and whether it is free of gaps."""
    due, done = octaves.scratch.shape[1] + DELAY, 0
    for row in range(len(rows)):
        features.take(ring, octaves, rows, row)
        for channel in range(rows.shape[1]):
            steps[row, channel] = ago(ring, channel, 0)
        due -= 1
        if due == 0:
            for view in range(len(whole)):
                whole[view, done] = features.describe(ring, octaves, view, frames[view, done])
            due, done = octaves.signs.shape[2], done + 1


class _Record:
    def __init__(self, rows: Floats, shape: Framing) -> None:
        self._shape, channels = shape, rows.shape[1]
        self.count = max((len(rows) - shape.span - DELAY) // shape.frame + 1, 0)
        size, octaves = (features.views(channels), self.count), features.new_octaves(channels, shape)
        steps, frames, self._whole = np.zeros_like(rows), np.zeros((*size, shape.features)), np.zeros(size, bool)
        _describe_all(new_ring(channels, shape.span, 1, spikes=False), octaves, rows, steps, frames, self._whole)
        self._steps, self._frames = steps[DELAY:], np.ascontiguousarray(frames.transpose(0, 2, 1))
        self._sizes = [features.count(octaves, view) for view in range(len(frames))]
        self._scratch = new_scratch(shape.features, _LENGTHS[-1])

    def split(self, start: int, stop: int, near: int | None = None) -> _Split:
        """The best split in any view: anywhere, or within a bandwidth of `near`. No view looks across a gap."""
        middle = (start + stop) // 2 if near is None else near
        scored = []
        for view, size in enumerate(self._sizes):
            gaps = start + np.flatnonzero(~self._whole[view, start:stop])
            first, last = (
                int(gaps[gaps <= middle].max(initial=start - 1)) + 1,
                int(gaps[gaps > middle].min(initial=stop)),
            )
            earliest, latest = first + FEWEST, last - FEWEST
            if near is not None:
                earliest, latest = max(earliest, near - FRAMES), min(latest, near + FRAMES)
            if earliest <= latest:
                limits = first, last - first, earliest - first, latest - first
                place, score = best_split(self._frames[view], size, *limits, self._scratch)
                scored.append((score, first + place, view, first, last))
        if not scored:
            return _Split(1.0, middle, 0, start, stop)
        score, *where = max(scored)
        return _Split(p_value(score, len(scored) * PEAK_WIDTH), *where)

    def stretches(self) -> Iterator[tuple[int, int]]:
        for length in {min(length, self.count) for length in _LENGTHS} - {0}:
            starts = np.linspace(0, self.count - length, -(-2 * self.count // length) - 1).astype(int).tolist()
            yield from ((start, start + length) for start in starts)

    def change(self, split: _Split, walk: bool) -> Change:
        frame, _, reach = self._shape
        start, index, stop = (reach + place * frame for place in (split.start, split.place, split.stop))
        columns = measures.columns(split.view, self._steps.shape[1])
        before, after = np.split(self._steps[start:stop, columns].cumsum(axis=0), [index - start])
        last = len(self._steps) + DELAY - 1
        return measures.described(before, after, FRAMES * frame, walk, index, last, columns[0], split.p_value)


def _candidates(record: _Record, alpha: float) -> list[int]:
    """Their places, between two that stand for the record's ends.

    The strongest come first. A stretch that holds a stronger one may have seen only that, so it is cut short there.
    """
    places = [-_BLURRED, record.count + _BLURRED]
    for split in sorted(record.split(*stretch) for stretch in record.stretches()):
        if split.p_value > alpha:
            break
        k = bisect(places, split.place)
        start, stop = max(split.start, places[k - 1] + _BLURRED), min(split.stop, places[k] - _BLURRED)
        if start < split.place < stop and (split := record.split(start, stop, split.place)).p_value <= alpha:
            places.insert(k, split.place)
    return places


def pattern_changes(rows: Floats, bandwidth: object, alpha: float, walk: bool = False) -> list[Change]:
    """The changes in `rows`, in order. A `walk` has the loudness of its steps."""
    record, alpha = _Record(rows, features.framing(bandwidth)), rate_of_error(alpha)
    places = _candidates(record, alpha)

    def judged(k: int) -> _Split:
        start, stop = max(places[k - 1] + _BLURRED, places[k] - _SIDE), min(places[k + 1] - _BLURRED, places[k] + _SIDE)
        split = record.split(start, stop, places[k])
        places[k] = split.place
        return split

    splits = [judged(k) for k in range(1, len(places) - 1)]
    # Benjamini-Hochberg steps down from the weakest. Each that goes leaves its neighbours more to be judged by.
    while splits and (weakest := max(splits)).p_value > alpha * len(splits) / (record.count / PEAK_WIDTH):
        k = splits.index(weakest)
        del splits[k], places[k + 1]
        for neighbour in range(max(k - 1, 0), min(k + 1, len(splits))):
            splits[neighbour] = judged(neighbour + 1)
    changes = (record.change(split, walk) for split in splits)
    return [change for change in changes if abs(change.size) >= measures.LEAST_SIZE]
