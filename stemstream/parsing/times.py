"""Times, as numbers in some unit or as text, turned into seconds. Without a zone, a time is taken as UTC."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypeVar

from ..detectors.core.compiled import Floats
from ..stream.errors import BadData, excerpt
from .input_options import DateOrder, TimeUnit
from .zones import WallClock

Times = TypeVar("Times", float, Floats)

DAY = 86_400.0
_PER_SECOND: dict[TimeUnit, float] = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS_IN: dict[TimeUnit, float] = {"min": 60.0, "h": 3600.0, "d": DAY}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_EPOCH = date(1970, 1, 1).toordinal()

_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_]))(\d\d?):(\d\d)(?::(\d\d)(?:([.,:])(\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)(?:\2 ?(\d{1,4}))?\.?")


class AmbiguousDate(BadData):
    """The day could be the month."""


def in_seconds(times: Times, unit: TimeUnit) -> Times:
    return times / _PER_SECOND[unit] if unit in _PER_SECOND else times * _SECONDS_IN[unit]


def is_unix(seconds: float) -> bool:
    """Between 1973 and 2100. No uptime or stopwatch reads so much."""
    return 1e8 <= seconds < 4.1e9


def unix_unit(time: float) -> TimeUnit | None:
    """The unit in which `time` is a Unix time, if there is one."""
    return next(
        (unit for unit, count in _PER_SECOND.items() if (6e8 if count > 1 else 1e8) <= time / count < 4.1e9), None
    )


class Stamp(NamedTuple):
    """A time as text, taken apart."""

    day: str
    """The date, which may be empty."""
    clock: float | None = None
    """Seconds since midnight; in UTC, if the text names a zone."""
    zoned: bool = False

    def unix(self, order: DateOrder | None, zone: WallClock | None) -> float:
        shown = midnight(self.day, order) + (self.clock or 0.0)
        return shown if self.zoned or zone is None else zone.unix(shown)


def split_time(text: str) -> Stamp:
    text = text.strip()
    if not (match := _CLOCK.search(text)):
        return Stamp(text)
    hours, minutes, seconds, mark, fraction, half, utc, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    if hour > 24 or int(minutes) > 59 or int(seconds or 0) > 60:
        raise BadData(f"{excerpt(text)} is not a time")
    # After a colon come milliseconds, which some apps do not pad.
    part = int(fraction) / 10 ** max(len(fraction), 3 * (mark == ":")) if fraction else 0.0
    zone = (int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))) if sign else 0
    clock = 3600 * hour + 60 * (int(minutes) - zone) + int(seconds or 0) + part
    return Stamp(text[: match.start()].rstrip("Tt_, "), clock, bool(utc or sign))


def parse_time(text: str, order: DateOrder | None = None, zone: WallClock | None = None) -> float:
    """Unix seconds; for a time of day alone, seconds since midnight. `zone` serves a date that names none."""
    stamp = split_time(text)
    return stamp.clock if not stamp.day and stamp.clock is not None else stamp.unix(order, zone)


def telling_order(day: str) -> DateOrder | None:
    """The order that a date such as 25/12/2026 proves."""
    if (match := _NUMERIC.fullmatch(day)) and len(match[1]) <= 2 and match[4]:
        first, second = int(match[1]), int(match[3])
        return "dmy" if first > 12 >= second else "mdy" if second > 12 >= first else None
    return None


@lru_cache(maxsize=1024)
def midnight(text: str, order: DateOrder | None) -> float:
    try:
        year, month, day = _year_month_day(_WEEKDAY.sub("", text.lower()), order)
        if year < 100:
            year += 2000 if year < 69 else 1900
        return (date(year, month, day).toordinal() - _EPOCH) * DAY
    except AmbiguousDate:
        raise
    except (ValueError, OverflowError):
        raise BadData(f"{excerpt(text)} is not a date") from None


def _year_month_day(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    if re.fullmatch(r"(19|20)\d{6}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:])
    if match := _NUMERIC.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        if len(match[1]) == 4 and (match[4] or match[2] != "."):
            return first, second, int(match[4] or 1)
        if order == "ymd" and match[4] and len(match[4]) <= 2:
            return first, second, int(match[4])
        if not match[4] or len(match[4]) not in (2, 4) or order == "ymd":
            raise ValueError
        # Nobody writes the month first with dots.
        order = order or telling_order(text) or ("dmy" if match[2] == "." or first == second else None)
        if order is None:
            raise AmbiguousDate(
                f"{excerpt(text)} could be day/month or month/day; say which with --date-order dmy or mdy"
            )
        return (int(match[4]), second, first) if order == "dmy" else (int(match[4]), first, second)
    [name] = re.findall(r"[a-z]{3,}", text)
    month, numbers = _MONTHS.index(name[:3]) + 1, re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return int(numbers[0]), month, 1
    day, year = numbers[::-1] if len(numbers[0] if numbers else "") == 4 else numbers
    return int(year), month, int(day)
