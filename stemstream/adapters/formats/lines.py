"""Samples as rows of bare values: plain CSV lines, and HyperIMU's."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...parsing import vocabulary
from ...parsing.numbers import MISSING
from ...parsing.times import in_seconds
from ...parsing.units import unit_of
from ...stream.batch import Batch
from ...stream.errors import BadData, excerpt
from .context import Context
from .keys import MOST_FIELDS, choose, joined, number

_MAC = re.compile(r"([0-9a-f]{2}:){5}[0-9a-f]{2}", re.IGNORECASE)
_AXES = ("x", "y", "z")


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;," if mark in line), None)
    line = line.strip().lstrip("\ufeff").rstrip(",;")
    cells = line.split(delimiter, MOST_FIELDS)
    if '"' in line and len(cells) <= MOST_FIELDS:  # A quoted name may hold the delimiter.
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    cells = [cell.strip(' "') for cell in cells]
    if len(cells) > MOST_FIELDS:
        raise BadData(f"it has more than the limit of {MOST_FIELDS:,} fields")
    return cells


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _is_value(cell: str) -> bool:
    return _is_number(cell) or cell.lower() in MISSING


def is_text(payload: bytes) -> bool:
    """Whether a message is words, bare or in JSON, rather than numbers or an attempt at them."""
    text = payload[: 20 * MOST_FIELDS].decode(errors="replace").strip()
    if text.startswith(("{", "[")):
        return text.endswith(("}", "]")) and not re.search(r"[:,\[]\s*-?\d", re.sub(r'"[^"]*"', "", text))
    return not all(map(_is_number, re.split(r"[\s,;]+", text.rstrip(",;"))))


def decode(line: str, context: Context) -> list[Batch]:
    cells = _cells(line)
    if line.startswith(("#", "@")) or not any(cells):
        return []
    if not any(map(_is_value, cells)):
        # Stray text must not be taken for a header, so a header has to name something that is known.
        known = vocabulary.names_something(cells) or set(cells) & set(context.reading.columns or ["value"])
        if not known or line.lstrip().startswith(("{", "[")) or len(line) > 20 * MOST_FIELDS:
            raise BadData(f"{excerpt(line)} is neither JSON nor numbers")
        context.headers[context.origin] = cells
        return []
    if line.lstrip().startswith(("{", "[")):
        raise BadData(f"{excerpt(line)} is broken JSON")
    if header := context.headers.get(context.origin):
        return [_under_header(cells, header, context)]
    return of_rows([cells], context)


def _under_header(cells: list[str], header: list[str], context: Context) -> Batch:
    if len(cells) != len(header):
        raise BadData(f"it has {len(cells)} cells where the header has {len(header)}")
    reading, record = context.reading, dict(zip(header, cells, strict=True))
    numeric = tuple(map(_is_value, cells))
    keys = choose(tuple(header), numeric, reading.columns, reading.time_column, reading.sensor)
    if missing := [key for key in (*keys.channels, keys.time) if key and key not in record]:
        raise BadData(f"the header has no {missing[0]}")
    device = record[keys.device] if keys.device else None
    time = [context.seconds(record[keys.time], keys.time, device)] if keys.time else None
    values = [[number(record[key] or None, key) for key in keys.channels]]
    return context.batch(device, keys.channels, values, time, keys.quantity, unit=keys.unit)


def of_rows(rows: Sequence[Sequence[Any]], context: Context) -> list[Batch]:
    """Without names: a value; a time and a value; x, y and z; or a time and those."""

    def read(cells: Sequence[Any]) -> Batch:
        if context.reading.time_column:
            at = None if context.reading.untimed else _position(context.reading.time_column, cells)
        else:
            at = 0 if len(cells) in (2, 4) and "1" not in (context.reading.columns or ()) else None
        return _of_row(cells, at, None if at is None else context.seconds(cells[at], "the time"), None, context)

    return joined(context.each(rows, read))


def _position(wanted: str, cells: Sequence[Any]) -> int:
    if not (wanted.isdecimal() and 1 <= int(wanted) <= len(cells)):
        raise BadData(f"it has no column {wanted}; without a header, columns are numbered from 1 to {len(cells)}")
    return int(wanted) - 1


def _of_row(cells: Sequence[Any], at: int | None, time: float | None, device: str | None, context: Context) -> Batch:
    if context.reading.columns:
        picked = [_position(column, cells) for column in context.reading.columns]
    else:
        picked = [k for k, cell in enumerate(cells) if k != at and not (device and cell == device)]
        if len(picked) not in (1, 3):
            example = ",".join(str(k + 1) for k in picked[:3])
            raise BadData(
                f"it has {len(picked)} unnamed values" + f"; choose by number, as in --columns {example}" * bool(picked)
            )
    channels = _AXES if len(picked) == 3 else ("value",) if len(picked) == 1 else tuple(str(k + 1) for k in picked)
    values = [[number(None if cells[k] == "" else cells[k], f"column {k + 1}") for k in picked]]
    quantity = vocabulary.quantity_of(context.sensor) if len(picked) == 3 else "other"
    # A bare number is named by its topic, as in plug/sensor/power/state.
    unit = unit_of(context.origin.removesuffix("/state").rpartition("/")[2][-80:]) if len(cells) == 1 else ""
    return context.batch(device, channels, values, None if time is None else [time], quantity, unit=unit)


def _is_unix_ms(cell: str) -> bool:
    return len(cell) == 13 and cell.isascii() and cell.isdecimal()


def is_hyperimu(message: Any) -> bool:
    if not isinstance(message, str):
        return False
    cells = message.split(",", 4)
    return len(cells) > 3 and any(_is_unix_ms(cell) or _MAC.fullmatch(cell) for cell in cells[:2])


def hyperimu(message: Any, context: Context) -> list[Batch]:
    """A timestamp and a MAC address, both optional and in either order, then three values for each sensor."""
    if not isinstance(message, str):
        raise BadData("it is not a HyperIMU line")

    def read(record: str) -> Batch:
        cells = _cells(record)
        at = next((k for k, cell in enumerate(cells[:2]) if _is_unix_ms(cell)), None)
        device = next((cell for cell in cells[:2] if _MAC.fullmatch(cell)), None)
        time = None if at is None else in_seconds(float(cells[at]), context.reading.time_unit or "ms")
        batch = _of_row(cells, at, time, device, context)
        batch.unit = context.si_unit(batch.quantity)
        return batch

    return joined(context.each((each for each in message.split("#") if each.strip() and each[0] != "@"), read))
