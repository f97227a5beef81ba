"""The ways in which a row gives its time."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal, TypeAlias

import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing import numbers
from ...parsing.input_options import DateOrder, DecimalMark, TimeUnit
from ...parsing.times import DAY, in_seconds, past_a_day, split_time, unix_seconds
from ...parsing.zones import WallClock
from ...stream.errors import BadData

Part: TypeAlias = Literal["year", "month", "day", "day of year", "hour", "minute", "second", "hhmm"]

LARGEST_COUNT = 1e24
"""No clock reads more, and the arithmetic on one that did could overflow."""


@dataclass
class Timing(ABC):
    """It may remember the rows before, so each pass over a table takes its own copy from `dataclasses.replace`."""

    columns: list[int]
    calendar: bool = False
    """Whether it gives Unix times."""
    unit: TimeUnit | None = None
    """None for text."""
    zone: str | None = None
    """For dates that name none."""
    backwards: bool = False
    """Whether the newest row comes first."""
    _clocks: dict[int, WallClock] = field(init=False, default_factory=dict)

    @abstractmethod
    def read(self, cells: list[str], stream: int = 0) -> float:
        """A number for `seconds`, or BadData."""

    def seconds(self, read: Floats) -> Floats:
        return read

    def of_rows(self, rows: list[list[str]]) -> Floats:
        """In seconds, with NaN for the rows that have none."""
        times = np.full(len(rows), math.nan)
        for k, cells in enumerate(rows):
            try:
                times[k] = self.read(cells)
            except BadData:
                continue
        return self.seconds(times)

    def _clock(self, stream: int) -> WallClock | None:
        if self.zone and stream not in self._clocks:
            self._clocks[stream] = WallClock(self.zone, backwards=self.backwards)
        return self._clocks.get(stream)

    def _unix(self, shown: float, stream: int) -> float:
        clock = self._clock(stream)
        return clock.unix(shown) if clock else shown


def _number(cell: str, mark: DecimalMark) -> float:
    if not abs(number := numbers.parse(cell.strip(), mark)) < LARGEST_COUNT:
        raise BadData("it has no time")
    return number


@dataclass
class Count(Timing):
    """A number of seconds, or of some other unit."""

    mark: DecimalMark = "point"
    scale: float = 1.0
    """Units in one count."""
    offset: float = 0.0
    """Seconds that are added."""
    any_unix_unit: bool = False
    """Whether a count that is a Unix time in another unit is taken as one."""

    def read(self, cells: list[str], stream: int = 0) -> float:
        return _number(cells[self.columns[0]], self.mark)

    def seconds(self, read: Floats) -> Floats:
        convert = unix_seconds if self.any_unix_unit else in_seconds
        return convert(read * self.scale, self.unit or "s") + self.offset


@dataclass
class SecondsAndFraction(Timing):
    """Whole seconds in one column, and what is over in another."""

    mark: DecimalMark = "point"
    fraction: TimeUnit = "ns"

    def read(self, cells: list[str], stream: int = 0) -> float:
        whole, over = (_number(cells[k], self.mark) for k in self.columns)
        return whole + in_seconds(over, self.fraction)


@dataclass
class DayNumber(Timing):
    """A spreadsheet's count of days."""

    mark: DecimalMark = "point"
    _EPOCH = 25_569
    """Its number for the first day of 1970."""

    def read(self, cells: list[str], stream: int = 0) -> float:
        days = _number(cells[self.columns[0]], self.mark)
        if not 0 <= days < 1e6:
            raise BadData(f"{days:g} is not the number of a day")
        return self._unix(round((days - self._EPOCH) * DAY, 3), stream)


@dataclass
class DateParts(Timing):
    """A column each for the year, the day, and perhaps the parts of the time of day."""

    parts: tuple[Part, ...] = ()
    """What each of the columns holds."""

    def read(self, cells: list[str], stream: int = 0) -> float:
        given = {part: _number(cells[k], "point") for part, k in zip(self.parts, self.columns, strict=True)}
        midnight = _midnight(given)
        hours, minutes = divmod(given.get("hhmm", 0.0), 100)
        seconds = 3600 * given.get("hour", hours) + 60 * given.get("minute", minutes) + given.get("second", 0.0)
        if self.parts[-1] == "day of year":
            seconds = round(given["day of year"] % 1 * DAY, 3)
        if not 0 <= seconds <= DAY:
            raise BadData("it has no time of day")
        return self._unix(midnight + seconds, stream)


def _midnight(given: dict[Part, float]) -> float:
    year, ordinal = given["year"], given.get("day of year")
    month, day = given.get("month", 1), given.get("day", 1)
    try:
        date = datetime(int(year), int(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        raise BadData(f"{year:g}-{month:g}-{day:g} is not a date") from None
    if ordinal is None:
        return date.timestamp()
    if "month" in given:
        if date.timetuple().tm_yday != ordinal:
            raise BadData(f"{date:%Y-%m-%d} is not day {ordinal:g} of the year")
        return date.timestamp()
    if not 1 <= int(ordinal) <= date.replace(month=12, day=31).timetuple().tm_yday:
        raise BadData(f"{year:g} has no day {ordinal:g}")
    return date.timestamp() + (int(ordinal) - 1) * DAY


@dataclass
class Text(Timing):
    """A date, a time of day, or both, in one column or two."""

    order: DateOrder | None = None
    _days: float = field(init=False, default=0.0)
    _last: float = field(init=False, default=math.nan)

    def read(self, cells: list[str], stream: int = 0) -> float:
        text = joined(cells, self.columns)
        if not self.calendar and (elapsed := past_a_day(text)) is not None:
            # Among times of day, 99:00 is a fault.
            if self._days or (self._last < DAY and elapsed - self._last > 0.75 * DAY):
                raise BadData(f"{text!r} is not a time")
            self._last = elapsed
            return elapsed
        stamp = split_time(text)
        if self.calendar:
            return stamp.unix(self.order, self._clock(stream))
        if stamp.day or stamp.clock is None:
            raise BadData("it has no time of day")
        if self._last < DAY + 3600 and abs(stamp.clock - self._last) > 0.75 * DAY:  # past midnight
            self._days += math.copysign(DAY, self._last - stamp.clock)
        self._last = stamp.clock
        return self._days + stamp.clock


def joined(cells: list[str], columns: list[int]) -> str:
    """The text of a time, from one column or from a date and a time of day."""
    text = cells[columns[0]].strip()
    if len(columns) == 2:
        text += " " + re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", cells[columns[1]].strip())
    return text
