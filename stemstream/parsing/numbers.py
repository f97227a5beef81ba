"""Numbers as people's files spell them."""

import math
import re
from collections.abc import Iterable

from ..stream.errors import BadData, excerpt
from .input_options import DecimalMark

EMPTY = {"", "null", "none", "na", "n/a", "#n/a", "-", "--", "."}
"""Cells that say there is no value."""

_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹₩₽₿]|\b(?:USDT?|EUR|GBP|JPY|CHF|CAD|AUD|INR|CNY|kr|zł)\b|%")
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_SHAPES = {
    "point": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?([eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}


def _bare(cell: str) -> str:
    """Without currency, spaces between thousands, or an accountant's brackets."""
    text = _GROUPING.sub("", _CURRENCY.sub("", cell.strip().lstrip("'").replace("−", "-"))).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return re.sub(r"^([-+])\s+", r"\1", text)


def parse(cell: str, mark: DecimalMark) -> float:
    """An empty cell gives NaN."""
    if "_" not in cell and (mark == "point" or "." not in cell):
        try:
            return float(cell if mark == "point" else cell.replace(",", "."))
        except ValueError:
            pass
    if cell.strip().lower() in EMPTY:
        return math.nan
    text = _bare(cell)
    if not (_SHAPES[mark].fullmatch(text) and re.match(r"[-+]?[.,]?\d", text)):
        raise BadData(f"{excerpt(cell.strip())} is not a number")
    return float(text.replace(",", "") if mark == "point" else text.replace(".", "").replace(",", "."))


def marks(cell: str) -> set[DecimalMark]:
    """The decimal marks under which `cell` is a number."""
    found: set[DecimalMark] = set()
    if cell.strip().lower() not in EMPTY:
        for mark in ("point", "comma"):
            try:
                parse(cell, mark)
            except BadData:
                continue
            found.add(mark)
    return found


def evident_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that most of the cells which can be read only one way use."""
    votes = [found.pop() for found in map(marks, cells) if len(found) == 1]
    if not votes:
        return None
    return "comma" if votes.count("comma") > votes.count("point") else "point"
