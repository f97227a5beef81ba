"""Which of a table's columns are the channels, and what they measure."""

import re
import shlex
from dataclasses import dataclass

import numpy as np

from ...parsing import vocabulary
from ...parsing.input_options import Reading
from ...parsing.units import unit_of
from ...stream.batch import Quantity
from ...stream.counts import log
from ...stream.errors import SetupError
from . import bars
from .table import Table

_ROW_NUMBERS = {"", "index", "id", "n", "no", "row", "rownames", "sample", "seq", "unnamed0"}
_COUNTERS = re.compile(r"(record|count(er)?|seq(uence)?|sample|entry|line|scan|index)(id|no|number|level0)?$")
"""Names that are those of row numbers if the column counts by one."""
_CALIBRATED = {"cal", "calib", "calibrated"}
_AXES = ("x", "y", "z")


@dataclass(frozen=True)
class Channels:
    columns: list[int]
    names: tuple[str, ...]
    quantity: Quantity = "other"
    unit: str = ""


def asked_for(table: Table, file_sensor: str, reading: Reading) -> Channels:
    columns = []
    for wanted in vocabulary.rejoined(reading.columns or (), table.names):
        if (position := table.find(wanted)) is None:
            have = table.listing() if table.headed else f"no header, so its columns are 1 to {len(table.names)}"
            raise SetupError(f"{table.name} has no column {wanted!r} for --columns; it has {have}")
        columns.append(position)
    if (not table.headed or table.partly_named) and len(columns) == 3:
        return _unnamed(columns, reading)
    names = [table.names[k] for k in columns]
    if len(columns) == 3 and (found := _triples(table, columns)):
        return _sensor(table, columns, found[0][0] or vocabulary.sensor_of(reading.sensor or ""), file_sensor)
    return _plain(table, columns, vocabulary.quantity_among(names))


def chosen(table: Table, free: list[int], file_sensor: str, reading: Reading, *, newest_first: bool | None) -> Channels:
    """From among the `free` columns, which hold numbers and are neither times nor the names of streams."""
    if table.dialect.channels and (columns := list(range(len(table.names)))[table.dialect.channels]):
        return Channels(columns, tuple(table.names[k] for k in columns), unit=table.dialect.unit)
    if all(_is_named_row_number(table, k) and _counts(table, k) for k in free):
        raise SetupError(f"{table.name} has no column of numbers besides the time; its columns are {table.listing()}")
    named = table.headed and not table.partly_named
    if not named and len(free) in (1, 3):
        return _unnamed(free, reading)
    if named and (found := _by_sensor(table, free, file_sensor, reading)):
        return found
    prices = [free[k] for k in vocabulary.price_columns([table.names[k] for k in free])]
    if len(prices) == 1:
        return _plain(table, prices, "price")
    rest = prices or [k for k in free if not _numbers_the_rows(table, k)] or free[:1]
    if len(rest) == 1:
        return _plain(table, rest, "other")
    if not prices and (close := _close(table, rest, newest_first)):
        return close
    if not table.headed:
        what = f"no header and {len(free)} columns of values; choose by number"
    elif prices:
        what = f"several prices ({table.listing(rest)}); choose"
    else:
        what = f"several numeric columns ({table.listing(rest)}) and none is a known sensor; choose"
    example = rest[:3] if not table.headed and len(rest) > 3 else rest[:1]
    raise SetupError(f"{table.name} has {what}, as in --columns {table.as_option(example)}")


def _plain(table: Table, columns: list[int], quantity: Quantity) -> Channels:
    names = tuple(table.names[k] for k in columns)
    return Channels(columns, names, quantity, unit_of(names[0]))


def _unnamed(columns: list[int], reading: Reading) -> Channels:
    if len(columns) == 1:
        return Channels(columns, ("value",))
    return Channels(columns, _AXES, vocabulary.quantity_of(vocabulary.sensor_of(reading.sensor or "")))


def _sensor(table: Table, columns: list[int], sensor: str, file_sensor: str) -> Channels:
    names = tuple(table.names[k] for k in columns)
    unit = unit_of(names[0]) or table.dialect.units.get(sensor or file_sensor, "")
    return Channels(columns, names, vocabulary.quantity_of(sensor, unit), unit)


