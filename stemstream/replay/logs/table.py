"""Any text of rows and cells, behind one face. This file finds how delimited text is laid out."""

import csv
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import TypeAlias

from ...parsing import numbers, vocabulary
from ...parsing.times import parse_time, split_time, telling_order
from ...stream.errors import BadData, SetupError
from .files import TextFile

MOST_COLUMNS = 1000
HEAD = 400
"""Rows from which the layout is worked out."""

Row: TypeAlias = tuple[int, list[str] | BadData]
"""A line or record number, and as many cells as the table has names or the reason why not."""

_COMMENT = ("#", "//", "@", "%", "\x1a")
_LABELLED = re.compile(r"([A-Za-z][\w.]*)\s*[:=]\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?|nan)\b(?!:)")
_MONITOR_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d{3}) -> ")
# Where two fit, the earlier is right: a comma may be a decimal mark, and a space may sit in a date.
_DELIMITERS = ("labels", "\t", ";", "|", ",", " ", "")


@dataclass(frozen=True)
class Block:
    rows: Iterator[Row]
    text: str = ""
    """The same rows as text, if splitting it at `Table.delimiter` would give the same cells."""


class Table(ABC):
    names: list[str]
    """The header's names, or "1", "2", … if `headed` is false."""
    headed = True
    head: list[list[str]]
    delimiter = ""
    unit = "line"
    symbol = ""
    sensor = ""

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...


@lru_cache(maxsize=4096)
def is_moment(cell: str) -> bool:
    try:
        parse_time(cell, "dmy" if telling_order(split_time(cell)[0]) == "dmy" else "mdy")
    except BadData:
        return False
    return True


@lru_cache(maxsize=4096)
def _is_value(cell: str) -> bool:
    return bool(numbers.marks(cell)) or is_moment(cell)


def _split(line: str, delimiter: str) -> list[str]:
    stamp = []
    if match := _MONITOR_STAMP.match(line):  # as the Arduino serial monitor puts before each line
        stamp, line = [match[1]], line[match.end() :]
    if delimiter == "labels":
        return stamp + [value for _, value in _LABELLED.findall(line)]
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    elif '"' in line:
        cells = [line]
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))
    else:
        cells = line.split(delimiter) if delimiter else [line]
    return stamp + cells


def _is_comment(line: str) -> bool:
    """A row may begin with a spreadsheet's error, such as #DIV/0!, and is then a bad row."""
    return line.lstrip().startswith(_COMMENT) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def _filled(cells: list[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1].strip()), 0)


