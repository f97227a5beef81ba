"""What every format's decoder is given."""

import time as system
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ...detectors.core.arguments import MOST_CHANNELS
from ...parsing import vocabulary
from ...parsing.input_options import LONGEST_NAME, Reading, TimeUnit
from ...parsing.times import in_seconds, is_unix, parse_time, split_time, unix_unit
from ...parsing.zones import WallClock
from ...stream.batch import Batch, Quantity
from ...stream.counts import Tally
from ...stream.errors import BadData, excerpt
from ..recent import Recent
from .clocks import Clocks

Result = TypeVar("Result")

LATEST = 1e14
"""Seconds beyond which a time is out of range."""
FAULTS = (LookupError, TypeError, ValueError, AttributeError, OverflowError)
"""What reading a message of the wrong shape raises."""
_MOST_NOTED = 30
_MOST_HEADERS = 1000
_SI_UNITS = {"magnetometer": "µT", "accelerometer": "m/s²", "gyroscope": "rad/s"}


def cause_of(error: Exception) -> str:
    if isinstance(error, BadData):
        return str(error)
    return f"it has no {error}" if isinstance(error, KeyError) else "a field has the wrong type or size"


class Context:
    def __init__(self, reading: Reading, tally: Tally) -> None:
        self.reading, self.tally = reading, tally
        self.origin = ""
        """The topic or sender of the message at hand."""
        self.host: str | None = None
        """The sender without its port, if it is a datagram."""
        self.place = ""
        self.refusal: str | None = None
        """What a server said when it turned a request down."""
        self.passed_over: dict[str, None] = {}
        """Sensors and keys that were seen and not wanted."""
        self.headers: Recent[str, list[str]] = Recent(_MOST_HEADERS)
        """The CSV header that each origin sent."""
        self.clocks = Clocks(reading.date_order, tally)
        self._wall_clocks: Recent[tuple[str, str], WallClock | None] = Recent()

    @property
    def sensor(self) -> str:
        return vocabulary.sensor_of(self.reading.sensor or vocabulary.MAGNETOMETER)

    @staticmethod
    def si_unit(quantity: Quantity) -> str:
        """The unit in which phones give a quantity."""
        return _SI_UNITS.get(quantity, "")

    def pass_over(self, name: str) -> None:
        if len(self.passed_over) < _MOST_NOTED:
            self.passed_over[name[:40]] = None

    def each(self, entries: Iterable[Any], read: Callable[[Any], Result]) -> list[Result]:
        """Read a message's entries. An odd one is counted, and does not cost the others."""
        entries, results = list(entries), []
        for item, entry in enumerate(entries, 1):
            try:
                results.append(read(entry))
            except FAULTS as error:
                self.tally.skip(self.place + f", item {item}" * (len(entries) > 1), cause_of(error))
        return results

    def seconds(self, time: Any, column: str, device: Any = None) -> float:
        """A time whose unit or zone the format leaves open."""
        if isinstance(time, str):
            try:
                time = float(time)
            except ValueError:
                return parse_time(time, self.reading.date_order, self._wall_clock(time, device))
        if not isinstance(time, int | float) or isinstance(time, bool):
            raise BadData(f"{column} is {excerpt(repr(time))}, not a time")
        return in_seconds(float(time), self.unit(time, column))

    def _wall_clock(self, text: str, device: Any) -> WallClock | None:
        """Each device has its own, which tells the two passes of autumn's repeated hour apart."""
        sender, zone = (self.origin, str(device)[:LONGEST_NAME]), self.reading.timezone
        if sender not in self._wall_clocks:
            self._wall_clocks[sender] = WallClock(zone, live=True) if zone else None
            if not zone and not split_time(text).zoned:
                self._suggest_a_zone(parse_time(text, self.reading.date_order) - system.time())
        return self._wall_clocks[sender]

    def _suggest_a_zone(self, ahead: float) -> None:
        """If a time is the present but for a zone's offset, to within a minute."""
        hours = round(ahead / 900) / 4
        if 0 < abs(hours) <= 14 and abs(ahead - 3600 * hours) < 60:
            found = f"{self.origin}: its times name no zone, and are {hours:+g} h from UTC"
            self.tally.say("zone", f"{found}; give its zone, as in --timezone Europe/Berlin", at_first=1)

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
        unit: str = "",
        calendar: bool | None = None,
        sequence: Any = None,
        session: Any = "",
    ) -> Batch:
        """Check all that a decoder found. `values` are rows and `times` are seconds or None."""
        stream, session = self.stream_of(device), str(session)
        if len(session) > LONGEST_NAME or max(map(len, channels), default=0) > LONGEST_NAME:
            raise BadData(f"it has a name over the limit of {LONGEST_NAME} characters")
        if not 0 < len(channels) <= MOST_CHANNELS:
            raise BadData(f"it has {len(channels)} channels, and the limit is {MOST_CHANNELS}; choose with --columns")
        rows = np.array(values, np.float64, order="C")
        if rows.shape != (len(values), len(channels)):
            rows = rows.reshape(0, len(channels))  # This raises unless there are no rows.
        stamps = None if times is None or self.reading.untimed else np.array(times, np.float64).reshape(len(rows))
        if stamps is not None and len(stamps):
            if not abs(stamps[0] if len(stamps) == 1 else abs(stamps).max()) < LATEST:
                raise BadData("its time is missing or out of range")
            calendar = is_unix(float(stamps[0])) if calendar is None else calendar
        calendar, number = bool(calendar) and stamps is not None, sequence if type(sequence) is int else None
        return Batch(stream, tuple(channels), rows, stamps, quantity, calendar, number, session, unit)

    def stream_of(self, device: Any) -> str:
        if device is not None and not isinstance(device, str | int):
            raise BadData("its device's name is not text")
        stream = self.reading.stream or (self.origin[-LONGEST_NAME:] if device in (None, "") else str(device))
        if len(stream) > LONGEST_NAME:
            raise BadData(f"it has a name over the limit of {LONGEST_NAME} characters")
        return stream
