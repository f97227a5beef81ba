"""Which of a table's columns holds the time, and how it is to be read."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing import numbers, vocabulary
from ...parsing.input_options import DecimalMark, Reading
from ...parsing.times import in_seconds, is_unix, past_a_day, possible_orders, split_time, unix_unit
from ...parsing.zones import zone_in
from ...stream.counts import log
from ...stream.errors import SetupError
from . import date_parts
from .date_order import date_order
from .table import Table, is_moment, mostly
from .time_clues import advance, are_day_numbers, finite, fraction_unit, kind_of, middle, runs_backwards, unit_by_size
from .timing import Count, DateParts, DayNumber, SecondsAndFraction, Text, Timing

_CLOCKLIKE = 0.5
"""A column that moves one way in more than this share of the rows keeps time."""
_LAGGARD = 0.25
"""A column that moves on in under this share of the rows in which another does is no clock for them."""
_ROUNDED = re.compile(r"[1-4]([.,]\d{1,6})?E\+?(09|12|15|18)", re.IGNORECASE)
"""A Unix time as a spreadsheet shows it, and saves it."""


class TimeColumns:
    """All the columns that hold times, of which `timing` picks one or a few."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        self._kinds = [kind_of(table, k) for k in range(len(table.names))]
        self._named = [k for k in self._of_kind("number") if vocabulary.is_time(table.names[k])]
        self._given = self._asked_for() if reading.time_column and not reading.untimed else None

    @property
    def taken(self) -> set[int]:
        """The columns that are no channel."""
        every = {*self._named, *self._of_kind("date", "clock", "moment"), *self._date_parts()}
        every.update(k for first in self._named for k in self._with_fraction(first))
        return every.union(*self._candidates)

    @property
    def measurements(self) -> list[int]:
        """The columns that are named like times but rise and fall beside a real one: T, or a response time."""
        if not any(advance(self._roughly(each)) > _CLOCKLIKE for each in self._candidates):
            return []
        named = {k: self._table.numbers(k) for k in self._named}
        return [k for k, values in named.items() if advance(values) < _CLOCKLIKE and (np.diff(values) < 0).any()]

    @property
    def run_backwards(self) -> bool | None:
        """None if there are no times to tell."""
        return runs_backwards(self._roughly(self._candidates[0])) if self._candidates else None

    def timing(self, channels: list[int], mark: DecimalMark, *, sensor: bool) -> Timing | None:
        """`sensor` says that the channels are a motion sensor's, which tells much about their rate."""
        if self._given:
            return self.timing_of(self._given, mark, sensor=sensor)
        if not (sound := self._sound(channels)):
            return None
        own = self._own(sound, channels) if sensor or self._table.dialect.time else None
        timing = self.timing_of(own or self._beside(sound, channels), mark, sensor=sensor)
        return self._dated(timing, sound) if own and isinstance(timing, Count) and not timing.calendar else timing

    def timing_of(self, columns: list[int], mark: DecimalMark = "point", *, sensor: bool = False) -> Timing | None:
        """None if the column only counts the rows."""
        table, reading, kind = self._table, self._reading, self._kinds[columns[0]]
        zone = next(filter(None, (zone_in(table.names[k]) for k in columns)), reading.timezone)
        if parts := self._as_parts(columns):
            if not table.headed and not self._given:
                taken = f"columns {table.listing(columns)} are taken to be the {', '.join(parts.parts)}"
                log.info(f"{table.name}: {taken}; --time-column overrules that")
            return replace(parts, zone=zone)
        if kind == "clock" and any(cell.count(":") == 1 and past_a_day(cell) for cell in table.column(columns[0])):
            log.info(f"{table.name}: the times in {table.names[columns[0]]!r} are taken to be hours and minutes")
        if kind != "number":
            order = reading.date_order or (date_order(table, columns) if kind != "clock" else None)
            return Text(columns, calendar=kind != "clock", zone=zone, order=order)

        mark = reading.decimal or numbers.evident_mark(table.column(columns[0])) or mark
        values = finite(table.numbers(columns[0], mark))
        label = table.names[columns[0]] if table.headed else ""
        if len(columns) == 2 and (fraction := fraction_unit(table.names[columns[1]])):
            return SecondsAndFraction(columns, is_unix(values[0]), "s", mark=mark, fraction=fraction)
        unit, scale = reading.time_unit or vocabulary.time_unit(label), 1.0
        if not unit and (tick := table.dialect.tick(label)):
            unit, scale = tick
        if not unit and are_day_numbers(values, label):
            log.info(
                f"{table.name}: {label!r} is taken to hold a spreadsheet's day numbers; --time-unit overrules that"
            )
            return DayNumber(columns[:1], True, "d", zone, mark=mark)
        if not (unit := unit or unit_by_size(values, table.name, label, sensor)):
            return None
        calendar = is_unix(in_seconds(middle(values) * scale, unit))
        mixed = calendar and not reading.time_unit and unit == unix_unit(middle(values))
        return Count(columns[:1], calendar, unit, mark=mark, scale=scale, any_unix_unit=mixed)

    def holds_times(self, position: int) -> bool:
        return bool(self._kinds[position])

    def _of_kind(self, *kinds: str) -> list[int]:
        return [k for k, kind in enumerate(self._kinds) if kind in kinds]

    def _asked_for(self) -> list[int]:
        table, wanted = self._table, self._reading.time_column or ""
        parts = [wanted] if table.find(wanted) is not None else [part.strip() for part in wanted.split(",")]
        found = [k for part in vocabulary.rejoined(parts, table.names) if (k := table.find(part)) is not None]
        too_many = len(found) > len(date_parts.CALENDAR)
        if not found or len(found) < len(vocabulary.rejoined(parts, table.names)) or too_many:
            raise SetupError(f"{table.name} has no column {wanted!r} for --time-column; it has {table.listing()}")
        if not self._kinds[found[0]]:
            raise SetupError(f"{table.name}: {wanted!r} holds neither numbers nor dates; choose another --time-column")
        return found

    @cached_property
    def _candidates(self) -> list[list[int]]:
        """The columns, or runs of them, that could be the time; the likeliest first."""
        if self._reading.time_column:
            return [self._given] if self._given else []
        table, named = self._table, self._named
        dates, moments = self._of_kind("date"), self._of_kind("moment")
        compact = [k for k in named if dates and all(re.fullmatch(r"\d{6}", cell) for cell in table.column(k))]
        clocks = self._of_kind("clock") + compact
        # A number that is plainly a time is finer and quicker to read than a date.
        parts = self._date_parts()
        fractions = {k for first in named for k in self._with_fraction(first)[1:]}
        plain = [k for k in named if self._has_unit(k) and k not in {*parts, *fractions}]
        found = [[k] for k in moments if table.dialect.time and k == table.find(table.dialect.time)]
        found += [dates[:1] + clocks[:1]] if dates and clocks else []
        found += [self._with_fraction(k) for k in plain] + [[k] for k in moments + dates + clocks]
        found += [parts] if parts else []
        # A bare number under a name such as "response time" may be anything, so it never displaces those.
        return found or [[k] for k in named] or self._unnamed_unix() or self._unnamed()

    def _has_unit(self, position: int) -> bool:
        name, values = self._table.names[position], finite(self._table.numbers(position))
        return bool(
            vocabulary.time_unit(name) or self._table.dialect.tick(name) or (len(values) and unix_unit(values[0]))
        )

    def _with_fraction(self, position: int) -> list[int]:
        """The column, with a neighbour that holds the part of a second that is over, as in "secs,nsecs"."""
        table = self._table
        if vocabulary.time_unit(table.names[position]) not in ("s", None):
            return [position]
        for other in (position + 1, position - 1):
            if other in self._of_kind("number") and (unit := fraction_unit(table.names[other])):
                whole, over = table.numbers(position), in_seconds(table.numbers(other), unit)
                if (
                    not (finite(whole) % 1).any()
                    and (finite(over) < 1).all()
                    and advance(whole + over) >= advance(whole)
                ):
                    return [position, other]
        return [position]

    @cached_property
    def _parts(self) -> DateParts | None:
        table = self._table
        if table.headed:
            return date_parts.by_name(table, self._of_kind("number"))
        return None if self._of_kind("date", "moment") else date_parts.by_values(table)

    def _date_parts(self) -> list[int]:
        return self._parts.columns if self._parts else []

    def _as_parts(self, columns: list[int]) -> DateParts | None:
        """Columns that the user gave are the year, the month, the day and so on, unless their names say otherwise."""
        if len(columns) < 2:
            return None
        for found in (self._parts, date_parts.by_name(self._table, columns)):
            if found and found.columns == columns:
                return replace(found)
        if len(columns) == 2:
            return None
        return DateParts(columns, calendar=True, parts=date_parts.CALENDAR[: len(columns)])

    def _unnamed_unix(self) -> list[list[int]]:
        """A Unix time that is not the first column of a table with no header, and the row numbers before it."""
        table, numeric = self._table, self._of_kind("number")
        if table.headed:
            return []
        first = self._unnamed()
        if first and middle(np.diff(finite(table.numbers(0)))) != 1:
            return []
        channels = set(map(table.find, self._reading.columns or ()))
        for k in numeric:
            values = finite(table.numbers(k))
            leaves_values = len(numeric) > len(first) + 1
            if k == 0 or k in channels or not leaves_values or len(values) < 3 or not all(map(unix_unit, values)):
                continue
            if advance(values) > _CLOCKLIKE and not (first and unix_unit(table.numbers(0)[0])):
                log.info(f"{table.name}: column {k + 1} is taken to be Unix time; --time-column overrules that")
                return [[k], *first]
        return []

    def _unnamed(self) -> list[list[int]]:
        """A first column that counts up, in a table that names no time."""
        table = self._table
        for k, name in enumerate(table.names):
            if table.headed and not self._kinds[k] and vocabulary.is_time(name) and (cells := table.column(k)):
                raise SetupError(
                    f"{table.name}: cannot read {cells[0]!r} in {name!r} as a time;"
                    " to do without, use --time-column none"
                )
        is_channel = 0 in map(table.find, self._reading.columns or ())
        if (table.headed and table.names[0]) or is_channel or self._of_kind("number")[:2][:-1] != [0]:
            return []
        values = finite(table.numbers(0))
        steps = np.diff(values)
        newest_first = len(steps) and unix_unit(values[0]) and (steps <= 0).all()
        return (
            [[0]]
            if newest_first or (len(steps) >= 2 and (steps < 0).mean() < 0.02 and (steps > 0).mean() > 0.5)
            else []
        )

    def _sound(self, channels: list[int]) -> list[list[int]]:
        """The candidates, less those that stand still, wander, or have lost their last digits."""
        table, found = self._table, self._candidates
        rounded = [each for each in found if mostly([bool(_ROUNDED.fullmatch(c)) for c in table.column(each[0])])]
        # Where sensors take turns, a clock need only move in the rows of the one that is read.
        mine = np.array([any(row[k].strip() for k in channels) for row in table.head], bool)
        advances = [advance(self._roughly(each)[mine if mine.sum() > 2 else slice(None)]) for each in found]
        if found and rounded == found and max(advances) < _CLOCKLIKE:
            log.warning(
                f"{table.name}: the times in {table.names[found[0][0]]!r} were rounded to"
                f" {table.column(found[0][0])[0]}, as a spreadsheet does, so the rows are read without times"
            )
            return []
        sound = [each for each, share in zip(found, advances, strict=True) if share >= _LAGGARD * max(advances)]
        return sorted(sound, key=lambda each: each in rounded)

    def _roughly(self, columns: list[int]) -> Floats:
        """The head's times, well enough to tell their order."""
        table = self._table
        if parts := self._as_parts(columns):
            return parts.of_rows(table.head)
        if self._kinds[columns[0]] == "number":
            fraction = fraction_unit(table.names[columns[-1]]) if len(columns) == 2 else None
            return table.numbers(columns[0]) + (in_seconds(table.numbers(columns[1]), fraction) if fraction else 0)
        days = {split_time(cell).day for cell in table.column(columns[0]) if is_moment(cell)}
        orders = [order for day in days for order in possible_orders(day)]
        likeliest = max(sorted(orders), key=orders.count, default=None)
        return Text(columns, self._kinds[columns[0]] != "clock", order=likeliest).of_rows(table.head)

    def _own(self, candidates: list[list[int]], channels: list[int]) -> list[int] | None:
        """Where each sensor has its own time column, the one whose name begins as the channels' do."""
        names = [vocabulary.words(vocabulary.without_unit(self._table.names[each[0]])) for each in candidates]
        if not names[0] or vocabulary.is_time(names[0][0]):  # The table has one for all, and names it first.
            return None
        beginning = vocabulary.words(self._table.names[channels[0]])[:1]
        return next((each for each, name in zip(candidates, names, strict=True) if name[:1] == beginning), None)

    def _beside(self, candidates: list[list[int]], channels: list[int]) -> list[int]:
        """The likeliest; but "outdoor.time" and not "indoor.time" for "outdoor.temp"."""
        groups = [self._table.names[each[0]].rpartition(".")[0] for each in candidates]
        group = self._table.names[channels[0]].rpartition(".")[0]
        return candidates[groups.index(group)] if groups[0] and group and group in groups else candidates[0]

    def _dated(self, timing: Count, candidates: list[list[int]]) -> Count:
        """A sensor's own clock, set by the dates beside it."""
        dates = next((each for each in candidates if self._kinds[each[0]] == "moment"), None)
        if not dates or not (calendar := self.timing_of(dates)):
            return timing
        offsets = finite(calendar.of_rows(self._table.head) - timing.of_rows(self._table.head))
        if not len(offsets):
            return timing
        # The first rows may come before the sensor has reported at all.
        usual = middle(offsets)
        return replace(timing, calendar=True, offset=float(offsets[np.abs(offsets - usual) < 1][0]))
