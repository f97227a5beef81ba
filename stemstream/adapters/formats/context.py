"""What every format's decoder is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...detectors.core.arguments import MOST_CHANNELS
from ...parsing import vocabulary
from ...parsing.input_options import LONGEST_NAME, Reading, TimeUnit
from ...parsing.times import in_seconds, is_unix, parse_time, unix_unit
from ...stream.batch import Batch, Quantity
from ...stream.counts import Tally
from ...stream.errors import BadData, excerpt

_LATEST = 1e14
_MOST_NOTED = 30


@dataclass
class Context:
    reading: Reading
    tally: Tally
    origin: str = ""
    """The topic or sender of the message at hand."""
    place: str = ""
    refusal: str | None = None
    """What a server said when it turned a request down."""
    passed_over: dict[str, None] = field(default_factory=dict)
    """Sensors and keys that were seen and not wanted."""
    headers: dict[str, list[str]] = field(default_factory=dict)
    """The CSV header that each origin sent."""

    @property
    def sensor(self) -> str:
        return vocabulary.sensor_of(self.reading.sensor or vocabulary.MAGNETOMETER)

    def pass_over(self, name: str) -> None:
        if len(self.passed_over) < _MOST_NOTED:
            self.passed_over[name[:40]] = None

    def seconds(self, time: Any, column: str) -> float:
        """A time whose unit the format leaves open."""
        if isinstance(time, str):
            try:
                time = float(time)
            except ValueError:
                return parse_time(time, self.reading.date_order)
        if not isinstance(time, int | float) or isinstance(time, bool):
            raise BadData(f"{column} is {excerpt(repr(time))}, not a time")
        return in_seconds(float(time), self.unit(time, column))

    def unit(self, time: float, column: str) -> TimeUnit:
        if unit := self.reading.time_unit or vocabulary.time_unit(column):
            return unit
        if not time > 1e11:
            return "s"
        if (unit := unix_unit(time)) is None:
            raise BadData(f"{column} is too large to be in seconds; give its unit with --time-unit")
        message = f"{self.origin}: {column} is too large to be in seconds, so it is taken as Unix {unit}"
        self.tally.say("time unit", f"{message}; --time-unit settles it", at_first=1)
        return unit

    def batch(
        self,
        device: Any,
        channels: Sequence[str],
        values: Any,
        times: Any,
        quantity: Quantity,
        *,
        calendar: bool | None = None,
        sequence: Any = None,
        session: Any = "",
    ) -> Batch:
        """Check all that a decoder found. `values` are rows and `times` are seconds or None."""
        if device is not None and not isinstance(device, str | int):
            raise BadData("its device's name is not text")
        stream = self.reading.stream or (self.origin[-LONGEST_NAME:] if device in (None, "") else str(device))
        if (
            len(stream) > LONGEST_NAME
            or len(str(session)) > LONGEST_NAME
            or max(map(len, channels), default=0) > LONGEST_NAME
        ):
            raise BadData(f"it has a name over the limit of {LONGEST_NAME} characters")
        if not 0 < len(channels) <= MOST_CHANNELS:
            raise BadData(f"it has {len(channels)} channels, and the limit is {MOST_CHANNELS}; choose with --columns")
        rows = np.array(values, np.float64, order="C")
        if rows.shape != (len(values), len(channels)):
            rows = rows.reshape(0, len(channels))  # This raises unless there are no rows.
        stamps = None if times is None or self.reading.untimed else np.array(times, np.float64).reshape(len(rows))
        if stamps is not None and len(stamps):
            if not abs(stamps[0] if len(stamps) == 1 else abs(stamps).max()) < _LATEST:
                raise BadData("its time is missing or out of range")
            calendar = is_unix(float(stamps[0])) if calendar is None else calendar
        number = sequence if type(sequence) is int else None
        return Batch(
            stream, tuple(channels), rows, stamps, quantity, bool(calendar) and stamps is not None, number, str(session)
        )
