"""Which of a table's columns holds the time, and how it is to be read."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...parsing import numbers, vocabulary
from ...parsing.input_options import DateOrder, DecimalMark, Reading, TimeUnit
from ...parsing.times import DAY, AmbiguousDate, in_seconds, is_unix, midnight, split_time, telling_order, unix_unit
from ...stream.counts import log
from ...stream.errors import BadData, SetupError
from .table import Table, is_moment

_SENSOR_STEPS = (0.00105, 0.5)
"""Seconds between a motion sensor's samples. The range is under a thousandfold, so only one unit can fit it."""
_SPREADSHEET_EPOCH = 25_569
"""A spreadsheet's number for the first day of 1970."""


@dataclass
class Timing:
    columns: list[int]
    """One, or a date and a time of day."""
    mark: DecimalMark = "point"
    unit: TimeUnit | None = None
    """None for text."""
    order: DateOrder | None = None
    calendar: bool = False
    offset: float = 0.0
    """Seconds that are added to a number."""
    _days: float = 0.0
    _clock: float = math.nan

    def read(self, cells: list[str]) -> float:
        text = cells[self.columns[0]].strip()
        if self.unit:
            time = in_seconds(numbers.parse(text, self.mark), self.unit) + self.offset
            if not math.isfinite(time):
                raise BadData("it has no time")
            return time
        if len(self.columns) == 2:
            text += " " + re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", cells[self.columns[1]].strip())
        day, clock, _ = split_time(text)
        if self.calendar:
            return midnight(day, self.order) + (clock or 0.0)
        if day or clock is None:
            raise BadData("it has no time of day")
        if abs(clock - self._clock) > 0.75 * DAY:  # past midnight
            self._days += math.copysign(DAY, self._clock - clock)
        self._clock = clock
        return self._days + clock


def column(table: Table, position: int) -> list[str]:
    return [cell for row in table.head if (cell := row[position].strip()).lower() not in numbers.EMPTY]


def mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _kind(table: Table, position: int) -> str:
    """ "date", "clock", "moment" (both), "number", or "" for text."""
    cells = column(table, position)[:60]
    dated = "date" in vocabulary.squashed(table.names[position]) or (position == 0 and not table.headed)
    if mostly([bool(numbers.marks(cell)) for cell in cells]):
        return "date" if dated and all(len(cell) == 8 and is_moment(cell) for cell in cells) else "number"
    if not mostly([is_moment(cell) for cell in cells]):
        return ""
    parts = [split_time(cell) for cell in cells if is_moment(cell)]
    return "date" if all(clock is None for _, clock, _ in parts) else "moment" if parts[0][0] else "clock"


def _values(table: Table, position: int, mark: DecimalMark) -> list[float]:
    found = (numbers.parse(cell, mark) for cell in column(table, position) if mark in numbers.marks(cell))
    return [value for value in found if math.isfinite(value)]


def _counts_up(table: Table, position: int) -> bool:
    values = _values(table, position, numbers.evident_mark(column(table, position)) or "point")
    steps = np.diff(values)
    if len(steps) and unix_unit(values[0]) and (steps <= 0).all():
        return True
    return len(steps) >= 2 and (steps < 0).mean() < 0.02 and (steps > 0).mean() > 0.5


def time_columns(table: Table, name: str, reading: Reading) -> tuple[list[int], set[int]]:
    """The columns to read the time from, and all that hold times and so are no channel."""
    kinds = [_kind(table, position) for position in range(len(table.names))]
    named = [k for k, kind in enumerate(kinds) if kind == "number" and vocabulary.is_time(table.names[k])]
    dates, clocks, both = (
        [k for k, kind in enumerate(kinds) if kind == wanted] for wanted in ("date", "clock", "moment")
    )
    clocks += [k for k in named if dates and all(re.fullmatch(r"\d{6}", cell) for cell in column(table, k))]
    every = {*named, *dates, *clocks, *both}
    if reading.untimed:
        return [], every
    if reading.time_column:
        one = vocabulary.find(table.names, reading.time_column)
        found = (
            [one]
            if one is not None
            else [vocabulary.find(table.names, part.strip()) for part in reading.time_column.split(",")]
        )
        if None in found or len(found) > 2:
            raise SetupError(
                f"{name} has no column {reading.time_column!r} for --time-column; it has {', '.join(table.names)}"
            )
        chosen = [k for k in found if k is not None]
        if not kinds[chosen[0]]:
            raise SetupError(
                f"{name}: {reading.time_column!r} holds neither numbers nor dates; choose another --time-column"
            )
        return chosen, every | set(chosen)
    if dates and clocks:
        return [dates[0], clocks[0]], every
    # A number that is plainly a time is finer and quicker to read than a date.
    plain = [
        k for k in named if vocabulary.time_unit(table.names[k]) or unix_unit((_values(table, k, "point") or [0])[0])
    ]
    if best := plain or both or dates or clocks or named:
        # A column that never changes, such as the start of a query, is the last choice.
        return [min(best, key=lambda k: len(set(column(table, k))) == 1)], every
    for k, column_name in enumerate(table.names):
        if table.headed and not kinds[k] and vocabulary.is_time(column_name) and (cells := column(table, k)):
            raise SetupError(
                f"{name}: cannot read {cells[0]!r} in {column_name!r} as a time; use --time-column none to do without"
            )
    unnamed = not table.headed or not table.names[0]
    first_is_channel = reading.columns is not None and 0 in (vocabulary.find(table.names, c) for c in reading.columns)
    if unnamed and kinds[0] == "number" and kinds.count("number") > 1 and not first_is_channel and _counts_up(table, 0):
        return [0], every | {0}
    return [], every


