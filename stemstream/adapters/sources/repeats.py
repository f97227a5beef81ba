"""Tells a price feed that is stuck on its last trades from one that is merely quiet."""

import math
import time

from ...stream.batch import Batch
from ..recent import Recent


class Repeats:
    def __init__(self) -> None:
        self._seen: Recent[tuple[object, ...], None] = Recent()
        self._began: Recent[str, float] = Recent()  # of each symbol that has only repeated itself since then

    def is_new(self, batch: Batch) -> bool:
        if batch.quantity != "price" or batch.times is None or not len(batch):
            return True
        trade = (
            batch.stream,
            *((batch.times[-1], batch.values[-1, 0]) if batch.sequence is None else [batch.sequence]),
        )
        if trade in self._seen:
            self._began.setdefault(batch.stream, time.monotonic())
            return False
        self._seen[trade] = None
        self._began.pop(batch.stream, None)
        return True

    def lasted(self, stream: str) -> float:
        """Seconds since a symbol began to repeat itself."""
        return time.monotonic() - self._began.get(stream, math.inf)

    def begin_again(self) -> None:
        """A new connection may rightly begin with the last trade."""
        self._began.clear()
