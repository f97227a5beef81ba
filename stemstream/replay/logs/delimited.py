"""Delimited text as a table: where its rows begin, and which lines are rows."""

import re
from collections import Counter
from collections.abc import Iterator

from ...parsing import numbers
from ...stream.counts import log
from ...stream.errors import BadData, SetupError
from . import dialects, header
from .cells import LABELLED, LABELS, delimiter_of, is_blank, is_comment, split
from .files import TextFile
from .summaries import end_of_summary
from .table import HEAD, Block, Row, Table, check_width, filled, is_value

_MOST_COMMENTS = 5000
"""Lines of comment that are looked past for the first rows."""
_MOST_LINES_A_ROW = 10


class Delimited(Table):
    header_line = 0

    def __init__(self, file: TextFile, *, times_alone: bool = False) -> None:
        """`times_alone` says that the table may well be one column of times."""
        self._file, self.name, self.row_word = file, file.name, file.row_word
        lines = self._opening()
        body = [(number, line) for number, line in lines if not is_comment(line)]
        if not body:
            raise SetupError(f"{file.name} holds no rows")
        check_width(self.name, max(body[len(body) // 2][1].count(mark) for mark in ",;\t|") + 1)
        self.dialect = dialects.recognise(*("\n".join(line for _, line in each) for each in (lines, body)))
        self._stamp = re.compile(self.dialect.stamp) if self.dialect.stamp else None
        self.delimiter = file.delimiter or delimiter_of(
            [self._unstamped(line)[1] for _, line in body], times_alone=times_alone, serial=bool(self._stamp)
        )

        rows = [(number, self._split(line)) for number, line in body]
        opening = lines
        if not (self.dialect.header or self._stamp) and (end := end_of_summary(rows)):
            log.info(f"{file.name}: the log is taken to be the table below {self.row_word} {end}")
            lines = self._opening(after=end)
            rows = [(number, self._split(line)) for number, line in lines if not is_comment(line)]
        valued = [(number, cells) for number, cells in rows if any(map(is_value, cells[bool(self._stamp) :]))]
        if not valued:
            raise SetupError(f"{file.name} has no numbers" + f" in its first {HEAD} rows" * (len(body) == HEAD))
        self._width = Counter(len(cells) for _, cells in valued).most_common(1)[0][0]
        check_width(self.name, self._width)
        self._needed = max(filled(cells) for _, cells in valued if len(cells) == self._width)
        self._first, row = _first_row(valued, self._width, self._needed)
        self.rate = header.stated_rate([line for number, line in opening if number < self._first])
        self._name_columns(lines, row[: self._needed], [cells for number, cells in valued if number >= self._first])
        fitting = (cells for number, cells in rows if number >= self._first and self._fits(cells))
        self.head = [self._sized(cells) for cells in fitting if not self._is_header(cells)]
        if self.dialect.grouped:
            self.names = header.with_titles(self.names, [not self.column(k) for k in range(len(self.names))])

    def _opening(self, after: int = 0) -> list[tuple[int, str]]:
        lines, rows = [], 0
        for first, block in self._file.blocks():
            for number, line in enumerate(block.split("\n"), first):
                if number > after and not is_blank(line):
                    lines.append((number, line))
                    rows += not is_comment(line)
                if rows == HEAD or len(lines) - rows == _MOST_COMMENTS:
                    return lines
        return lines

    def _unstamped(self, line: str) -> tuple[list[str], str]:
        """The time that a serial monitor put before the line, if it did, and the line as it was sent."""
        match = self._stamp.match(line) if self._stamp else None
        return ([match[1]], line[match.end() :]) if match else ([], line)

    def _split(self, line: str) -> list[str]:
        if not self._stamp:
            return split(line, self.delimiter)
        stamp, line = self._unstamped(line)
        return stamp + split(line, self.delimiter)

    def _name_columns(self, lines: list[tuple[int, str]], row: list[str], rows: list[list[str]]) -> None:
        stamp, sent = self._unstamped(dict(lines)[self._first])
        time = ["time"] * len(stamp)
        if self.delimiter == LABELS:
            self.names = time + [label for label, _ in LABELLED.findall(sent)]
            return
        above = [(number, self._unstamped(line)[1]) for number, line in lines if number < self._first]
        found = header.declared(lines, self.delimiter, self.dialect) or header.found(
            above, row[len(stamp) :], self.delimiter
        )
        if not found and not stamp and (found := header.short(above, rows, len(row), self.delimiter)):
            self.partly_named = True
            log.info(f"{self.name}: the header names {len(found.written)} of {len(row)} columns; the rest go by number")
        if found:
            self.names, self.written, self.symbol = time + found.names, time + found.written, found.symbol
            self.header_line, self._first = found.last_line, found.last_line + 1
            return
        self.names, self.headed = [str(k + 1) for k in range(self._needed)], False
        if len(above) == 1 and not is_comment(above[0][1]) and any(map(is_value, split(above[0][1], self.delimiter))):
            self._first = above[0][0]  # A serial capture begins in the middle of a line.

    def _fits(self, cells: list[str]) -> bool:
        return len(cells) >= (self.dialect.fewest_cells or self._needed) and filled(cells) <= len(self.names)

    def _is_header(self, cells: list[str]) -> bool:
        """Files that were joined end to end repeat it."""
        return bool(self.written) and [cell.strip("\ufeff ") for cell in cells[: len(self.written)]] == self.written

    def _sized(self, cells: list[str]) -> list[str]:
        return (cells + [""] * (len(self.names) - len(cells)))[: len(self.names)]

    def blocks(self) -> Iterator[Block]:
        for first, text in self._file.blocks():
            if first < self._first:
                *above, text = text.split("\n", self._first - first)
                if first + len(above) < self._first:
                    continue
                first = self._first
            simple = self.delimiter != LABELS and not self._stamp and '"' not in text
            simple = simple and self._width <= len(self.names) + 1
            if simple and self.delimiter.strip(" "):
                simple = text.count(self.delimiter) == (text.count("\n") + 1) * (self._width - 1)
            yield Block(self._rows(first, text), text if simple else "")

    def _rows(self, first: int, text: str) -> Iterator[Row]:
        lines, used = text.split("\n"), 0
        for k, line in enumerate(lines):
            if k < used or is_comment(line):
                continue
            cells = self._split(line)
            if line.count('"') % 2:  # A quoted cell may hold line ends.
                later = range(k + 1, min(k + _MOST_LINES_A_ROW, len(lines)))
                closing = next((j for j in later if lines[j].count('"') % 2), k)
                whole = self._split(" ".join(lines[k : closing + 1]))
                if closing > k and self._fits(whole) and not self._fits(self._split(lines[k + 1])):
                    cells, used = whole, closing + 1
            if is_blank(line) or self._is_header(cells):
                continue
            if self._fits(cells):
                yield first + k, self._sized(cells)
            else:
                yield first + k, BadData(f"it has {len(cells)} cells where the table has {len(self.names)}")


def _first_row(valued: list[tuple[int, list[str]]], width: int, needed: int) -> tuple[int, list[str]]:
    """The first row that has values where the table's rows usually do."""
    full = [(number, cells) for number, cells in valued if len(cells) == width]
    late = [cells for _, cells in full[-50:]]
    usual = [k for k in range(needed) if 2 * sum(is_value(cells[k]) for cells in late) > len(late)]
    for number, cells in valued:
        if len(cells) >= needed and all(is_value(cells[k]) or cells[k].strip().lower() in numbers.EMPTY for k in usual):
            return number, cells
    return full[0]
