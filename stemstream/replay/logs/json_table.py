"""JSON Lines, or one JSON array of records, as a table. Neither is ever held whole."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...parsing import vocabulary
from ...stream.errors import BadData, SetupError, excerpt
from . import dialects
from .files import LONGEST_LINE, TextFile
from .table import ENOUGH, HEAD, MOST_COLUMNS, Block, Row, Table, choose_sensor, mostly

_SENSOR_KEYS = ("sensor", "type", "name")
_BETWEEN = re.compile(r"[\s,]*")
# Numbers stay as they were written, so that they are read just as a CSV's are.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def _opening(text: str) -> str:
    """Without the comments and blank lines in front."""
    return re.sub(r"\A(\s*(#|//|```).*)*\s*", "", text)


def is_json(file: TextFile) -> bool:
    """A capture may begin with a greeting, or in the middle of a line."""
    text = _opening(next(file.pieces()))
    records = [bool(re.match(r'\s*\{\s*"', line)) for line in text.split("\n", ENOUGH)[:ENOUGH] if line.strip()]
    return mostly(records) or bool(re.match(r'(\{\s*"|\[\s*([{\[\]]|[-\d."][^\]\n]*[,\n]))', text))


def _flat(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list) and depth < 8:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value, depth == 0):
            yield from _flat(inner, f"{path}.{key}" if path else str(key), depth + 1)
    else:
        yield path or "1", value if isinstance(value, str) else "null" if value is None else str(value)[:80]


class JsonTable(Table):
    def __init__(self, file: TextFile, sensor: str | None) -> None:
        self._file, self.name = file, file.name
        start = _opening(next(file.pieces()))
        self._array = bool(re.match(r"\[\s*[-\d.\"{\[\]]", start)) and not re.match(r"\[.*\][ \t]*\n\s*\[", start)
        self.row_word = "record" if self._array else "line"
        self._sensor_key = ""
        self._pick_sensor(sensor)
        records = list(islice((each for _, each in self._wanted() if isinstance(each, dict)), HEAD))
        self.names = list(dict.fromkeys(name for record in records for name in record))
        if not self.names:
            raise SetupError(
                f"{file.name} holds no JSON records; it should be one array of objects, or an object a line"
            )
        if len(self.names) > MOST_COLUMNS:
            raise SetupError(f"{file.name} has more than the limit of {MOST_COLUMNS:,} keys in a record")
        self.headed = not all(name.isdecimal() for name in self.names)
        self.dialect = dialects.recognise(",".join(self.names))
        self.head = [[record.get(name, "") for name in self.names] for record in records]

    def _pick_sensor(self, wanted: str | None) -> None:
        """Where records of several sensors are mixed, each says which it is."""
        seen: dict[str, None] = {}
        for _, record in self._records():
            if isinstance(record, BadData):
                continue
            if not seen:
                keys = [key for key in _SENSOR_KEYS if key in record]
                known = [key for key in keys if key == "sensor" or record[key].startswith("android.")]
                if not known:
                    return
                self._sensor_key = known[0]
            seen[vocabulary.sensor_of(record.get(self._sensor_key, "unnamed"))] = None
            if vocabulary.sensor_of(wanted or vocabulary.MAGNETOMETER) in seen or len(seen) > 100:
                break
        if seen and (picked := vocabulary.pick_sensor(seen, wanted)) is None:
            raise choose_sensor(self.name, list(seen))
        self.sensor = picked or "" if seen else ""

    def _wanted(self) -> Iterator[tuple[int, dict[str, str] | BadData]]:
        for number, record in self._records():
            if (
                isinstance(record, BadData)
                or not self._sensor_key
                or vocabulary.sensor_of(record.pop(self._sensor_key, "unnamed")) == self.sensor
            ):
                yield number, record

    def _records(self) -> Iterator[tuple[int, dict[str, str] | BadData]]:
        for number, value in self._elements() if self._array else self._lines():
            yield number, value if isinstance(value, BadData) else dict(_flat(value))

    def _lines(self) -> Iterator[tuple[int, Any]]:
        for first, block in self._file.blocks():
            for number, line in enumerate(block.split("\n"), first):
                if not line.strip() or line.lstrip().startswith(("#", "//", "```")):
                    continue
                try:
                    value = _DECODER.decode(line)
                except (ValueError, RecursionError):
                    value = BadData(f"{excerpt(line)} is not JSON")
                many = isinstance(value, list) and value and isinstance(value[0], dict)
                yield from ((number, each) for each in (value if many else [value]))

    def _elements(self) -> Iterator[tuple[int, Any]]:
        pieces = self._file.pieces()
        text, at, number, ended = _opening(next(pieces))[1:], 0, 1, False
        while True:
            if not ended and len(text) - at < LONGEST_LINE:
                more = next(pieces, None)
                text, at, ended = text[at:] + (more or ""), 0, more is None
                continue
            at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
            if at == len(text) and not ended:
                continue
            if at == len(text) or text[at] == "]":
                return
            try:
                value, at = _DECODER.raw_decode(text, at)
            except (ValueError, RecursionError):
                value = BadData(f"{excerpt(text[at : at + 100])} is not JSON")
                at = following if (following := text.find("{", at + 1)) > 0 else len(text)
            yield number, value
            number += 1

    def blocks(self) -> Iterator[Block]:
        records = self._wanted()
        while some := list(islice(records, 10_000)):
            yield Block(map(self._row, some))

    def _row(self, numbered: tuple[int, dict[str, str] | BadData]) -> Row:
        number, record = numbered
        return number, record if isinstance(record, BadData) else [record.get(name, "") for name in self.names]
