"""Rows that sum a log up and are no part of it: a table above it, or totals below."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from ...detectors.core.compiled import Floats
from .table import filled, is_value

_FEWEST_SUMMED = 4
_ROUNDING = 1e-3
"""How far a total may be from the sum of the cells as they were written."""

Cells = tuple[int, list[str]]
"""A line's number and its cells."""


def end_of_summary(rows: list[Cells]) -> int:
    """The last line of the tables that stand above the longest one, or 0 if there are none.

    A note or a repeated header in the middle of a log starts no table, since the rows after it are like those before.
    """
    runs = [list(run) for _, run in groupby(rows, lambda row: any(map(is_value, row[1])))]
    tables = [k for k, run in enumerate(runs) if any(map(is_value, run[0][1]))]
    longest = max(tables, key=lambda k: len(runs[k]), default=0)
    if longest < 2:
        return 0
    shape = Counter(_shape(cells) for _, cells in runs[longest]).most_common(1)[0][0]
    headers = [cells for _, cells in runs[longest - 1] if filled(cells) >= max(len(shape), 2)]
    above = [cells for run in runs[: longest - 1] for _, cells in run]
    if not headers or any(cells in headers or _shape(cells) == shape for cells in above):
        return 0
    # Narrower lines, such as "Serial number,123", are never mistaken for the log.
    if not any(len(cells) >= len(shape) and any(map(is_value, cells)) for cells in above):
        return 0
    return runs[longest - 2][-1][0]


def without_totals(tables: Iterator[Floats], skipped: Callable[[], None], *, timed: bool) -> Iterator[Floats]:
    """Blocks of rows of stream number, time and values, less a last row that is the sum of those above it."""
    rows = next(tables, None)
    if rows is None:
        return
    count, sums, least, most = 0, np.zeros(rows.shape[1]), rows[0], rows[0]
    while rows is not None:
        following = next(tables, None)
        above = rows[:-1] if following is None else rows
        if len(above):
            count += len(above)
            with np.errstate(invalid="ignore", over="ignore"):
                sums = sums + np.nansum(above, axis=0)
            least, most = np.fmin(least, np.fmin.reduce(above)), np.fmax(most, np.fmax.reduce(above))
        if following is None and count >= _FEWEST_SUMMED and _is_total(rows[-1], sums, least, most, timed):
            skipped()
            rows = above
        if len(rows):
            yield rows
        rows = following


def _is_total(row: Floats, sums: Floats, least: Floats, most: Floats, timed: bool) -> bool:
    """A sample may equal the sum by chance, but then it is among the others in size, or its time follows theirs."""
    if not np.isfinite([row, sums]).all():
        return False
    outside = np.fmax(row - most, least - row)
    if timed and outside[1] <= (most[1] - least[1]) / 2:
        return False
    return bool(np.allclose(row[2:], sums[2:], rtol=_ROUNDING, atol=0) and (outside[2:] > 0).any())


def _shape(cells: list[str]) -> tuple[bool, ...]:
    return tuple(map(is_value, cells[: filled(cells)]))
