"""A table with no header whose first row is the Unix time of its start, and whose second is its rate in Hz."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ...parsing.times import is_unix
from ...stream.counts import log
from .table import Block, Row, Table
from .time_clues import finite


def with_stated_clock(table: Table) -> Table:
    """The table itself, unless it is of that kind."""
    if table.headed or len(table.head) < 3:
        return table
    starts, rates, *samples = np.column_stack([table.numbers(k) for k in range(len(table.names))])
    starts, rates = np.unique(finite(starts)), np.unique(finite(rates))
    if len(starts) != 1 or len(rates) != 1 or not is_unix(starts[0]) or not rates[0] > 0:
        return table
    # Among values as large, the first is only a value.
    if rates[0] > starts[0] / 100 or (np.abs(samples) > starts[0] / 100).any():
        return table
    log.info(f"{table.name}: the first two rows are taken to be the start and the rate, {rates[0]:g} Hz")
    return _Clocked(table, float(starts[0]), float(rates[0]))


class _Clocked(Table):
    """The time is a column after the others, so that those keep their numbers."""

    headed = False

    def __init__(self, table: Table, start: float, rate: float) -> None:
        self._table, self._start, self._rate = table, start, rate
        self.name, self.row_word, self.rate = table.name, table.row_word, rate
        self.names = [*table.names, "time"]
        self.head = [[*cells, self._time(k)] for k, cells in enumerate(table.head[2:])]

    def _time(self, sample: int) -> str:
        return repr(self._start + sample / self._rate)

    def blocks(self) -> Iterator[Block]:
        samples = count(-2)
        for block in self._table.blocks():
            yield Block(iter(list(self._timed(block.rows, samples))))

    def _timed(self, rows: Iterator[Row], samples: Iterator[int]) -> Iterator[Row]:
        """A bad row still takes up its time."""
        for (number, cells), sample in zip(rows, samples, strict=False):
            if sample >= 0:
                yield number, [*cells, self._time(sample)] if isinstance(cells, list) else cells
