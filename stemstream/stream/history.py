"""The latest rows of a stream, found by their index."""

import numpy as np

from ..detectors.core.compiled import Floats


class History:
    """Column 0 is the time. The values follow, if they are kept."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((0, width))
        self._size = 0
        self.first = 0
        """The index of the oldest row that is held."""

    def append(self, times: Floats, values: Floats, keep_from: int) -> None:
        """Rows before the index `keep_from` may be forgotten."""
        if self._size + len(times) > len(self._rows):
            kept = self.since(keep_from)
            self.first += self._size - len(kept)
            self._rows = np.empty((len(kept) + len(kept) // 2 + len(times) + 64, kept.shape[1]))
            self._rows[: len(kept)], self._size = kept, len(kept)
        start, self._size = self._size, self._size + len(times)
        self._rows[start : self._size, 0] = times
        if self._rows.shape[1] > 1:
            self._rows[start : self._size, 1:] = values

    def since(self, index: int) -> Floats:
        return self._rows[min(max(index - self.first, 0), self._size) : self._size]

    def between(self, first: int, stop: int) -> Floats:
        return self.since(first)[: max(stop - max(first, self.first), 0)]

    def time(self, index: int) -> float:
        if not 0 <= index - self.first < self._size:
            raise IndexError(f"sample {index} is no longer held")
        return float(self._rows[index - self.first, 0])

    def restore(self, rows: Floats, count: int) -> None:
        """`rows` are the last of the `count` that the stream has had."""
        self._rows, self._size, self.first = rows.copy(), len(rows), count - len(rows)
