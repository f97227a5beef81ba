"""Whether 03/04/05 begins with the day, the month or the year."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise

from ...parsing.input_options import DateOrder
from ...parsing.times import DAY, Stamp, midnight, needs_order, possible_orders, split_time
from ...stream.counts import log
from ...stream.errors import BadData, SetupError, excerpt
from .table import Table
from .timing import joined

_ENOUGH_DAYS = 400
"""Dates that are weighed. In daily rows, they take in a new year."""
_DETOUR = 1.5
"""An order that takes this many times as long as another to get from row to row is ruled out."""
_MUCH_OLDER = 5 * 365 * DAY
"""A year of two digits seldom comes first. If that would also make a log this much older, it is ruled out."""
_WORDS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


@dataclass
class _Day:
    """A run of rows with one date."""

    text: str
    orders: list[DateOrder]
    first: float
    last: float
    longest_step: float = 0.0


def date_order(table: Table, columns: list[int]) -> DateOrder | None:
    """Read on until a date can be read one way only. Failing that, the steps between rows decide."""
    days: list[_Day] = []
    for text, stamps in groupby(_stamps(table, columns), lambda stamp: stamp.day):
        orders = _plausible(text)
        if orders and not needs_order(text) and not days:
            return None
        if not orders or not needs_order(text):
            continue
        if len(orders) == 1:
            return orders[0]
        if len(days) < _ENOUGH_DAYS and (not days or set(orders) & set(_shared(days))):
            days.append(_day(text, orders, stamps))
            if len(days) == _ENOUGH_DAYS and len(left := _by_steps(days)) == 1:
                return left[0]
    return _settled(days, table.name) if days else None


def _stamps(table: Table, columns: list[int]) -> Iterator[Stamp]:
    for block in table.blocks():
        for _, cells in block.rows:
            if isinstance(cells, list):
                with suppress(BadData):
                    yield split_time(joined(cells, columns))


def _plausible(text: str) -> list[DateOrder]:
    """Nobody writes the month first with dots, and 31/07/25 is not from a year that is yet to come."""
    orders = possible_orders(text)
    if "." in text and "dmy" in orders:
        orders = [order for order in orders if order != "mdy"]
    if "ymd" in orders[1:] and midnight(text, "ymd") > time.time() + 366 * DAY:
        orders.remove("ymd")
    return orders


def _day(text: str, orders: list[DateOrder], stamps: Iterator[Stamp]) -> _Day:
    clocks = (stamp.clock or 0.0 for stamp in stamps)
    day = _Day(text, orders, first := next(clocks), first)
    for clock in clocks:
        day.last, day.longest_step = clock, max(day.longest_step, abs(clock - day.last))
    return day


def _shared(days: list[_Day]) -> list[DateOrder]:
    return [order for order in days[0].orders if all(order in day.orders for day in days)]


def _by_steps(days: list[_Day]) -> list[DateOrder]:
    """The orders that the steps from one date to the next leave open."""
    steps = {
        order: [abs(midnight(b.text, order) + b.first - midnight(a.text, order) - a.last) for a, b in pairwise(days)]
        for order in _shared(days)
    }
    # Rows that go on through midnight at their usual pace are the best proof.
    pace = _DETOUR * max(day.longest_step for day in days)
    if len(seamless := [order for order in steps if any(0 < step <= pace for step in steps[order])]) == 1:
        return seamless
    least = min(map(sum, steps.values()))
    left = {order for order in steps if sum(steps[order]) <= _DETOUR * least}
    # Rows a day apart and rows a month apart are as common as each other.
    return [order for order in steps if order in left or (order != "ymd" and left != {"ymd"})]


def _settled(days: list[_Day], name: str) -> DateOrder:
    left = _by_steps(days)
    doubtful = next((day.text for day in days if len({midnight(day.text, order) for order in left}) > 1), None)
    if doubtful is None or ("." in doubtful and left[0] == "dmy"):
        return left[0]
    if left == ["dmy", "ymd"] and midnight(doubtful, "dmy") - midnight(doubtful, "ymd") > _MUCH_OLDER:
        log.warning(f"{name}: {excerpt(doubtful)} is taken to be day/month/year; --date-order ymd overrules that")
        return "dmy"
    raise SetupError(
        f"{name}: {excerpt(doubtful)} could be {' or '.join(_WORDS[order] for order in left)};"
        f" say which with --date-order {' or '.join(left)}"
    )
