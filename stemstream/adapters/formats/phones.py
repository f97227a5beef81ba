"""The JSON of phone apps."""

from typing import Any

import numpy as np

from ...parsing import vocabulary
from ...parsing.times import in_seconds
from ...stream.batch import Batch
from ...stream.errors import BadData
from .context import Context
from .keys import choose

_AXES = ("x", "y", "z")


def is_sensor_logger(message: Any) -> bool:
    return (
        isinstance(message, dict)
        and isinstance(message.get("payload"), list)
        and ("messageId" in message or "deviceId" in message)
    )


def sensor_logger(message: Any, context: Context) -> list[Batch]:
    """A message without the wanted sensor still gives a batch, an empty one, since it uses up a number."""
    wanted, readings = context.sensor, []
    for reading in message["payload"]:
        if vocabulary.sensor_of(reading["name"][:80]) == wanted:
            readings.append(reading)
        else:
            context.pass_over(reading["name"])
    readings.sort(key=lambda reading: int(reading["time"]))
    channels = context.reading.columns or _AXES
    if readings and not context.reading.columns and "x" not in readings[0]["values"]:
        channels = tuple(sorted(key for key, value in readings[0]["values"].items() if type(value) in (int, float)))
    return [
        context.batch(
            message.get("deviceId"),
            channels,
            [[reading["values"][channel] for channel in channels] for reading in readings],
            in_seconds(np.array([reading["time"] for reading in readings], np.float64), "ns"),
            vocabulary.quantity_of(wanted) if len(channels) == 3 else "other",
            sequence=message.get("messageId"),
            session=message.get("sessionId", ""),
        )
    ]


def is_phyphox(message: Any) -> bool:
    return isinstance(message, dict) and any(
        type(value) is list and vocabulary.is_time(key[:80]) for key, value in message.items()
    )


def phyphox(message: Any, context: Context) -> list[Batch]:
    """A list for each column. The lists can differ in length, and are then cut to the shortest."""
    reading, lists = context.reading, tuple(type(value) is list for value in message.values())
    keys = choose(tuple(message), lists, reading.columns, reading.time_column, reading.sensor)
    columns = [message[key] for key in (*keys.channels, *filter(None, [keys.time]))]
    if not keys.channels or not all(type(column) is list for column in columns):
        raise BadData("it does not hold a list for the time and for each channel")
    size = min(map(len, columns))
    if extra := max(map(len, columns)) - size:
        context.tally.skip(context.place, f"{extra} sample(s) lack some of their columns", extra)
    table = np.array([column[:size] for column in columns], np.float64).T
    times = in_seconds(table[:, -1], reading.time_unit or "s") if keys.time else None
    batch = context.batch(message.get(keys.device), keys.channels, table[:, : len(keys.channels)], times, keys.quantity)
    return [batch] if size else []


def is_android(message: Any) -> bool:
    if not isinstance(message, dict):
        return False
    return str(message.get("type")).startswith("android.") or (
        type(message.get("values")) is list and "timestamp" in message
    )


def android(message: Any, context: Context) -> list[Batch]:
    """Android's own sensor event, as SensorServer, SensorSpot and SensaGram pass it on."""
    if "type" in message and vocabulary.sensor_of(message["type"][:80]) != context.sensor:
        context.pass_over(message["type"])
        return []
    values, known = message["values"], vocabulary.is_sensor(context.sensor)
    if type(values) is not list or len(values) < (3 if known else 1):
        raise BadData("it has too few values")
    # An uncalibrated sensor adds its estimates of the bias.
    channels = _AXES if len(values) >= 3 else ("value",)
    time = in_seconds(float(message["timestamp"]), context.reading.time_unit or "ns")
    quantity = vocabulary.quantity_of(context.sensor)
    return [context.batch(message.get("device"), channels, [values[: len(channels)]], [time], quantity, calendar=False)]
