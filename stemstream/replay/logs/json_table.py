"""JSON as a table. JSON Lines and an array of records are never held whole, but one object of arrays is."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...parsing import vocabulary
from ...parsing.input_options import Reading
from ...stream.counts import log
from ...stream.errors import BadData, SetupError, excerpt
from . import dialects
from .files import LONGEST_LINE, TextFile
from .json_samples import Document, flat, is_packet, unpacked
from .table import ENOUGH, HEAD, MOST_COLUMNS, Block, Row, Table, choose_sensor, mostly

LARGEST_DOCUMENT = 64 << 20
"""Characters. It takes some 15 times as many bytes of memory."""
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


def _is_object(line: str) -> bool:
    try:
        return isinstance(_DECODER.decode(line), dict)
    except (ValueError, RecursionError):
        return False


def _document(file: TextFile, start: str) -> Document | None:
    """None unless the file is one object that holds arrays of samples."""
    objects = sum(map(_is_object, start.split("\n", ENOUGH)[:ENOUGH]))
    if not re.match(r'\{\s*"', start) or objects > 1:
        return None
    pieces, size = [], 0
    for piece in file.pieces():
        pieces.append(piece)
        size += len(piece)
        if size > LARGEST_DOCUMENT:
            if objects:
                return None
            limit = f"{LARGEST_DOCUMENT:,} characters for one JSON object"
            raise SetupError(f"{file.name} is over the limit of {limit}; export it as CSV or JSON Lines")
    text = _opening("".join(pieces))
    try:
        value, end = _DECODER.raw_decode(text)
    except (ValueError, RecursionError) as error:
        if any(map(_is_object, text.split("\n", HEAD)[:HEAD])):  # JSON Lines, of which the first is cut off
            return None
        raise SetupError(f"{file.name} is not valid JSON ({error}); copy or export it again") from None
    if _opening(text[end:]):
        return None
    document = Document(value)
    return document if document.arrays else None


class JsonTable(Table):
    def __init__(self, file: TextFile, reading: Reading) -> None:
        self._file, self.name = file, file.name
        start = _opening(next(file.pieces()))
        self._array = bool(re.match(r"\[\s*[-\d.\"{\[\]]", start)) and not re.match(r"\[.*\][ \t]*\n\s*\[", start)
        # Columns such as "acc.0.x" ask for an array's elements to stay side by side.
        indexed = any(re.search(r"\.\d+(\.|$)", name) for name in reading.columns or ())
        self._document = None if indexed else _document(file, start)
        self._packets = False
        if self._document:
            self.rate = self._document.rate
            log.info(f"{file.name}: the samples are read from {', '.join(islice(self._document.arrays, 10))}")
        elif not indexed and mostly([is_packet(value) for _, value in islice(self._values(), ENOUGH)]):
            self._packets = True
            log.info(f"{file.name}: each record is taken to hold several samples, one after the other")
        self.row_word = "record" if self._array or self._document else "line"
        self._sensor_key = ""
        self._pick_sensor(reading.sensor)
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
        if self._document:
            yield from self._document.records()
        elif self._packets:
            yield from unpacked(self._values())
        else:
            for number, value in self._values():
                yield number, value if isinstance(value, BadData) else dict(flat(value))

    def _values(self) -> Iterator[tuple[int, Any]]:
        return self._elements() if self._array else self._lines()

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
