"""The latest raw samples, from which the size of a whole move is read in the data's own units."""

import numpy as np

from .compiled import Array, Floats
from .guard import LARGEST
from .snapshot import Snapshot


class Levels:
    """A level is the median of `width` samples. `reach` is how far back an event may refer, from its own sample."""

    def __init__(self, channels: int, reach: int, width: int, least: float = -LARGEST) -> None:
        """A value that is not above `least` counts as missing."""
        self.width, self._least = width, least
        self._tail = np.full((reach + 2 * width + 2, channels), np.nan)
        self._seen = np.zeros(1, np.int64)
        self._pinned = np.full(1 + channels, np.nan)  # an index, and the level before it
        self._rows = self._tail

    def take(self, rows: Floats) -> None:
        self._rows = np.concatenate([self._tail, rows])
        self._tail[:] = self._rows[len(rows) :]
        self._seen += len(rows)
        if not self._usable(self._tail[0]).all():  # That row is beyond every event's reach, so it can keep this.
            self._tail[0] = self._latest(self._rows[: len(rows) + 1])

    def release(self) -> None:
        """Let go of all that was taken but the tail."""
        self._rows = self._tail

    @property
    def newest(self) -> int:
        return int(self._seen[0]) - 1

    def between(self, first: int, last: int) -> Floats:
        """The samples from `first` to `last`, with NaN for those that are missing."""
        offset = self.newest + 1 - len(self._rows)
        rows = self._rows[max(first - offset, 0) : max(last + 1 - offset, 0)]
        return np.where(self._usable(rows), rows, np.nan)

    def before(self, index: int) -> Floats:
        """After a hole, the last sample before that."""
        if index == self._pinned[0]:
            return self._pinned[1:]
        level = self._median(index - self.width, index - 1)
        if np.isnan(level).any():
            earlier = self._rows[: max(index - self.newest - 1 + len(self._rows), 1)]
            return np.where(np.isnan(level), self._latest(earlier), level)
        return level

    def after(self, index: int, until: int) -> Floats:
        """From `index` on, as far as was known at sample `until`."""
        return self._median(index, min(index + self.width - 1, until))

    def pin(self, index: int) -> None:
        """Keep the level before `index`, however long ago that becomes."""
        self._pinned[:] = index, *self.before(index)

    def _usable(self, rows: Floats) -> Array:
        return (rows > self._least) & (rows < LARGEST)

    def _latest(self, rows: Floats) -> Floats:
        """Each channel's last usable sample, or NaN."""
        usable = self._usable(rows)[::-1]
        return np.where(usable.any(axis=0), rows[::-1][usable.argmax(axis=0), np.arange(rows.shape[1])], np.nan)

    def _median(self, first: int, last: int) -> Floats:
        rows = np.sort(self.between(first, last), axis=0)
        if not len(rows):
            return np.full(rows.shape[1], np.nan)
        known, channels = (rows == rows).sum(axis=0), np.arange(rows.shape[1])
        median: Floats = (rows[(known - 1) // 2, channels] + rows[known // 2, channels]) / 2
        return median

    def restart(self) -> None:
        self._tail[:] = self._pinned[:] = np.nan

    def arrays(self) -> Snapshot:
        return {"tail": self._tail, "seen": self._seen, "pinned": self._pinned}
