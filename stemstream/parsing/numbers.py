"""Numbers as people's files spell them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from ..stream.errors import BadData, excerpt
from .input_options import DecimalMark

MISSING = {"null", "unavailable", "unknown"}
"""Cells that, like NaN, say that a sample was due and has no value. It keeps its place."""
EMPTY = MISSING | {"", "none", "na", "n/a", "#n/a", "-", "--", "."}
"""Cells that say there is no value."""

_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹₩₽₿]|\b(?:USDT?|EUR|GBP|JPY|CHF|CAD|AUD|INR|CNY|kr|zł)\b|%")
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_WITH_UNIT = re.compile(r"([-+−]?\d[\d.,]*) ?([^\W\d_]{1,5}[²³23]?(?:/[a-z]{1,3}[²³23]?)?|°[CF]?)")
_PREFIXES = {"": 1.0, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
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


def unit_after(cell: str) -> str:
    """The unit in a cell such as "21.5 °C", as dashboards export them; or else ""."""
    match = _WITH_UNIT.fullmatch(cell.strip())
    return match[2] if match and marks(match[1]) else ""


def parse_in(unit: str, cell: str, mark: DecimalMark) -> float:
    """A number that may be followed by `unit`, or by a multiple of it: "1.2 kW" in W is 1200."""
    if not unit or not (written := unit_after(cell)):
        return parse(cell, mark)
    number = parse(cell.strip().removesuffix(written), mark)
    for prefix, size in _PREFIXES.items():
        for other, other_size in _PREFIXES.items():
            if (base := unit[len(prefix) :]) and (unit, written) == (prefix + base, other + base):
                return number * other_size / size
    raise BadData(f"{excerpt(cell.strip())} is not in {unit}")


@lru_cache(maxsize=4096)
def marks(cell: str) -> frozenset[DecimalMark]:
    """The decimal marks under which `cell` is a number."""
    found: set[DecimalMark] = set()
    if cell.strip().lower() not in EMPTY:
        for mark in ("point", "comma"):
            try:
                parse(cell, mark)
            except BadData:
                continue
            found.add(mark)
    return frozenset(found)


def evident_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that most of the cells which can be read only one way use."""
    votes = [mark for found in map(marks, cells) if len(found) == 1 for mark in found]
    if not votes:
        return None
    return "comma" if votes.count("comma") > votes.count("point") else "point"
