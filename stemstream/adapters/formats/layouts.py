"""The quick way to read plain messages: once a sender's keys are known, a parser is made for just those.

It takes only what the general way would read alike. Anything else, such as a missing key, a null or a time in another
unit, fails to parse and goes the general way.
"""

from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from ...detectors.core.compiled import Floats
from ...parsing.input_options import LONGEST_NAME, TimeUnit
from ...parsing.times import in_seconds
from ...stream.batch import Batch
from .context import Context
from .keys import Keys
from .plain import clock_of, keys_of

_TELLING = ("type", "channel")
"""Keys whose values tell formats apart."""
_SPANS = {False: (-9e7, 9e7), True: (6.1e8, 4e9)}
"""Seconds well within which a time is not on the calendar, or is, and keeps the unit that its size suggests."""
_KINDS = {int: float, float: float, str: str, bool: bool, type(None): None}
_DEVICES = {
    str: Annotated[str, msgspec.Meta(max_length=LONGEST_NAME)],
    int: Annotated[int, msgspec.Meta(ge=0, lt=2**62)],
}


@dataclass(frozen=True)
class Sketch:
    """All that a layout depends on."""

    fields: tuple[tuple[str, Any], ...]
    keys: Keys
    clock: str | None
    unit: TimeUnit
    calendar: bool


def sketch(record: Any, context: Context) -> Sketch | None:
    """Of a sample that was just read, if it is flat and its keys' meanings are settled."""
    if type(record) is not dict or not set(map(type, record.values())) <= _KINDS.keys():
        return None
    keys, kinds = keys_of(record, context), dict[str, Any]()
    clock = clock_of(record, keys, context)
    numbers = {*keys.channels, *filter(None, [clock])}
    if not all(type(record.get(key)) in (int, float) for key in numbers) or keys.device in numbers:
        return None
    if not context.clocks.is_settled(context.origin, keys.clocks, clock):
        return None
    for key, value in record.items():
        kinds[key] = Literal[value] if key in _TELLING and type(value) is str else _KINDS[type(value)]
    if keys.device:
        kinds[keys.device] = _DEVICES.get(type(record[keys.device]))
    unit = context.unit(record[clock], clock) if clock else "s"
    return Sketch(tuple(kinds.items()), keys, clock, unit, bool(clock and in_seconds(record[clock], unit) > 1e8))


class Layout:
    def __init__(self, sketch: Sketch) -> None:
        """Raises ValueError for a key that msgspec cannot name."""
        self._keys, self._unit, self._calendar = sketch.keys, sketch.unit, sketch.calendar
        kinds, names = dict(sketch.fields), {key: f"field{k}" for k, (key, _) in enumerate(sketch.fields)}
        if sketch.clock:
            low, high = (seconds / in_seconds(1.0, sketch.unit) for seconds in _SPANS[sketch.calendar])
            kinds[sketch.clock] = Annotated[float, msgspec.Meta(gt=low, lt=high)]
        row: Any = msgspec.defstruct(
            "Row",
            [(names[key], kind) for key, kind in kinds.items()],
            rename={name: key for key, name in names.items()},
            forbid_unknown_fields=True,
            gc=False,
        )
        self.parse = msgspec.json.Decoder(row | Annotated[list[row], msgspec.Meta(min_length=1)]).decode
        """Gives a row or a list of them, or raises ValueError."""
        self._channels = [attrgetter(names[key]) for key in self._keys.channels]
        self._values = attrgetter(*(names[key] for key in self._keys.channels))
        self._time = attrgetter(names[sketch.clock]) if sketch.clock else None
        self._device = attrgetter(names[self._keys.device]) if self._keys.device else None

    def batch(self, row: Any, context: Context) -> Batch:
        times = np.array((in_seconds(self._time(row), self._unit),)) if self._time else None
        values = np.array(self._values(row), ndmin=2)
        return self._batch(self._device(row) if self._device else None, values, times, context)

    def batches(self, rows: list[Any], context: Context) -> list[Batch]:
        """One for each device."""
        if len(rows) < 2:
            return [self.batch(row, context) for row in rows]
        count = len(rows)
        values = np.empty((count, len(self._channels)))
        for column, channel in enumerate(self._channels):
            values[:, column] = np.fromiter(map(channel, rows), np.float64, count)
        times = in_seconds(np.fromiter(map(self._time, rows), np.float64, count), self._unit) if self._time else None
        devices = list(map(self._device, rows)) if self._device and not context.reading.stream else [None]
        numbers = {device: number for number, device in enumerate(dict.fromkeys(devices))}
        if len(numbers) == 1:
            return [self._batch(devices[0], values, times, context)]
        owners = np.fromiter(map(numbers.__getitem__, devices), np.min_scalar_type(len(numbers)), count)
        order, ends = np.argsort(owners, kind="stable"), np.bincount(owners).cumsum().tolist()
        values, times = values.take(order, axis=0), None if times is None else times[order]
        return [
            self._batch(device, values[start:end], None if times is None else times[start:end], context)
            for device, start, end in zip(numbers, [0, *ends], ends, strict=False)
        ]

    def _batch(self, device: Any, values: Floats, times: Floats | None, context: Context) -> Batch:
        keys = self._keys
        return Batch(
            context.stream_of(device), keys.channels, values, times, keys.quantity, self._calendar, unit=keys.unit
        )


@lru_cache(maxsize=256)
def layout_of(sketch: Sketch) -> Layout | None:
    try:
        return Layout(sketch)
    except ValueError:
        return None