def _triples(table: Table, among: list[int]) -> list[tuple[str, list[int]]]:
    found = []
    for sensor, axes in vocabulary.triples([table.names[k] for k in among]):
        name = table.names[among[axes[0]]]
        known = (each for beginning, each in table.dialect.sensors.items() if name.startswith(beginning))
        found.append((next(known, sensor), [among[k] for k in axes]))
    return found


def _sensors(table: Table, free: list[int], file_sensor: str, wanted: str) -> list[tuple[str, list[int]]]:
    """Each set of axes that is worth reading, with its sensor. The file's name or the user's word may supply that."""
    known = file_sensor if file_sensor == wanted or vocabulary.is_sensor(file_sensor) else ""
    groups = [(sensor or known or wanted, axes) for sensor, axes in _triples(table, free)]
    # Gravity.csv may say no more of its columns than "X (m/s²)".
    if len(groups) == 1 and known == wanted != "":
        [(sensor, axes)] = groups
        return [(known if vocabulary.quantity_of(known) == vocabulary.quantity_of(sensor) else sensor, axes)]
    # An app that could not calibrate a sensor writes zeros, and then the uncalibrated twin is all there is.
    present = {sensor for sensor, _ in groups}
    return [
        (sensor, axes)
        for sensor, axes in groups
        if f"{sensor} uncalibrated" not in present or any(table.numbers(k).any() for k in axes)
    ]


def _by_sensor(table: Table, free: list[int], file_sensor: str, reading: Reading) -> Channels | None:
    """None if the table has no sensor's axes, and none was asked for."""
    wanted = vocabulary.sensor_of(reading.sensor or "")
    groups = _sensors(table, free, file_sensor, wanted)
    sensors = [sensor for sensor, _ in groups]
    picked = vocabulary.pick_sensor(sensors, reading.sensor)
    fitting = [axes for sensor, axes in groups if sensor == picked]
    fitting = [axes for axes in fitting if _CALIBRATED & set(vocabulary.words(table.names[axes[0]]))] or fitting
    if len(fitting) == 1:
        return _sensor(table, fitting[0], picked or "", file_sensor)
    if fitting:
        raise SetupError(
            f"{table.name} has {len(fitting)} sets of {picked or 'x, y, z'} columns"
            f" ({table.listing([axes[0] for axes in fitting])}); choose, as in --columns {table.as_option(fitting[0])}"
        )
    if reading.sensor and (single := [k for k in free if wanted in " ".join(vocabulary.words(table.names[k]))]):
        return _plain(table, single, "other")
    if not groups and (not reading.sensor or wanted == file_sensor):
        return None

    if lone := [sensor for sensor in sensors if sensors.count(sensor) == 1 and vocabulary.is_sensor(sensor)]:
        example = f"--sensor {shlex.quote(lone[0])}"
    else:
        example = f"--columns {table.as_option(groups[0][1] if groups else free[:1])}"
    have = ", ".join(dict.fromkeys(sensor or "x, y, z" for sensor in sensors)) or table.listing(free)
    lacking = wanted or vocabulary.MAGNETOMETER
    raise SetupError(f"{table.name} has no {lacking}, but has {have}; choose, as in {example}")


def _numbers_the_rows(table: Table, position: int) -> bool:
    name = vocabulary.squashed(vocabulary.without_unit(table.names[position]))
    return _is_named_row_number(table, position) or (bool(_COUNTERS.search(name)) and _counts(table, position))


def _is_named_row_number(table: Table, position: int) -> bool:
    return table.headed and vocabulary.squashed(table.names[position]) in _ROW_NUMBERS


def _counts(table: Table, position: int) -> bool:
    steps = np.abs(np.diff(table.numbers(position)))
    return not len(steps) or bool((steps == 1).mean() > 0.5)


def _close(table: Table, among: list[int], newest_first: bool | None) -> Channels | None:
    """Bars whose names are missing, or in a language that is not known."""
    if any({"min", "max", "avg", "mean"} & set(vocabulary.words(table.names[k])) for k in among):
        return None
    if (at := bars.close_among([table.numbers(k) for k in among], newest_first=newest_first)) is None:
        return None
    name = table.names[among[at]]
    log.info(f"{table.name} holds price bars, and column {name} is taken to be the close; --columns overrules that")
    return Channels([among[at]], (name if table.headed else "close",), "price")