class Delimited(Table):
    def __init__(self, file: TextFile) -> None:
        self._file = file
        lines = list(islice((each for each in self._lines() if each[1].strip(' \t,;|"\ufeff')), HEAD))
        body = [(number, line) for number, line in lines if not _is_comment(line)]
        if not body:
            raise SetupError(f"{file.name} holds no rows")
        if max(body[len(body) // 2][1].count(mark) for mark in ",;\t|") >= MOST_COLUMNS:
            raise SetupError(f"{file.name} has more than the limit of {MOST_COLUMNS:,} columns; export fewer")
        self.delimiter = _delimiter([line for _, line in body])
        rows = [(number, _split(line, self.delimiter)) for number, line in body]
        valued = [(number, cells) for number, cells in rows if any(map(_is_value, cells))]
        if not valued:
            raise SetupError(f"{file.name} has no numbers in its first {len(body):,} rows")
        self._width = Counter(len(cells) for _, cells in valued).most_common(1)[0][0]
        if self._width > MOST_COLUMNS:
            raise SetupError(f"{file.name} has more than the limit of {MOST_COLUMNS:,} columns; export fewer")
        self._needed = max(_filled(cells) for _, cells in valued if len(cells) == self._width)
        self._first = _first_row(valued, self._width, self._needed)
        self._name_columns([(number, line) for number, line in lines if number <= self._first])
        fitting = (cells for number, cells in rows if number >= self._first and self._fits(cells))
        self.head = [self._sized(cells) for cells in fitting if not self._is_header(cells)]

    def _lines(self) -> Iterator[tuple[int, str]]:
        for first, block in self._file.blocks():
            yield from enumerate(block.split("\n"), first)

    def _name_columns(self, lines: list[tuple[int, str]]) -> None:
        """`lines` end with the first row of data. Titles may come before the header, and units after it."""
        above = []
        for number, line in lines[:-1]:
            cells = [cell.strip() for cell in _split(line.lstrip("#/%@\ufeff "), self.delimiter)]
            if self.delimiter == " ":
                cells = re.findall(r"[^\s(]+(?:\s*\([^)]*\))?", line.lstrip("#/%@ ").replace('"', ""))
            if len(cells) >= self._needed and not (self._needed == 1 and self._width == 1 and line.startswith("@")):
                above.append((number, cells, _is_comment(line)))
        above = [each for each in above if not each[2]] or above
        named = [
            (number, cells)
            for number, cells, _ in above
            if 2 * sum(bool(c) and not _is_value(c) for c in cells) >= self._needed
        ]
        headers = [(number, cells) for number, cells in named if not _is_legend(cells)]
        self.names, self.headed = [str(k + 1) for k in range(self._needed)], bool(headers)
        if self.delimiter == "labels":
            labels = [label for label, _ in _LABELLED.findall(_MONITOR_STAMP.sub("", lines[-1][1]))]
            self.names, self.headed = ["time"] * (self._needed - len(labels)) + labels, True
        elif headers:
            fullest = max(sum(map(bool, cells)) for _, cells in headers)
            full = [each for each in reversed(headers) if sum(map(bool, each[1])) == fullest]
            at, self.names = max(full, key=lambda each: vocabulary.names_something(each[1]))
            self.names = self.names[: max(_filled(self.names), self._needed)]
            self._header = list(self.names)
            self._add_legends([cells for number, cells, _ in above if number != at and _is_legend(cells)])
            # Whatever else lies between the header and the first good row is a bad row, and is counted.
            self._first = 1 + max([at, *(number for number, cells, _ in above if _is_legend(cells))])
        elif len(lines) == 2 and any(map(_is_value, _split(lines[0][1], self.delimiter))):
            self._first = lines[0][0]  # A serial capture begins in the middle of a line.

    _header: list[str] | None = None

    def _add_legends(self, legends: list[list[str]]) -> None:
        for cells in legends:
            symbols = set(filter(None, cells[1:]))
            if cells[0].lower() == "ticker" and len(symbols) == 1:
                self.symbol = symbols.pop()
            elif cells[0].lower() in ("date", "datetime"):
                self.names[0] = cells[0]
            else:
                notes = [cell.strip("()[]-=_ ") for cell in cells] + [""] * len(self.names)
                self.names = [
                    f"{name} ({note})" if note else name for name, note in zip(self.names, notes, strict=False)
                ]

    def _fits(self, cells: list[str]) -> bool:
        return len(cells) >= self._needed and _filled(cells) <= len(self.names)

    def _is_header(self, cells: list[str]) -> bool:
        """Files that were joined end to end repeat it."""
        return (
            self._header is not None and [cell.strip("\ufeff ") for cell in cells[: len(self._header)]] == self._header
        )

    def _sized(self, cells: list[str]) -> list[str]:
        return (cells + [""] * (len(self.names) - len(cells)))[: len(self.names)]

    def blocks(self) -> Iterator[Block]:
        for first, text in self._file.blocks():
            if first < self._first:
                *above, text = text.split("\n", self._first - first)
                if first + len(above) < self._first:
                    continue
                first = self._first
            simple = self.delimiter != "labels" and '"' not in text and self._width <= len(self.names) + 1
            if simple and self.delimiter.strip(" "):
                simple = text.count(self.delimiter) == (text.count("\n") + 1) * (self._width - 1)
            yield Block(self._rows(first, text), text if simple else "")

    def _rows(self, first: int, text: str) -> Iterator[Row]:
        lines, used = text.split("\n"), 0
        for k, line in enumerate(lines):
            if k < used or _is_comment(line):
                continue
            cells = _split(line, self.delimiter)
            if line.count('"') % 2:  # A quoted cell may hold line ends.
                closing = next((j for j in range(k + 1, min(k + 10, len(lines))) if lines[j].count('"') % 2), k)
                whole = _split(" ".join(lines[k : closing + 1]), self.delimiter)
                if closing > k and self._fits(whole) and not self._fits(_split(lines[k + 1], self.delimiter)):
                    cells, used = whole, closing + 1
            if not line.strip(' \t,;|"') or self._is_header(cells):
                continue
            if self._fits(cells):
                yield first + k, self._sized(cells)
            else:
                yield first + k, BadData(f"it has {len(cells)} cells where the table has {len(self.names)}")


def _is_legend(cells: list[str]) -> bool:
    """A row that adds to the header: units, yfinance's symbols, or its name for the dates."""
    first, notes = cells[0].lower(), [cell for cell in cells if cell]
    if (first == "ticker" and all(note.isupper() for note in notes[1:]) and len(set(notes)) < len(notes)) or (
        first in ("date", "datetime") and len(notes) == 1 < len(cells)
    ):
        return True
    return len(cells) > 1 and all(
        re.fullmatch(r"[(\[].*[)\]]|[mnuµμ]?[sT]|sec|m/s.*|rad/s|deg.*|°.*|g|[-=_]+", note) for note in notes
    )


def _delimiter(lines: list[str]) -> str:
    """The one that cuts the most rows into equal numbers of values, leaving the least text over."""
    sample = lines[len(lines) // 2 :][:40]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in sample]
        width, count = Counter(map(len, rows)).most_common(1)[0]
        cells = [cell for row in rows if len(row) == width for cell in row if cell.strip()]
        values = sum(map(_is_value, cells)) / max(len(cells), 1)
        if delimiter == "labels" and any(
            re.search(r"\d", _LABELLED.sub("", _MONITOR_STAMP.sub("", line))) for line in sample[:5]
        ):
            continue
        if values and (width > 1 or delimiter in ("", "labels")) and count >= 0.5 * len(rows):
            scores[delimiter] = values
    best = next(iter(scores), ",")
    if all(map(is_moment, sample)):  # One column of dates, with their own spaces and commas.
        return ""
    if best == "," and scores.get("", 0) > 0.9 and _only_decimal_commas(lines):
        return ""
    return " " if best == "," and scores.get(" ", 0) > scores.get(",", 0) else best


def _only_decimal_commas(lines: list[str]) -> bool:
    """Whether "21,5" is one number, as it is under a header of one name."""
    above = [line for line in lines[:20] if not _is_value(line)]
    return bool(above) and "," not in above[-1]


def _first_row(valued: list[tuple[int, list[str]]], width: int, needed: int) -> int:
    """The first row that has values where the table's rows usually do."""
    full = [cells for _, cells in valued if len(cells) == width][-50:]
    usual = [k for k in range(needed) if 2 * sum(_is_value(cells[k]) for cells in full) > len(full)]
    for number, cells in valued:
        if len(cells) >= needed and all(
            _is_value(cells[k]) or cells[k].strip().lower() in numbers.EMPTY for k in usual
        ):
            return number
    return valued[0][0]
