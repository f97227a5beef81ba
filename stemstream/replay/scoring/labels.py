"""A file of labels: rows of start and end, or of one time."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing import numbers, vocabulary
from ...parsing.input_options import Reading
from ...stream.batch import Batch
from ...stream.counts import log
from ...stream.errors import BadData, SetupError
from ..logs.delimited import Delimited
from ..logs.files import TextFile
from ..logs.table import Table, is_moment, is_value
from ..logs.time_columns import TimeColumns
from ..logs.timing import Count, Text, Timing

_NAMES = ({"start", "begin", "onset", "from"}, {"end", "stop", "to"})


def read(path: Path, samples: Batch, reading: Reading) -> Floats:
    """Sorted rows of one or two times on the clock of `samples`. A bad one would skew the score, so it is refused."""
    reading, rows = Reading(date_order=reading.date_order, decimal=reading.decimal, timezone=reading.timezone), []
    with ExitStack() as stack:
        table = Delimited(TextFile(path, reading, stack), times_alone=True)
        if not table.headed and len(table.names) > 2:
            raise SetupError(f"{path} should have the columns start,end or the column time")
        readers = [_timing(table, k, reading) for k in _columns(table, path)]
        for number, cells in (row for block in table.blocks() for row in block.rows):
            try:
                if isinstance(cells, BadData):
                    raise cells
                rows.append([float(reader.seconds(np.array([reader.read(cells)]))[0]) for reader in readers])
                if rows[-1][-1] < rows[-1][0]:
                    raise BadData("it ends before it starts")
            except BadData as error:
                raise SetupError(f"{path}, {table.row_word} {number}: {error}; correct or remove it") from None
    return _on_the_clock_of(samples, np.array(sorted(rows)), path)


def _timing(table: Table, position: int, reading: Reading) -> Timing:
    """Unlike a log's, a column of labels is a time even if it counts 1, 2, 3."""
    times = TimeColumns(table, reading)
    if times.holds_times(position):
        return times.timing_of([position]) or Count([position])
    # The column is mostly bad, and its first bad cell is about to be refused with its line.
    dated = any(is_moment(cell) and not numbers.marks(cell) for cell in table.column(position))
    return Text([position], calendar=True, order=reading.date_order or "dmy") if dated else Count([position])


def _columns(table: Delimited, path: Path) -> list[int]:
    if not table.headed:
        return list(range(len(table.names)))
    starts, ends = (
        [k for k, name in enumerate(table.names) if words & set(vocabulary.words(name))] for words in _NAMES
    )
    if starts:
        return starts[:1] + ends[:1]
    times = [k for k, name in enumerate(table.names) if vocabulary.is_time(name) or name.lower() == "index"]
    if not times and any(is_value(name) or name[:1].isdigit() for name in table.names):
        bad = next(name for name in table.names if not is_value(name))  # That was no header, but the first label.
        raise SetupError(f"{path}, {table.row_word} {table.header_line}: {bad!r} is not a time; correct or remove it")
    if not times:
        raise SetupError(f"{path} has the columns {', '.join(table.names)}; it should have start,end or time")
    return times[:1]


def _on_the_clock_of(samples: Batch, labels: Floats, path: Path) -> Floats:
    assert samples.times is not None
    first, last = samples.times.min(), samples.times.max()
    if labels.max() < first and labels.min() <= last - first and labels.min() >= 0:
        log.info(f"{path}: the labels are taken to be seconds since the log's first sample")
        labels = labels + first
    outside = int(((labels[:, -1] < first) | (labels[:, 0] > last)).sum())
    if outside == len(labels):
        raise SetupError(f"no label in {path} lies within the log, which runs from {first:.10g} to {last:.10g} s")
    if outside:
        log.warning(f"{outside:,} labels in {path} lie outside the log, and count as missed")
    return labels
