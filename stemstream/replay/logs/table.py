"""Any file of rows and cells, behind one face."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing import numbers, vocabulary
from ...parsing.input_options import DecimalMark
from ...parsing.times import possible_orders, split_time
from ...stream.errors import BadData, SetupError
from .dialects import PLAIN

MOST_COLUMNS = 1000
HEAD = 400
"""Rows from which the layout is worked out."""
ENOUGH = 60
"""Cells that show what a column holds."""

Row: TypeAlias = tuple[int, list[str] | BadData]
"""A line or record number, and as many cells as the table has names or the reason why not."""


@dataclass(frozen=True)
class Block:
    rows: Iterator[Row]
    text: str = ""
    """The same rows as text, if splitting it at `Table.delimiter` would give the same cells."""


class Table(ABC):
    name: str
    """The file's, for messages."""
    names: list[str]
    """The header's names, or "1", "2", … if `headed` is false."""
    written: Sequence[str] = ()
    """The names as they stand in the file, before units or titles were added."""
    headed = True
    partly_named = False
    """Whether the header is shorter than the rows. Its last name may then stand for several columns."""
    head: list[list[str]]
    dialect = PLAIN
    delimiter = ""
    row_word = "line"
    symbol = ""
    sensor = ""
    rate: float | None = None
    """What the lines above the table say it is."""

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...

    def whole_column(self, position: int) -> Iterator[str]:
        return (cells[position] for block in self.blocks() for _, cells in block.rows if isinstance(cells, list))

    def column(self, position: int) -> list[str]:
        """Its cells in the head that hold something."""
        return [cell for row in self.head if (cell := row[position].strip()).lower() not in numbers.EMPTY]

    def is_numeric(self, position: int) -> bool:
        return mostly([bool(numbers.marks(cell)) for cell in self.column(position)[:ENOUGH]])

    def numbers(self, position: int, mark: DecimalMark | None = None) -> Floats:
        """The column in the head, with NaN for what is no number."""
        mark = mark or numbers.evident_mark(self.column(position)[:ENOUGH]) or "point"
        return np.array([_number(row[position], mark) for row in self.head])

    def find(self, wanted: str) -> int | None:
        """The column that a user means."""
        if wanted in self.written and wanted not in self.names:
            return self.written.index(wanted)
        found = vocabulary.find(self.names, wanted)
        # A unit may also follow a comma, as in "Temp, °C".
        return vocabulary.find([name.partition(",")[0] for name in self.names], wanted) if found is None else found

    def as_option(self, positions: Sequence[int]) -> str:
        """These columns as they can be typed after an option: by name, or by number where a name would not serve."""
        names = [self.names[k] for k in positions]
        serve = all(
            name and name.isprintable() and name[0] != "-" and not {",", '"'} & set(name) and self.find(name) == k
            for name, k in zip(names, positions, strict=True)
        )
        return shlex.quote(",".join(names if serve else [str(k + 1) for k in positions]))

    def listing(self, positions: Sequence[int] | None = None, most: int = 30) -> str:
        """For a message."""
        names = self.names if positions is None else [self.names[k] for k in positions]
        shown = ", ".join(f'"{name}"' if "," in name or not name else name for name in names[:most])
        return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def _number(cell: str, mark: DecimalMark) -> float:
    try:
        return numbers.parse(cell, mark)
    except BadData:
        return np.nan


def choose_sensor(name: str, present: Sequence[str]) -> SetupError:
    example = shlex.quote(next(filter(vocabulary.is_sensor, present), present[0]))
    return SetupError(f"{name} holds {', '.join(present[:20])}; choose one, as in --sensor {example}")


def check_width(name: str, width: int) -> None:
    if width > MOST_COLUMNS:
        raise SetupError(f"{name} has more than the limit of {MOST_COLUMNS:,} columns; export fewer")


def mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


@lru_cache(maxsize=4096)
def is_moment(cell: str) -> bool:
    try:
        day, clock, _ = split_time(cell)
    except BadData:
        return False
    return bool(possible_orders(day)) if day else clock is not None


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    return bool(numbers.marks(cell)) or is_moment(cell)


def filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1].strip()), 0)
