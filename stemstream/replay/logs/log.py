"""A log file as batches of samples, oldest first, in bounded memory."""

import io
import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing import numbers, vocabulary
from ...parsing.input_options import LONGEST_NAME, Reading
from ...parsing.times import in_seconds
from ...stream.batch import Batch, Pause
from ...stream.counts import Tally
from ...stream.errors import BadData, SetupError
from . import recording
from .files import TextFile
from .json_table import JsonTable, is_json
from .layout import work_out
from .table import Block, Delimited, Table

_MOST_STREAMS = 10_000


class Log:
    """Use it in a `with` block."""

    def __init__(self, path: Path, reading: Reading, tally: Tally) -> None:
        self._tally, self._reading = tally, reading
        with ExitStack() as stack:
            self.file = TextFile(path, reading, stack)
            self.settings: dict[str, Any] | None = recording.settings_in(self.file)
            """Those with which a recording was made. None for any other file."""
            self.newest_first = False
            if self.settings is None:
                self.table: Table = JsonTable(self.file, reading.sensor) if is_json(self.file) else Delimited(self.file)
                self.layout = work_out(self.table, self.file.name, self.file.sensor_hint, reading)
                self._streams = {(reading.stream or self.table.symbol or self.file.stem)[:LONGEST_NAME]: 0}
                self.newest_first = self._runs_backwards()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __iter__(self) -> Iterator[Batch | Pause]:
        if self.settings is not None:
            yield from recording.read(self.file, self._tally)
            return
        tables, found = filter(len, map(self._read, self.table.blocks())), False
        for rows in _turned_round(tables) if self.newest_first else tables:
            found = True
            yield from self._batches(rows)
        if not found:
            raise SetupError(f"{self.file.name} has no row that can be read as {', '.join(self.layout.channels)}")

    def _runs_backwards(self) -> bool:
        if self.layout.timing is None:
            return False
        timing, times = replace(self.layout.timing), []
        for cells in self.table.head:
            try:
                times.append(timing.read(cells))
            except BadData:
                continue
        return bool(np.sign(np.diff(times)).sum() < 0)

    def _read(self, block: Block) -> Floats:
        """Rows of stream number, time, values."""
        rows = self._read_plain(block.text) if block.text else None
        if rows is not None:
            return rows
        read = []
        for number, cells in block.rows:
            try:
                if isinstance(cells, BadData):
                    raise cells
                if row := self._read_row(cells):
                    read.append(row)
            except BadData as error:
                self._tally.skip(f"{self.file.name}, {self.table.unit} {number}", error)
        return np.array(read).reshape(-1, 2 + len(self.layout.columns))

    def _read_plain(self, text: str) -> Floats | None:
        """The quick way, for a block of bare numbers. Anything amiss sends the block the slow way."""
        layout, timing = self.layout, self.layout.timing
        if (
            layout.stream_column is not None
            or layout.sensor_column
            or (timing and (not timing.unit or timing.mark != layout.mark))
        ):
            return None
        if layout.mark == "comma":
            if "." in text or self.table.delimiter == ",":
                return None
            text = text.replace(",", ".")
        delimiter, columns = (
            self.table.delimiter.strip(" ") or None,
            (timing.columns if timing else []) + layout.columns,
        )
        try:
            if delimiter:
                cells = np.loadtxt(text.split("\n"), delimiter=delimiter, usecols=columns, comments=None, ndmin=2)
            else:
                cells = np.loadtxt(io.StringIO(text), comments=None, ndmin=2)
                if cells.shape[1] != len(self.table.names):
                    return None
                cells = cells[:, columns]
        except ValueError:
            return None
        rows = np.zeros((len(cells), 2 + len(layout.columns)))
        rows[:, -len(columns) :] = cells
        if timing and timing.unit:
            rows[:, 1] = in_seconds(rows[:, 1], timing.unit) + timing.offset
        return rows if np.isfinite(rows[:, 1]).all() else None

    def _read_row(self, cells: list[str]) -> list[float] | None:
        layout = self.layout
        if layout.sensor_column and vocabulary.sensor_of(cells[layout.sensor_column[0]]) != layout.sensor_column[1]:
            return None
        values = [numbers.parse(cells[k], layout.mark) for k in layout.columns]
        if math.isnan(values[0]) and all(cells[k].strip().lower() in numbers.EMPTY for k in layout.columns):
            raise BadData("it has no value")
        time, stream = layout.timing.read(cells) if layout.timing else 0.0, 0
        if layout.stream_column is not None and (name := cells[layout.stream_column].strip()[:LONGEST_NAME]):
            stream = self._streams.setdefault(name, len(self._streams))
            if stream > _MOST_STREAMS:
                raise SetupError(f"{self.file.name} has more than the limit of {_MOST_STREAMS:,} devices or symbols")
        return [stream, time, *values]

    def _batches(self, rows: Floats) -> Iterator[Batch]:
        layout, names = self.layout, list(self._streams)
        for number in np.unique(rows[:, 0]) if len(names) > 1 else [0]:
            mine = rows[rows[:, 0] == number] if len(names) > 1 else rows
            yield Batch(
                self._reading.stream or names[int(number)],
                layout.channels,
                mine[:, 2:].copy(),
                mine[:, 1].copy() if layout.timing else None,
                layout.quantity,
                bool(layout.timing and layout.timing.calendar),
                unit=layout.unit,
            )


def _turned_round(tables: Iterator[Floats]) -> Iterator[Floats]:
    with tempfile.TemporaryFile() as spool:
        starts = []
        for rows in tables:
            starts.append(spool.tell())
            np.save(spool, rows)
        for start in reversed(starts):
            spool.seek(start)
            yield np.load(spool)[::-1]
