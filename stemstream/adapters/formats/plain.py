"""The plain message, and with `--columns` any other JSON: an object for each sample, or a list of them."""

from operator import itemgetter
from typing import Any

import numpy as np

from ...parsing.times import in_seconds
from ...stream.batch import Batch
from ...stream.errors import BadData, excerpt
from . import lines
from .clocks import Waiting
from .context import FAULTS, Context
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
        except FAULTS:
            pass
    return joined([batch for batches in context.each(records, lambda each: _one(each, context)) for batch in batches])


def overdue(context: Context, patience: float) -> list[Batch]:
    """The samples that have waited for `patience` seconds to learn whether they have a clock."""
    return _of_waiting(context.clocks.overdue(patience), context)


def _all_alike(records: list[dict[str, Any]], context: Context) -> list[Batch]:
    """The quick way, for flat records of one device that hold nothing but numbers."""
    keys = keys_of(records[0], context)
    clock = clock_of(records[0], keys, context)
    if not context.clocks.is_settled(context.origin, keys.clocks, clock):
        raise ValueError
    if keys.device is None and sum(map(len, records)) != len(records) * len(records[0]):
        raise ValueError
    [device] = set(map(itemgetter(keys.device), records)) if keys.device else [None]
    table = np.array([[record[key] for record in records] for key in keys.channels], np.float64).T
    times = None
    if clock:
        raw = np.array([record[clock] for record in records], np.float64)
        times = in_seconds(raw, context.unit(float(raw[0]), clock))
    return [context.batch(device, keys.channels, table, times, keys.quantity, unit=keys.unit)]


def _one(record: Any, context: Context) -> list[Batch]:
    if not isinstance(record, dict):
        raise BadData(f"{excerpt(repr(record))} is not an object")
    flat = flattened(record)
    keys = keys_of(flat, context)
    if not any(key in flat for key in keys.channels):
        if context.reading.columns is None:
            raise BadData("it holds no numbers")
        for key in flat:
            context.pass_over(key)
        return []
    sample = Waiting(flat, context.origin, context.place)
    ready = context.clocks.admit(sample, keys.clocks, flat[keys.device] if keys.device else None)
    return [_sample(flat, keys, context)] if len(ready) == 1 else _of_waiting(ready, context)


def _of_waiting(samples: list[Waiting], context: Context) -> list[Batch]:
    batches = []
    for sample in samples:
        context.origin, context.place = sample.origin, sample.place
        batches += context.each([sample.record], lambda flat: _sample(flat, keys_of(flat, context), context))
    return batches


def _sample(flat: dict[str, Any], keys: Keys, context: Context) -> Batch:
    clock, device = clock_of(flat, keys, context), flat[keys.device] if keys.device else None
    if clock and clock not in flat:
        raise BadData(f"it has no {clock}")
    time = [context.seconds(flat[clock], clock, device)] if clock else None
    values = [[number(flat.get(key), key) for key in keys.channels]]
    return context.batch(device, keys.channels, values, time, keys.quantity, unit=keys.unit)


def keys_of(record: dict[str, Any], context: Context) -> Keys:
    if len(record) > MOST_FIELDS or sum(map(len, record)) > 20 * MOST_FIELDS:
        raise BadData("its keys are too many or too long")
    numeric = tuple([type(value) in (int, float) for value in record.values()])
    reading = context.reading
    return choose(tuple(record), numeric, reading.columns, reading.time_column, reading.sensor)


def clock_of(record: dict[str, Any], keys: Keys, context: Context) -> str | None:
    return context.clocks.choose(record, keys.clocks, context.origin) if keys.clocks else keys.time
