"""The plain message, and with `--columns` any other JSON: an object for each sample, or a list of them."""

from operator import itemgetter
from typing import Any

import numpy as np

from ...parsing.times import in_seconds
from ...stream.batch import Batch
from ...stream.errors import BadData, excerpt
from . import lines
from .context import Context
from .keys import MOST_FIELDS, Keys, choose, flattened, joined, number


def decode(message: Any, context: Context) -> list[Batch]:
    if isinstance(message, str):
        return lines.decode(message, context)
    records = message if isinstance(message, list) else [message]
    if not records:
        return []
    if not any(isinstance(record, dict) for record in records):
        return lines.of_rows(records if isinstance(records[0], list) else [records], context)
    if len(records) > 1:
        try:
            return _all_alike(records, context)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            pass
    batches = []
    for item, record in enumerate(records, 1):
        try:
            batches += _one(record, context)
        except BadData as error:
            context.tally.skip(context.place + f", item {item}" * (len(records) > 1), error)
    return joined(batches)


def _all_alike(records: list[dict[str, Any]], context: Context) -> list[Batch]:
    """The quick way, for flat records of one device that hold nothing but numbers."""
    keys = _keys(records[0], context)
    if keys.device is None and sum(map(len, records)) != len(records) * len(records[0]):
        raise ValueError
    [device] = set(map(itemgetter(keys.device), records)) if keys.device else [None]
    table = [[record[key] for record in records] for key in keys.channels]
    times = None
    if keys.time:
        raw = np.array([record[keys.time] for record in records], np.float64)
        times = in_seconds(raw, context.unit(float(raw[0]), keys.time))
    return [context.batch(device, keys.channels, np.array(table, np.float64).T, times, keys.quantity)]


def _one(record: Any, context: Context) -> list[Batch]:
    if not isinstance(record, dict):
        raise BadData(f"{excerpt(repr(record))} is not an object")
    flat = flattened(record)
    keys = _keys(flat, context)
    if not any(key in flat for key in keys.channels):
        if context.reading.columns is None:
            raise BadData("it holds no numbers")
        for key in flat:
            context.pass_over(key)
        return []
    if keys.time and keys.time not in flat:
        raise BadData(f"it has no {keys.time}")
    time = [context.seconds(flat[keys.time], keys.time)] if keys.time else None
    values = [[number(flat.get(key), key) for key in keys.channels]]
    return [context.batch(flat[keys.device] if keys.device else None, keys.channels, values, time, keys.quantity)]


def _keys(record: dict[str, Any], context: Context) -> Keys:
    if len(record) > MOST_FIELDS or sum(map(len, record)) > 20 * MOST_FIELDS:
        raise BadData("its keys are too many or too long")
    numeric = tuple([type(value) in (int, float) for value in record.values()])
    reading = context.reading
    return choose(tuple(record), numeric, reading.columns, reading.time_column, reading.sensor)
