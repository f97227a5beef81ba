"""Samples with named fields: which fields are the channels, the time and the device."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from ...parsing import vocabulary
from ...parsing.numbers import MISSING
from ...parsing.units import unit_of
from ...stream.batch import Batch, Quantity
from ...stream.errors import BadData, excerpt

MOST_FIELDS = 1000
DEEPEST = 16
_NOT_CHANNELS = {"", "id", "seq", "sequence", "index"}


@dataclass(frozen=True)
class Keys:
    channels: tuple[str, ...]
    quantity: Quantity
    unit: str
    time: str | None
    """The key that the user named, or else the first of `clocks`."""
    clocks: tuple[str, ...]
    """The keys whose names suggest a time, unless the user has said which is the time."""
    device: str | None


@lru_cache(maxsize=256)
def choose(
    names: tuple[str, ...],
    numeric: tuple[bool, ...],
    columns: tuple[str, ...] | None,
    time: str | None,
    sensor: str | None,
) -> Keys:
    """Which of a sample's keys are its channels, its time and its device."""
    device = next((name for name in names if vocabulary.squashed(name) in vocabulary.STREAM_KEYS), None)
    timely = tuple(name for name in names if vocabulary.is_time(name))
    named = None if time is None or time.lower() == "none" else _spelt(names, time)
    if columns:
        channels = tuple(_spelt(names, column) for column in vocabulary.rejoined(columns, names))
        quantity = _quantity_among(channels, sensor)
    else:
        taken = (*timely, named, device)
        free = [name for name, is_number in zip(names, numeric, strict=True) if is_number and name not in taken]
        channels, quantity = _channels(names, free, sensor)
    clocks = tuple(name for name in timely if name not in channels) if time is None else ()
    unit = unit_of(channels[0]) if channels else ""
    return Keys(channels, quantity, unit, clocks[0] if clocks else named, clocks, device)


def _channels(names: tuple[str, ...], free: list[str], sensor: str | None) -> tuple[tuple[str, ...], Quantity]:
    """A sensor's three axes, or else a price, or else all the numbers that are `free`."""
    triples = dict(vocabulary.triples(names))
    if (picked := vocabulary.pick_sensor(triples, sensor)) is None and "" in triples:
        picked = ""
    if picked is not None:
        axes = tuple(names[k] for k in triples[picked])
        return axes, vocabulary.quantity_of(picked or vocabulary.sensor_of(sensor or ""), unit_of(axes[0]))
    if len(prices := vocabulary.price_columns(names)) == 1:
        return (names[prices[0]],), "price"
    free = [name for name in free if name.lower() not in _NOT_CHANNELS]
    return tuple(free or (["value"] if "value" in names else [])), "other"


def _quantity_among(channels: tuple[str, ...], sensor: str | None) -> Quantity:
    """Columns named x, y and z are a magnetometer's, unless the user has said whose they are."""
    said = vocabulary.quantity_of(vocabulary.sensor_of(sensor or ""))
    return (
        said if len(channels) == 3 and said in ("accelerometer", "gyroscope") else vocabulary.quantity_among(channels)
    )


def _spelt(names: Sequence[str], wanted: str) -> str:
    position = vocabulary.find(names, wanted)
    return wanted if position is None else names[position]


def number(value: Any, name: str) -> float:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        if isinstance(value, str) and value.strip().lower() in MISSING:
            return math.nan
        raise BadData(f"{name} is {excerpt(str(value))}, not a number") from None


def flattened(value: dict[str, Any] | list[Any], prefix: str = "", depth: int = 1) -> dict[str, Any]:
    """Nested keys as dotted paths, such as "ANALOG.A0" or "values.2"."""
    if depth > DEEPEST:
        raise BadData(f"it is nested deeper than the limit of {DEEPEST} levels")
    flat: dict[str, Any] = {}
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(inner, dict | list):
            flat |= flattened(inner, f"{prefix}{key}.", depth + 1)
        else:
            flat[f"{prefix}{key}"] = inner
        if len(flat) > MOST_FIELDS:
            raise BadData(f"a sample has more than the limit of {MOST_FIELDS:,} fields")
    return flat


def joined(batches: list[Batch]) -> list[Batch]:
    """Neighbours that belong together, as one batch."""
    if len(batches) < 2:
        return batches
    result = []
    for _, group in groupby(batches, lambda b: (b.stream, b.channels, b.quantity, b.unit, b.times is None, b.sequence)):
        first, *rest = group
        if rest:
            first.values = np.concatenate([first.values, *(batch.values for batch in rest)])
            if first.times is not None:
                first.times = np.concatenate([first.times, *(batch.times for batch in rest)])
        result.append(first)
    return result


def joined_by_stream(batches: list[Batch]) -> list[Batch]:
    """Each stream keeps its own order."""
    by_stream: dict[str, list[Batch]] = {}
    for batch in batches:
        by_stream.setdefault(batch.stream, []).append(batch)
    return [batch for some in by_stream.values() for batch in (joined(some) if len(some) > 1 else some)]
