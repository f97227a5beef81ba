"""What the lines above a table's first row say: its names, their units, a symbol and a rate."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from ...parsing import numbers, vocabulary
from ...parsing.units import spelt
from .cells import is_comment, split
from .dialects import Dialect
from .table import ENOUGH, filled, is_moment, is_value

_UNIT = re.compile(r"[(\[].*[)\]]|[mnuµμ]?[sT]|sec|m/s.*|rad/s|deg.*|°.*|g|[-=_]+")
_COMMON_UNIT = re.compile(
    r"(?i:volts?|amps?|watts?|seconds?|celsius|kelvin|deg ?[cf]|percent|pp[mb]|psi|lux)"
    r"|[mkMh]?(V|A|W|Wh|Pa|Hz|bar|m|g|N)|[CFK%]|\w{1,6}/\w{1,3}\^?\d?|(?i:utc|[ymdhs]{2,4}([-/:. ]+[ymdhs]{2,4})+)"
)
_PROSE = re.compile(r"[:=]|\s\d+(\s|$)|\b(the|on|of|by|with|from|and|is|are|was|for|this)\b|[.!]$", re.IGNORECASE)
_RATE = re.compile(
    r"\b(?:(?:sampl(?:e|ing)|update|output|data|measurement|logging)[ _]?(?:rate|freq\w*)|(?<![a-z] )(?:rate|fs|odr))"
    r"(?:\W{0,2}(hz)\W?)?[\s:=,;\"]+(\d+(?:[.,]\d+)?)\s*(k?hz|sps)?",
    re.IGNORECASE,
)


@dataclass
class Header:
    written: list[str]
    last_line: int
    """Whatever lies between this and the first good row is a bad row, and is counted."""
    names: list[str] = field(init=False)
    symbol: str = ""

    def __post_init__(self) -> None:
        self.names = list(self.written)

    def add(self, legend: list[str]) -> None:
        symbols = set(filter(None, legend[1:]))
        if legend[0].lower() == "ticker" and len(symbols) == 1:
            self.symbol = symbols.pop()
        elif legend[0].lower() in ("date", "datetime"):
            self.names[0] = legend[0]
        else:
            notes = [cell.strip("()[]-=_ ") for cell in legend] + [""] * len(self.names)
            self.names = [f"{name} ({note})" if note else name for name, note in zip(self.names, notes, strict=False)]


def stated_rate(lines: list[str]) -> float | None:
    """From a line such as "// Sample rate: 50.0Hz"."""
    for unit_before, number, unit in _RATE.findall("\n".join(lines)):
        if (unit_before or unit) and (rate := float(number.replace(",", "."))):
            return rate * (1000 if unit.lower() == "khz" else 1)
    return None


def declared(lines: list[tuple[int, str]], delimiter: str, dialect: Dialect) -> Header | None:
    """The header of a producer whose lines are always the same."""
    start = next((k for k, (_, line) in enumerate(lines) if re.match(dialect.sign, line)), len(lines))
    part = lines[start : start + len(dialect.header)]
    # Someone may have cut lines out of it.
    if not part or len(part) < len(dialect.header) or any(is_moment(split(line, delimiter)[0]) for _, line in part):
        return None
    cells = {role: _names_in(line, delimiter) for role, (_, line) in zip(dialect.header, part, strict=True)}
    header = Header(cells["names"][: filled(cells["names"])], part[-1][0])
    if "units" in cells:
        header.add(cells["units"])
    return header


def found(above: list[tuple[int, str]], row: list[str], delimiter: str) -> Header | None:
    """Among the lines `above` the first `row`. Titles may come before the header, and units after it."""
    lines = [(number, cells, is_comment(line)) for number, line in above if (cells := _fitting(line, row, delimiter))]
    named = [each for each in lines if _could_name(each[1], row) and not _is_legend(each[1])]
    named = [each for each in named if not each[2]] or named
    if not named:
        return None
    # Of the rows that are nothing but names, a row of mostly units is a legend to the one above it.
    units = {below[0] for upper, below in pairwise(named) if _is_units(below[1], vocabulary.names_something(upper[1]))}
    at, names, commented = max(
        reversed([each for each in named if each[0] not in units]),
        key=lambda each: (
            sum(bool(cell) and not is_value(cell) for cell in each[1][: len(row)]),
            vocabulary.names_something(each[1]),
        ),
    )
    header = Header(names[: max(filled(names), len(row))], at)
    for number, cells, comment in lines:
        if number != at and (commented or not comment) and (_is_legend(cells) or (number > at and number in units)):
            header.add(cells)
            header.last_line = max(header.last_line, number)
    return header


def short(above: list[tuple[int, str]], rows: list[list[str]], width: int, delimiter: str) -> Header | None:
    """A line just above the `rows` that names only their first columns, as the times under it must show."""
    if not above or is_comment(above[-1][1]):
        return None
    number, line = above[-1]
    names = _names_in(line, delimiter)
    names = names[: filled(names)]
    time = next((k for k, name in enumerate(names) if vocabulary.is_time(name)), None)
    if time is None or not 1 < len(names) < width or any(map(is_value, names)) or _PROSE.search(line):
        return None
    cells = [row[time].strip() for row in rows[:ENOUGH] if len(row) >= width]
    if not all(map(is_moment, cells)):
        if not all("point" in numbers.marks(cell) for cell in cells):
            return None
        steps = {b - a for a, b in pairwise(numbers.parse(cell, "point") for cell in cells)}
        # Row numbers, for which R writes no name, put every name one column out.
        if steps == {1} or min(steps, default=0) < 0:
            return None
    header = Header(names, number)
    header.names += [str(k + 1) for k in range(len(names), width)]
    return header


def with_titles(names: list[str], empty: list[bool]) -> list[str]:
    """Names that repeat, each with the name of the nearest empty column before it: "linear.x", "angular.x"."""
    title, titled = "", []
    for name, is_empty in zip(names, empty, strict=True):
        title = name if is_empty else title
        titled.append(f"{title}.{name}" if title and not is_empty and names.count(name) > 1 else name)
    return titled


def _bare(line: str) -> str:
    return line.lstrip("#/%@\ufeff ")


def _names_in(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.findall(r"[^\s(\[|,]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", _bare(line).replace('"', ""))
    return [cell.strip() for cell in split(_bare(line), delimiter)]


def _fitting(line: str, row: list[str], delimiter: str) -> list[str] | None:
    """The line's cells, if there is one for each of the row's and they are not the words of a sentence."""
    comment, spaced = is_comment(line), delimiter == " "
    text = re.sub(r"(?i)^(columns?|fields|format|header)\s*[:=]\s*", "", _bare(line)) if comment else line
    cells = _names_in(text, delimiter)
    if spaced:
        # Names may hold spaces themselves, and one name may stand over a date and its time of day.
        wider = ([cell.strip() for cell in re.split(gap, _bare(text).strip())] for gap in (r"\t|\s\s+", ","))
        cells = next((each for each in (cells, *wider) if len(each) == len(row)), cells)
        if len(cells) + 1 == len(row) > 2 and is_moment(" ".join(row[:2])) and vocabulary.is_time(cells[0]):
            cells.insert(1, "time of day")
    if len(cells) < len(row) or (len(row) == 1 and line.startswith(("@", "`"))):
        return None
    exact = filled(cells) <= len(row)
    if comment and not (exact and len(row) > 1 and not spaced and vocabulary.names_something(cells)):
        sentence = _PROSE.search(vocabulary.without_unit(text).strip()) or any(map(is_value, cells))
        return None if sentence or (spaced and not exact) else cells
    return None if spaced and not exact and _PROSE.search(text) else cells


def _could_name(cells: list[str], row: list[str]) -> bool:
    """A line with a time where the rows have theirs is a row, whatever else it holds."""
    timed = any(is_moment(cell) and is_moment(below) for cell, below in zip(cells, row, strict=False))
    return not timed and 2 * sum(bool(cell) and not is_value(cell) for cell in cells) >= len(row)


def _is_legend(cells: list[str]) -> bool:
    """A row that adds to the header: units, yfinance's symbols, or its name for the dates."""
    first, notes = cells[0].lower(), [cell for cell in cells if cell]
    if (first == "ticker" and all(note.isupper() for note in notes[1:]) and len(set(notes)) < len(notes)) or (
        first in ("date", "datetime") and len(notes) == 1 < len(cells)
    ):
        return True
    return len(cells) > 1 and all(map(_UNIT.fullmatch, notes))


def _is_units(cells: list[str], under_known_names: bool) -> bool:
    notes = [cell for cell in cells if cell]
    units = sum(bool(_UNIT.fullmatch(note) or _COMMON_UNIT.fullmatch(note) or spelt(note)) for note in notes)
    return 2 * units > len(notes) or (under_known_names and 3 * units >= len(notes))
