"""What one column's cells tell about the times that it may hold."""

import math

import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing import vocabulary
from ...parsing.input_options import TimeUnit
from ...parsing.times import DAY, in_seconds, past_a_day, split_time, unix_seconds, unix_unit
from ...stream.counts import log
from ...stream.errors import SetupError
from .table import ENOUGH, Table, is_moment, mostly

_SENSOR_STEPS = (0.00105, 0.5)
"""Seconds between a motion sensor's samples. The range is under a thousandfold, so only one unit can fit it."""


def kind_of(table: Table, position: int) -> str:
    """ "date", "clock", "moment" (both), "number", or "" for text."""
    cells, name = table.column(position)[:ENOUGH], table.names[position]
    if table.is_numeric(position):
        first = position == 0 and not table.headed
        if not all(cell.isdecimal() and is_moment(cell) for cell in cells):
            return "number"
        if {len(cell) for cell in cells} in ({12}, {14}):  # 20260302100000
            return "moment" if first or vocabulary.is_time(name) else "number"
        dated = first or "date" in vocabulary.squashed(name) or vocabulary.squashed(name) in ("data", "datum", "fecha")
        return "date" if dated and all(len(cell) == 8 for cell in cells) else "number"
    if not mostly([is_moment(cell) or past_a_day(cell) is not None for cell in cells]):
        return ""
    if not (stamps := [split_time(cell) for cell in cells if is_moment(cell)]):
        return "clock"
    return "date" if all(stamp.clock is None for stamp in stamps) else "moment" if stamps[0].day else "clock"


def finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def middle(values: Floats) -> float:
    """A median that is one of the values, since half of them may be in another unit."""
    return float(np.quantile(values, 0.5, method="lower")) if len(values) else math.nan


def advance(times: Floats) -> float:
    """The share of rows in which the time moves its usual way, less the share in which it moves the other."""
    steps = np.sign(np.diff(finite(times)))
    return abs(float(steps.sum())) / max(len(times) - 1, 1)


def runs_backwards(times: Floats) -> bool:
    return bool(np.sign(np.diff(finite(times))).sum() < 0)


def fraction_unit(name: str) -> TimeUnit | None:
    unit = vocabulary.time_unit(name)
    return unit if unit in ("ms", "us", "ns") else None


def are_day_numbers(values: Floats, label: str) -> bool:
    """From 1927 to 2119. Unless they are called dates, they must have long decimals that make round times."""
    if not len(values) or not 1e4 < values.min() <= values.max() < 8e4:
        return False

    def whole(count: float, within: float) -> bool:
        return bool((np.abs(values * count - np.round(values * count)) < within).all())

    on_the_clock = len(values) > 3 and (whole(24 * 60, 0.01) or whole(DAY, 0.001)) and not whole(1e4, 1e-3)
    return vocabulary.squashed(label).startswith("dat") or on_the_clock


def unit_by_size(values: Floats, name: str, label: str, sensor: bool) -> TimeUnit | None:
    """None if the column only counts the rows."""
    unix = unix_unit(middle(values))
    steps = np.abs(np.diff(values))
    if not label and not unix and len(steps) and (steps == 1).all():
        return None
    if not sensor or not steps.any():
        return unix or "s"
    if unix and not np.array_equal(unix_seconds(values, unix), in_seconds(values, unix)):
        return unix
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
