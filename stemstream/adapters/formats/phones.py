"""The JSON of phone apps."""

from typing import Any

import numpy as np

from ...parsing import vocabulary
from ...parsing.times import in_seconds
from ...stream.batch import Batch
from ...stream.errors import BadData
from .context import FAULTS, LATEST, Context, cause_of
from .keys import choose, number

_AXES = ("x", "y", "z")


def is_sensor_logger(message: Any) -> bool:
    return (
        isinstance(message, dict)
        and isinstance(message.get("payload"), list)
        and ("messageId" in message or "deviceId" in message)
    )


def sensor_logger(message: Any, context: Context) -> list[Batch]:
    """A message without the wanted sensor still gives a batch, an empty one, since it uses up a number."""
    by_name: dict[str, list[Any]] = {}
    for entry in message["payload"]:
        if type(entry) is dict and type(entry.get("name")) is str:
            by_name.setdefault(entry["name"][:80], []).append(entry)
        else:
            context.tally.skip(context.place, "an entry has no name")
    name, channels = _wanted(by_name, context)
    for other in by_name:
        if other != name:
            context.pass_over(other)
    table = _table(by_name.get(name, []), channels, context)
    table = table[np.argsort(table[:, 0], kind="stable")]
    quantity = vocabulary.quantity_of(context.sensor) if len(channels) == 3 else "other"
    batch = context.batch(
        message.get("deviceId"),
        channels,
        table[:, 1:],
        in_seconds(table[:, 0], "ns"),
        quantity,
        # On iOS the uncalibrated acceleration may be in g.
        unit="" if context.sensor == "accelerometer uncalibrated" else context.si_unit(quantity),
        sequence=message.get("messageId"),
        session=message.get("sessionId", ""),
    )
    return [batch]


def _wanted(by_name: dict[str, list[Any]], context: Context) -> tuple[str, tuple[str, ...]]:
    """The name of the wanted entries, and their channels. The keys count too: "compass" holds only a bearing."""
    reading = context.reading
    asked = vocabulary.squashed(reading.sensor or vocabulary.MAGNETOMETER)
    names = [name for name in by_name if vocabulary.sensor_of(name) == context.sensor]
    for name in sorted(names, key=lambda name: vocabulary.squashed(name) != asked):
        found = [values for entry in by_name[name] if type(values := entry.get("values")) is dict]
        channels = reading.columns or _AXES
        if any(channels[0] in values for values in found):
            return name, channels
        if reading.sensor and (vocabulary.squashed(name) == asked or not vocabulary.is_sensor(context.sensor)):
            keys = tuple(sorted({key for each in found for key, value in each.items() if type(value) in (int, float)}))
            return name, reading.columns or keys or channels
        if vocabulary.squashed(name) == asked:
            return name, channels  # Its entries are faulty, and are reported as such.
    return "", reading.columns or _AXES


def _table(entries: list[Any], channels: tuple[str, ...], context: Context) -> Any:
    """A row of the time in ns and the values for each sound entry."""
    rows = []
    for entry in entries:
        try:
            time, values = float(entry["time"]), entry["values"]
            if not abs(time) < LATEST * 1e9:
                raise BadData("its time is out of range")
            rows.append([time, *[number(values[channel], channel) for channel in channels]])
        except FAULTS as error:
            context.tally.skip(f"{context.place}, an entry of {entry['name'][:40]}", cause_of(error))
    return np.array(rows, np.float64).reshape(len(rows), 1 + len(channels))


def is_phyphox(message: Any) -> bool:
    """A lone list is more likely a device's timetable."""
    if not isinstance(message, dict):
        return False
    lists = [key for key, value in message.items() if type(value) is list]
    return len(lists) > 1 and "linkquality" not in message and any(vocabulary.is_time(key[:80]) for key in lists)


def phyphox(message: Any, context: Context) -> list[Batch]:
    """A list for each column. The lists can differ in length, and are then cut to the shortest."""
    reading, lists = context.reading, tuple(type(value) is list for value in message.values())
    keys = choose(tuple(message), lists, reading.columns, reading.time_column, reading.sensor)
    clock = keys.time
    if keys.clocks:
        clock = next((key for key in keys.clocks if type(message[key]) is list), clock)
    columns = [message[key] for key in (*keys.channels, *filter(None, [clock]))]
    if not keys.channels or not all(type(column) is list for column in columns):
        raise BadData("it does not hold a list for the time and for each channel")
    size = min(map(len, columns))
    if extra := max(map(len, columns)) - size:
        context.tally.skip(context.place, f"{extra} sample(s) lack some of their columns", extra)
    table = _sound_rows([column[:size] for column in columns], context)
    if clock and (untimed := ~(abs(table[:, -1]) < LATEST * 1e9)).any():
        context.tally.skip(context.place, f"{untimed.sum()} sample(s) have no time", int(untimed.sum()))
        table = table[~untimed]
    times = in_seconds(table[:, -1], reading.time_unit or "s") if clock else None
    values = table[:, : len(keys.channels)]
    batch = context.batch(message.get(keys.device), keys.channels, values, times, keys.quantity, unit=keys.unit)
    return [batch] if len(batch) else []


def _sound_rows(columns: list[list[Any]], context: Context) -> Any:
    try:
        return np.array(columns, np.float64).reshape(len(columns), len(columns[0])).T
    except FAULTS:
        rows = context.each(zip(*columns, strict=True), lambda row: [number(cell, "a value") for cell in row])
        return np.array(rows, np.float64).reshape(len(rows), len(columns))


def is_android(message: Any) -> bool:
    if not isinstance(message, dict):
        return False
    return str(message.get("type")).startswith("android.") or (
        type(message.get("values")) is list and "timestamp" in message
    )


def android(message: Any, context: Context) -> list[Batch]:
    """Android's own sensor event, as SensorServer, SensorSpot and SensaGram pass it on."""
    sensor = context.sensor
    if "type" in message and vocabulary.sensor_of(message["type"][:80]) != sensor:
        context.pass_over(message["type"])
        return []
    values = message["values"]
    if type(values) is not list or len(values) < (3 if vocabulary.is_sensor(sensor) else 1):
        raise BadData("it has too few values")
    # An uncalibrated sensor adds its estimates of the bias.
    channels = _AXES if len(values) >= 3 else ("value",)
    time = in_seconds(float(message["timestamp"]), context.reading.time_unit or "ns")
    quantity = vocabulary.quantity_of(sensor)
    # SensaGram sends from a new port each time that it is started.
    device = message.get("device") or (context.host if "type" in message else None)
    row = [values[: len(channels)]]
    return [context.batch(device, channels, row, [time], quantity, unit=context.si_unit(quantity), calendar=False)]
