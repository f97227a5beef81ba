"""InfluxDB's annotated CSV: tables one after the other, each with a number, and some with columns of their own."""

import re
from collections.abc import Iterator
from itertools import islice

from ...stream.errors import BadData, SetupError
from .cells import is_blank, is_comment, split
from .dialects import Dialect
from .files import TextFile
from .table import HEAD, Block, Row, Table, check_width

_HEADER = re.compile(r'^(?:""|#?)[,;\t]? ?"?result"?([,;\t]) ?"?table"?\1.*\b_time\b', re.MULTILINE)
_OF_THE_QUERY = ("", "result", "table", "_start", "_stop")
_SERIES = "_series"


def annotated_delimiter(file: TextFile) -> str | None:
    """None if the file is of another kind."""
    match = _HEADER.search(next(file.pieces()))
    return match[1] if match else None


class Annotated(Table):
    """It has the first table's columns, and one more that names each row's series."""

    def __init__(self, file: TextFile, delimiter: str) -> None:
        self._file, self.name, self.row_word, self._delimiter = file, file.name, file.row_word, delimiter
        self._columns = next((cells for _, _, cells in self._lines() if _is_header(cells)), [])
        check_width(self.name, len(self._columns))
        self.names = [*self._columns, _SERIES]
        self.head = list(islice((cells for _, cells in self._rows() if isinstance(cells, list)), HEAD))
        if not self.head:
            raise SetupError(f"{file.name} holds no rows")
        value = self.names.index("_value") if "_value" in self.names else None
        self.dialect = Dialect(
            channels=None if value is None else slice(value, value + 1),
            labels=(*_OF_THE_QUERY, _SERIES),
            time="_time",
            stream=_SERIES,
            words={"false": 0, "true": 1},
        )

    def _lines(self) -> Iterator[tuple[int, str, list[str]]]:
        for first, block in self._file.blocks():
            for number, line in enumerate(block.split("\n"), first):
                if not is_blank(line):
                    yield number, line, [cell.strip() for cell in split(line, self._delimiter)]

    def _rows(self) -> Iterator[Row]:
        names: list[str] = []
        grouped: list[str] = []
        result = ""
        series: dict[tuple[str, ...], str] = {}
        for number, line, cells in self._lines():
            if _is_header(cells):
                names = cells
            elif cells[0] == "#group":
                grouped = cells
            elif cells[0] == "#default":
                result = "".join(cells[1:2])
            elif is_comment(line) or not names:
                continue
            elif len(cells) != len(names):
                yield number, BadData(f"it has {len(cells)} cells where the table has {len(names)}")
            else:
                row = dict(zip(names, cells, strict=True))
                tags = " ".join(filter(None, (row[name] for name in _tags(names, grouped)))) or row["table"]
                key = (row["result"] or result, tags)
                if key not in series:
                    # One query may give the mean and the maximum of the same series.
                    first_result = next(iter(series), key)[0]
                    series[key] = tags if key[0] == first_result else " ".join(key)
                yield number, [*(row.get(name, "") for name in self._columns), series[key]]

    def blocks(self) -> Iterator[Block]:
        rows = self._rows()
        while some := list(islice(rows, 10_000)):
            yield Block(iter(some))


def _is_header(cells: list[str]) -> bool:
    return "result" in cells[:2] and "table" in cells[:3]


def _tags(names: list[str], grouped: list[str]) -> list[str]:
    """The columns that tell one series from another. A table's number does not, since each window may have its own."""
    if grouped:
        names = [name for name, flag in zip(names, grouped, strict=False) if flag.lower() == "true"]
    elif "_value" not in names:
        return []
    return [name for name in names if name not in (*_OF_THE_QUERY, "_time", "_value")]