def timing(
    table: Table, name: str, columns: list[int], mark: DecimalMark, reading: Reading, *, sensor: bool
) -> Timing | None:
    """`sensor` says that the rows are a motion sensor's, which tells much about their rate."""
    kind = _kind(table, columns[0])
    if kind != "number":
        return Timing(
            columns, order=reading.date_order or _date_order(table, name, columns[0]), calendar=kind != "clock"
        )
    mark = reading.decimal or numbers.evident_mark(column(table, columns[0])) or mark
    values = _values(table, columns[0], mark)
    label = table.names[columns[0]] if table.headed else ""
    unit = reading.time_unit or vocabulary.time_unit(label)
    if not unit and "dat" in vocabulary.squashed(label)[:3] and values and 1e4 < min(values) <= max(values) < 8e4:
        log.info(f"{name}: {label!r} is taken to hold a spreadsheet's day numbers; --time-unit overrules that")
        return Timing(columns, mark, "d", calendar=True, offset=-_SPREADSHEET_EPOCH * DAY)
    unit = unit or _unit(values, name, label, sensor)
    if unit is None:
        return None
    return Timing(columns, mark, unit, calendar=bool(values) and is_unix(in_seconds(values[0], unit)))


def label_timing(table: Table, name: str, position: int, reading: Reading) -> Timing:
    """Unlike a log's, a column of labels is a time even if it counts 1, 2, 3."""
    if not _kind(table, position):
        raise SetupError(f"{name}: the column {table.names[position]!r} should hold seconds or dates")
    return timing(table, name, [position], "point", reading, sensor=False) or Timing([position], unit="s")


def _unit(values: list[float], name: str, label: str, sensor: bool) -> TimeUnit | None:
    """None if the column only counts the rows."""
    steps = np.abs(np.diff(values))
    unix = unix_unit(float(np.median(values))) if values else None
    if not label and not unix and len(steps) and (steps == 1).all():
        return None
    if not sensor or not steps.any():
        return unix or "s"
    step = float(steps[steps <= 1000 * np.median(steps[steps > 0])].mean())
    fitting: list[TimeUnit] = [
        unit for unit in ("s", "ms", "us", "ns") if _SENSOR_STEPS[0] <= in_seconds(step, unit) <= _SENSOR_STEPS[1]
    ]
    what = f"{name}: the times{f' in {label!r}' if label else ''} step by {step:.4g}"
    if unix and (in_seconds(step, unix) <= 2 or not fitting):
        return unix
    if step <= 1 and not unix:
        return "s"
    if unix or not fitting:
        raise SetupError(f"{what}, which fits more than one unit; say which with --time-unit s, ms, us or ns")
    log.info(f"{what}, so they are taken to be in {fitting[0]}; --time-unit overrules that")
    return fitting[0]


def _date_order(table: Table, name: str, position: int) -> DateOrder | None:
    """Read on until some date shows whether the day comes first."""
    doubt: BadData | None = None
    for block in table.blocks():
        for _, cells in block.rows:
            try:
                day = "" if isinstance(cells, BadData) else split_time(cells[position])[0]
                if order := telling_order(day):
                    return order
                midnight(day, None)
            except AmbiguousDate as error:
                doubt = doubt or error
            except BadData:
                continue
            else:
                if not re.match(r"\d\d?[-/]\d", day):
                    return None
        if doubt is None and not any(re.match(r"\d\d?[-/]\d", cell) for cell in column(table, position)):
            return None
    if doubt:
        raise SetupError(f"{name}: {doubt}")
    return None
