"""Times, as numbers in some unit or as text, turned into seconds. Without a zone, a time is taken as UTC."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypeVar, get_args

from ..detectors.core.compiled import Floats
from ..stream.errors import BadData, excerpt
from .input_options import DateOrder, TimeUnit
from .zones import ABBREVIATIONS, WallClock

Times = TypeVar("Times", float, Floats)

DAY = 86_400.0
_PER_SECOND: dict[TimeUnit, float] = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS_IN: dict[TimeUnit, float] = {"min": 60.0, "h": 3600.0, "d": DAY}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_LATEST = 4.1e9
_EPOCH = date(1970, 1, 1).toordinal()

_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_]))(\d\d?):(\d\d)(?::(\d\d)(?:([.,:])(\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?"
    rf"\s*(z|utc|gmt|{'|'.join(ABBREVIATIONS)})?\s*(?:([-+])(\d\d|(?<=[ct].)\d):?(\d\d)?(?: [a-z]{{3,4}})?)?$",
    re.IGNORECASE,
)
# Rarer ways to write the time of day, and how each is put as _CLOCK takes it.
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), usual)
    for pattern, usual in (
        (r"^((?:19|20)\d{6})[ T_-]?(\d\d)(\d\d)(\d\d)\.?(\d{3,9})", r"\1 \2:\3:\4.\5"),  # 20260302 100000250
        (r"^((?:19|20)\d{6})[ T_-]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),  # 20260302T100000Z
        (r"^((?:19|20)\d{6})[ T_:-]?(\d\d)(\d\d)", r"\1 \2:\3"),  # 202603021000, 20260302:1000
        (r"(?<=\d[ T_])(\d\d?)([-._])(\d\d)\2(\d\d)(?!\d)", r"\1:\3:\4"),  # 2026-03-02_10-00-00
        (r"(?<=\d )(\d\d?)[- ]?([ap]m)$", r"\1:00 \2"),  # 2026-03-02 08-PM
        (r" (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$", r" \2 \1"),  # Mon Mar 2 10:00:00 2026
        (r"(?<=\d) \([a-z ]+\)$", ""),  # 10:00:00 GMT+0100 (Central European Time)
    )
]
_ELAPSED = re.compile(r"(\d{2,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)(?:\2 ?(\d{1,4}))?\.?")


class AmbiguousDate(BadData):
    """The day could be the month."""


def in_seconds(times: Times, unit: TimeUnit) -> Times:
    return times / _PER_SECOND[unit] if unit in _PER_SECOND else times * _SECONDS_IN[unit]


def is_unix(seconds: float) -> bool:
    """Between 1973 and 2100. No uptime or stopwatch reads so much."""
    return _earliest(1) <= seconds < _LATEST


def unix_seconds(times: Floats, unit: TimeUnit) -> Floats:
    """Unix times of which most are in `unit`. A source may change its unit midway, and then their size tells it."""
    seconds = in_seconds(times, unit)
    for count in _PER_SECOND.values():
        fits = (_earliest(count) <= times / count) & (times / count < _LATEST)
        seconds[fits] = times[fits] / count
    return seconds


def _earliest(per_second: float) -> float:
    """Smaller counts of ms, µs or ns are more likely to be an uptime."""
    return 6e8 if per_second > 1 else 1e8


def unix_unit(time: float) -> TimeUnit | None:
    """The unit in which `time` is a Unix time, if there is one."""
    return next((unit for unit, count in _PER_SECOND.items() if _earliest(count) <= time / count < _LATEST), None)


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
    if not (match := _CLOCK.search(text, max(text.find(":") - 2, 0)) or _respelt(text)):
        return Stamp(text)
    hours, minutes, seconds, mark, fraction, half, utc, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    if hour > 24 or int(minutes) > 59 or int(seconds or 0) > 60:
        raise BadData(f"{excerpt(text)} is not a time")
    # After a colon come milliseconds, which some apps do not pad.
    part = int(fraction) / 10 ** max(len(fraction), 3 * (mark == ":")) if fraction else 0.0
    zone = (int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))) if sign else 0
    zone += 60 * ABBREVIATIONS.get(utc.upper(), 0) if utc else 0
    clock = 3600 * hour + 60 * (int(minutes) - zone) + int(seconds or 0) + part
    return Stamp(match.string[: match.start()].rstrip("Tt_").rstrip(", "), clock, bool(utc or sign))


def past_a_day(text: str) -> float | None:
    """The seconds in an elapsed time such as 25:30 or 100:00:00.5, which no time of day could be."""
    match = _ELAPSED.fullmatch(text.strip())
    if not match or int(match[1]) <= 24:
        return None
    return 3600 * int(match[1]) + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def _respelt(text: str) -> re.Match[str] | None:
    found = (_CLOCK.search(pattern.sub(usual, text)) for pattern, usual in _RESPELLINGS if pattern.search(text))
    return next(filter(None, found), None)


def parse_time(text: str, order: DateOrder | None = None, zone: WallClock | None = None) -> float:
    """Unix seconds; for a time of day alone, seconds since midnight. `zone` serves a date that names none."""
    stamp = split_time(text)
    return stamp.clock if not stamp.day and stamp.clock is not None else stamp.unix(order, zone)


def possible_orders(day: str) -> list[DateOrder]:
    """The orders in which `day` is a date. Only for a date of numbers that does not begin with four is it a choice."""
    found: list[DateOrder] = []
    for order in get_args(DateOrder):
        with suppress(BadData):
            midnight(day, order)
            found.append(order)
    return found


def needs_order(day: str) -> bool:
    return bool((match := _NUMERIC.fullmatch(_WEEKDAY.sub("", day.lower()))) and len(match[1]) <= 2 and match[4])


def _telling_order(day: str) -> DateOrder | None:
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
    if match := re.fullmatch(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", text):
        return int(match[1]), int(match[2]), int(match[3])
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
        order = order or _telling_order(text) or ("dmy" if match[2] == "." or first == second else None)
        if order is None:
            raise AmbiguousDate(
                f"{excerpt(text)} could be day/month or month/day; say which with --date-order dmy or mdy"
            )
        return (int(match[4]), second, first) if order == "dmy" else (int(match[4]), first, second)
    [name] = re.findall(r"[a-z]{3,}", text)
    month, numbers = _MONTHS.index(name[:3]) + 1, re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return int(numbers[0]), month, 1
    year_first = len(numbers[0] if numbers else "") == 4 or (order == "ymd" and len(numbers[-1] if numbers else "") < 4)
    day, year = numbers[::-1] if year_first else numbers
    return int(year), month, int(day)
