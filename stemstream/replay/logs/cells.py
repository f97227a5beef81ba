"""How lines of text are cut into cells."""

import csv
import re
from collections import Counter
from contextlib import suppress

from ...parsing import numbers, vocabulary
from .table import is_moment, is_value

LABELS = "labels"
"""Stands for a delimiter in lines such as "X: 21.0 Y: -8.9"."""
LABELLED = re.compile(r"([A-Za-z][\w.]*)\s*[:=]\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?|nan)\b(?!:)")

_COMMENT = ("#", "//", "@", "%", "```", "\x1a")
# Where two fit, the earlier is right: a comma may be a decimal mark, and a space may sit in a date.
_DELIMITERS = (LABELS, "\t", ";", "|", ",", " ", "")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == LABELS:
        return [value for _, value in LABELLED.findall(line)]
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))
        return [line]
    return line.split(delimiter) if delimiter else [line]


def is_comment(line: str) -> bool:
    """A row may begin with a spreadsheet's error, such as #DIV/0!, and is then a bad row."""
    return line.lstrip().startswith(_COMMENT) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\ufeff')


def delimiter_of(lines: list[str], *, times_alone: bool = False, serial: bool = False) -> str:
    """The one that cuts the most rows into equal numbers of values, leaving the least text over.

    `times_alone` says that the table may well be one column of times. `serial` says that a microcontroller
    printed it, and those put no comma inside a number.
    """
    sample = lines[len(lines) // 2 :][:40]
    scores = {each: score for each in _DELIMITERS if (score := _score(sample, each))}
    best = next(iter(scores), ",")
    # A comma may also sit inside one value: 21,5 or 1,234 or Feb 25, 2026 or 10:00:00,499. The header tells.
    title = next((line for line in reversed(lines[:20]) if not any(map(is_value, [line, *split(line, best)]))), None)
    if best == "," and serial and scores.get(",", 0) > 0.9:
        return ","
    if title is not None and best == "," and len(split(title, ",")) == len(split(sample[0], ",")) > 1:
        return ","
    one_name = title is not None and len(split(title, best)) == 1
    if best in (",", " ", "") and all(map(is_moment, sample)) and (times_alone or one_name):
        return ""
    if best == "," and scores.get("", 0) > 0.9 and title is not None and _is_one_number(sample, title):
        return ""
    return " " if best == "," and scores.get(" ", 0) > scores.get(",", 0) else best


def _score(sample: list[str], delimiter: str) -> float:
    """The share of cells that are values, or 0 if the rows do not come out alike."""
    if (
        delimiter == LABELS
        and sum(bool(re.search(r"\d", LABELLED.sub("", line))) for line in sample) > len(sample) / 10
    ):
        return 0.0
    rows = [split(line, delimiter) for line in sample]
    width, count = Counter(map(len, rows)).most_common(1)[0]
    if (width < 2 and delimiter not in ("", LABELS)) or 2 * count < len(rows):
        return 0.0
    cells = [cell for row in rows if len(row) == width for cell in row if cell.strip()]
    return sum(is_value(cell) or cell.strip().lower() in numbers.MISSING for cell in cells) / max(len(cells), 1)


def _is_one_number(sample: list[str], title: str) -> bool:
    """Under a line of one cell, 21,5 is one number. 328,334,410 is three, unless something speaks for thousands."""
    if "," in title and len(split(title, ",")) > 1:
        return False
    return (
        any(line.count(",") < 2 or re.search(r",0\d\d|[^-\d,\s]", line) for line in sample)
        or vocabulary.names_something([title])
        or vocabulary.squashed(title) == "value"
    )
