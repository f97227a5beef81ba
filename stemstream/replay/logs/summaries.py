"""Rows that sum a log up and are no part of it: a table above it, or totals below."""

from collections import Counter
from itertools import groupby

from .table import filled, is_value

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


def _shape(cells: list[str]) -> tuple[bool, ...]:
    return tuple(map(is_value, cells[: filled(cells)]))
