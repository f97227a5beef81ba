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
from ...parsing import numbers
from ...parsing.input_options import LONGEST_NAME, Reading
from ...parsing.times import DAY
from ...parsing.units import unit_of
from ...stream.batch import Batch, Pause
from ...stream.counts import Tally
from ...stream.errors import BadData, SetupError
from . import recording
from .annotated import Annotated, annotated_delimiter
from .delimited import Delimited
from .files import TextFile
from .json_table import JsonTable, is_json
from .layout import work_out
from .stated_clock import with_stated_clock
from .summaries import without_totals
from .table import Block, Table
from .timing import LARGEST_COUNT, Count, Text, Timing

_MOST_STREAMS = 10_000
_BLANK = numbers.EMPTY - numbers.MISSING


class Log:
    """Use it in a `with` block."""

    def __init__(self, path: Path, reading: Reading, tally: Tally) -> None:
        self._tally, self._reading = tally, reading
        with ExitStack() as stack:
            self.file = TextFile(path, reading, stack)
            recorded = recording.settings_in(self.file)
            self.is_recording = recorded is not None
            if recorded is None:
                self.table = _table(self.file, reading)
                self.layout = work_out(self.table, self.file.sensor_hint, reading)
                self._streams = {(reading.stream or self.table.symbol or self.file.stem)[:LONGEST_NAME]: 0}
            self.settings: dict[str, Any] = self._implied() if recorded is None else recorded
            """What the file says of them, to go beneath the user's own."""
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __iter__(self) -> Iterator[Batch | Pause]:
        if self.is_recording:
            yield from recording.read(self.file, self._tally)
            return
        timing, found = self.layout.timing and replace(self.layout.timing), False
        tables: Iterator[Floats] = filter(len, (self._read(block, timing) for block in self.table.blocks()))
        tables = without_totals(tables, self._skip_totals, timed=bool(timing))
        for rows in _turned_round(tables) if self.newest_first else tables:
            found = True
            yield from self._batches(rows)
        if not found:
            raise SetupError(f"{self.file.name} has no row that can be read as {', '.join(self.layout.channels.names)}")

    @property
    def newest_first(self) -> bool:
        return not self.is_recording and bool(self.layout.timing and self.layout.timing.backwards)

    @property
    def zone(self) -> str | None:
        """That of its header, or else the user's."""
        timing = None if self.is_recording else self.layout.timing
        return (timing and timing.zone) or self._reading.timezone

    def _skip_totals(self) -> None:
        self._tally.skip(f"{self.file.name}, last row", "it is the sum of the rows above")

    def _implied(self) -> dict[str, Any]:
        if self.layout.timing:
            return dict(self.table.dialect.settings)
        return {"rate": self.table.rate} if self.table.rate and not self._reading.untimed else {}

    def _read(self, block: Block, timing: Timing | None) -> Floats:
        """Rows of stream number, time, values."""
        rows = self._read_plain(block.text) if block.text else None
        if rows is None:
            read = []
            for number, cells in block.rows:
                try:
                    if isinstance(cells, BadData):
                        raise cells
                    if row := self._read_row(cells, timing):
                        read.append(row)
                except BadData as error:
                    self._tally.skip(f"{self.file.name}, {self.table.row_word} {number}", error)
            rows = np.array(read, float).reshape(-1, 2 + len(self.layout.channels.columns))
        if timing:
            rows[:, 1] = timing.seconds(rows[:, 1])
        if missing := self.table.dialect.missing:
            rows[:, 2:][np.isin(rows[:, 2:], missing)] = math.nan
        return rows

    def _read_plain(self, text: str) -> Floats | None:
        """The quick way, for a block of bare numbers. Anything amiss sends the block the slow way."""
        layout, timing = self.layout, self.layout.timing
        if layout.stream_column is not None or layout.sensor_column:
            return None
        if timing and not (isinstance(timing, Count) and timing.mark == layout.mark):
            return None
        if layout.mark == "comma":
            if "." in text or self.table.delimiter == ",":
                return None
            text = text.replace(",", ".")
        delimiter = self.table.delimiter.strip(" ") or None
        columns = (timing.columns if timing else []) + layout.channels.columns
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
        rows = np.zeros((len(cells), 2 + len(layout.channels.columns)))
        rows[:, -len(columns) :] = cells
        return rows if (np.abs(rows[:, 1]) < LARGEST_COUNT).all() else None

    def _read_row(self, cells: list[str], timing: Timing | None) -> list[float] | None:
        layout, words = self.layout, self.table.dialect.words
        if layout.sensor_column and not layout.sensor_column.wants(cells):
            return None
        mine = [cells[k] for k in layout.channels.columns]
        values = [
            words[cell.strip()] if words and cell.strip() in words else numbers.parse_in(suffix, cell, layout.mark)
            for cell, suffix in zip(mine, layout.suffixes, strict=True)
        ]
        # Unlike null or NaN, a blank is mostly where the row is about something else.
        if math.isnan(values[0]) and all(cell.strip().lower() in _BLANK for cell in mine):
            raise BadData("it has no value")
        stream = 0
        if layout.stream_column is not None and (name := cells[layout.stream_column].strip()[:LONGEST_NAME]):
            stream = self._streams.setdefault(name, len(self._streams))
            if stream > _MOST_STREAMS:
                raise SetupError(f"{self.file.name} has more than the limit of {_MOST_STREAMS:,} devices or symbols")
        return [stream, timing.read(cells, stream) if timing else 0.0, *values]

    def _batches(self, rows: Floats) -> Iterator[Batch]:
        channels, timing, names = self.layout.channels, self.layout.timing, list(self._streams)
        for number in np.unique(rows[:, 0]) if len(names) > 1 else [0]:
            mine = rows[rows[:, 0] == number] if len(names) > 1 else rows
            if isinstance(timing, Text) and timing.calendar and not timing.zone:
                self._look_for_autumn(mine[:, 1])
            yield Batch(
                self._reading.stream or names[int(number)],
                channels.names,
                mine[:, 2:].copy(),
                mine[:, 1].copy() if timing else None,
                channels.quantity,
                bool(timing and timing.calendar),
                unit=channels.unit or self._unit_in(names[int(number)]),
            )

    def _unit_in(self, stream: str) -> str:
        """Where one column holds the values of many sensors, only a stream's name says what they are."""
        generic = self.layout.stream_column is not None and self.layout.channels.names[0].lower() in ("state", "value")
        return unit_of(stream) if generic else ""

    def _look_for_autumn(self, times: Floats) -> None:
        back = times[:-1] - times[1:]
        if ((back >= 1800) & (back <= 3600) & (times[1:] % DAY < 4 * 3600)).any():
            message = "the times go back by up to an hour at night; if the clocks changed, give their --timezone"
            self._tally.say("autumn", f"{self.file.name}: {message}", at_first=1)


def _table(file: TextFile, reading: Reading) -> Table:
    if is_json(file):
        return JsonTable(file, reading)
    if delimiter := annotated_delimiter(file):
        return Annotated(file, delimiter)
    return with_stated_clock(Delimited(file))


def _turned_round(tables: Iterator[Floats]) -> Iterator[Floats]:
    with tempfile.TemporaryFile() as spool:
        starts = []
        for rows in tables:
            starts.append(spool.tell())
            np.save(spool, rows)
        for start in reversed(starts):
            spool.seek(start)
            yield np.load(spool)[::-1]
