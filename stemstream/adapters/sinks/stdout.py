"""Standard output: JSON Lines, or a table for a person at a terminal."""

import errno
import os
import sys

from ...stream.counts import Tally
from ...stream.outbox import SinkClosed
from ...stream.records import Event
from .files import Appender


class StandardOutput(Appender):
    def __init__(self, tally: Tally) -> None:
        super().__init__("standard output", tally)
        self._table = None
        if sys.stdout.isatty():
            from .table import Table  # Rich is slow to load.

            self._table = Table()

    def _encode(self, events: list[Event]) -> bytes:
        return self._table.rows(events).encode(errors="replace") if self._table else super()._encode(events)

    def _write(self, data: memoryview) -> int:
        try:
            if sys.__stdout__ and sys.stdout is sys.__stdout__ and self._table is None:
                # Past Python's buffer, whose lock a thread stuck on a full pipe would hold at exit.
                return os.write(sys.stdout.fileno(), data)
            print(bytes(data).decode(), end="", flush=True)
            return len(data)
        except OSError as error:
            # Windows and a closed terminal have their own words for it.
            if error.errno in (errno.EPIPE, errno.EINVAL, errno.EIO):
                raise SinkClosed from None
            raise
