"""A file of labels: rows of start and end, or of one time."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing import vocabulary
from ...parsing.input_options import Reading
from ...stream.batch import Batch
from ...stream.counts import log
from ...stream.errors import BadData, SetupError
from ..logs import timing
from ..logs.files import TextFile
from ..logs.table import Delimited, Table

_NAMES = ({"start", "begin", "onset", "from"}, {"end", "stop", "to"})


def read(path: Path, samples: Batch, reading: Reading) -> Floats:
    """Sorted rows of one or two times on the clock of `samples`. A bad one would skew the score, so it is refused."""
    reading, rows = Reading(date_order=reading.date_order, decimal=reading.decimal), []
    with ExitStack() as stack:
        table = Delimited(TextFile(path, reading, stack))
        if not table.headed and len(table.names) > 2:
            raise SetupError(f"{path} should have the columns start,end or the column time")
        readers = [timing.label_timing(table, str(path), k, reading) for k in _columns(table, path)]
        for number, cells in (row for block in table.blocks() for row in block.rows):
            try:
                if isinstance(cells, BadData):
                    raise cells
                rows.append([reader.read(cells) for reader in readers])
                if rows[-1][-1] < rows[-1][0]:
                    raise BadData("it ends before it starts")
            except BadData as error:
                raise SetupError(f"{path}, line {number}: {error}; correct or remove it") from None
    return _on_the_clock_of(samples, np.array(sorted(rows)), path)


def _columns(table: Table, path: Path) -> list[int]:
    if not table.headed:
        return list(range(len(table.names)))
    starts, ends = (
        [k for k, name in enumerate(table.names) if words & set(vocabulary.words(name))] for words in _NAMES
    )
    if starts:
        return starts[:1] + ends[:1]
    times = [k for k, name in enumerate(table.names) if vocabulary.is_time(name) or name.lower() == "index"]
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
