"""Finding a date that is spread over several columns of numbers, by their names or by their values."""

import re
from collections.abc import Sequence

import numpy as np

from ...parsing import vocabulary
from .table import Table
from .time_clues import finite
from .timing import DateParts, Part

CALENDAR: tuple[Part, ...] = ("year", "month", "day", "hour", "minute", "second")
_ORDINAL: tuple[Part, ...] = ("year", "day of year", "hour", "minute", "second")
_NAMES: dict[Part, str] = {
    "year": "year|yyyy|yy|yr",
    "month": "month|mm|mo",
    "day": "day|dd|dy",
    "day of year": "doy|dayofyear|yearday|yday|jday|julianday",
    "hour": "hour|hh|hr",
    "minute": "minute|min|mm|mn",
    "second": "second|sec|ss",
    # A station may name the column after its zone.
    "hhmm": "hhmm|hrmin|hourmin(ute)?|utc|gmt|([ecmphl]|ak)[sd]t",
}
# Where two fit, the earlier is the commoner.
_UNNAMED: tuple[tuple[Part, ...], ...] = (
    ("year", "day of year", *CALENDAR[1:]),
    CALENDAR,
    _ORDINAL,
    ("year", "day of year", "hhmm", "second"),
)
_MOST_BACKWARD = 0.05
"""The share of the rows in which a clock may be put back. Readings that only look like dates go back more often."""
_RANGES: dict[Part, tuple[int, int]] = {
    "year": (1800, 2100),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
    "hhmm": (0, 2400),
}


def by_name(table: Table, among: Sequence[int]) -> DateParts | None:
    names = {k: vocabulary.squashed(vocabulary.without_unit(table.names[k])) for k in among}
    for order, fewest in ((CALENDAR, 3), (_ORDINAL, 2)):
        found: dict[Part, int] = {}
        for part in order:
            fitting = [k for k in among if k not in found.values() and re.fullmatch(_NAMES[part], names[k])]
            if not fitting:
                break
            found[part] = fitting[0]
        if len(found) < fewest or not (finite(table.numbers(found["year"])) > 1000).all():
            continue
        if "minute" not in found and (packed := _hhmm(table, names)) is not None:
            found.pop("hour", None)
            found["hhmm"] = packed
        return DateParts(list(found.values()), calendar=True, parts=tuple(found))
    return None


def _hhmm(table: Table, names: dict[int, str]) -> int | None:
    """The column in which 1040 is 10:40. Under a vaguer name, it must show that it holds more than hours."""
    for k, name in names.items():
        vague = re.fullmatch(f"time|{_NAMES['hour']}", name)
        if not (vague or re.fullmatch(_NAMES["hhmm"], name)) or not _could_be(table, k, "hhmm"):
            continue
        values = finite(table.numbers(k))
        if values.max() > 24 or not (vague or name in ("utc", "gmt")):
            return k
    return None


def by_values(table: Table) -> DateParts | None:
    """In a table with no header: a year, and the fewest columns after it that give the rows an even pace."""
    last = len(table.names) - 1  # One column at least is left for the values.
    year = next((k for k in range(last) if _could_be(table, k, "year")), None)
    if year is None:
        return None
    best, best_evenness = None, 0.5
    for order in _UNNAMED:
        count = 0
        while count < min(len(order), last - year) and _could_be(table, year + count, order[count]):
            count += 1
        for length in range(4 if order is _UNNAMED[0] else 3, count + 1):
            timing = DateParts(list(range(year, year + length)), calendar=True, parts=order[:length])
            evenness = _evenness(table, timing)
            # Hourly rows may all be at ten to the hour.
            adds_minute = best is not None and timing.parts == (*best.parts, "minute")
            if evenness > best_evenness or (adds_minute and evenness == best_evenness):
                best, best_evenness = timing, evenness
    return best


def _could_be(table: Table, position: int, part: Part) -> bool:
    if not table.is_numeric(position):
        return False
    values, (least, most) = finite(table.numbers(position)), _RANGES[part]
    if not len(values) or values.min() < least or values.max() > most:
        return False
    if part == "hhmm" and (values % 100 >= 60).any():
        return False
    return part == "second" or not (values % 1).any()


def _evenness(table: Table, timing: DateParts) -> float:
    """The share of the rows that follow the one before by the usual step."""
    steps = np.diff(timing.of_rows(table.head))
    if len(finite(steps)) < 2 or not (usual := np.median(finite(steps))) > 0:
        return 0.0
    if (steps < 0).mean() > _MOST_BACKWARD:
        return 0.0
    return float((np.abs(steps - usual) < usual / 2).mean())
