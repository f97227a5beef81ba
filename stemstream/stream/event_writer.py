"""Writes a stream's findings up as event records."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..detectors.chain import Found
from ..detectors.core.events import Change, End, Reason, Start
from .history import History
from .records import ChangeEvent, EndEvent, Event, Samples, StartEvent, identify, significant, timestamp

Told: TypeAlias = tuple[int, tuple[int, float, str] | None, int, int]
"""A scribe's `segments`, `open`, `last_change` and `last_end`."""


class Place(NamedTuple):
    """Where a finding is in its stream."""

    sample: int
    detected: int
    time: float


@dataclass(slots=True)
class Scribe:
    stream: str
    channels: tuple[str, ...]
    calendar: bool
    offset: int = 0
    """The first sample at the present rate, and on the present clock."""
    margin: int | None = None
    """Samples on either side of a segment that its end carries."""
    segments: int = 0
    open: tuple[int, float, str] | None = None
    """The index, time and id of the start that has no end yet."""
    last_change: int = -1
    """The latest sample that is known to belong to an announced change."""
    last_end: int = -1
    counting_rate: float | None = None
    """If set, the history's times are those of arrival. They give `timestamp`, and `time` is the index over this."""

    @property
    def told(self) -> Told:
        return self.segments, self.open, self.last_change, self.last_end

    @told.setter
    def told(self, told: Told) -> None:
        self.segments, start, self.last_change, self.last_end = told
        self.open = start and (start[0], start[1], start[2])

    def write(self, found: Found, history: History, interrupted: Reason = "stop", place: Place | None = None) -> Event:
        """Without a `place`, the finding's indices are the stream's."""
        index, detected, time = place or (found.index, found.detected_index, history.time(found.index))
        time = round(time, 6)
        fields: dict[str, Any] = {
            "stream": self.stream,
            "index": index,
            "time": round(index / self.counting_rate, 6) if self.counting_rate else time,
            "timestamp": timestamp(time) if self.calendar else None,
            "detected_index": detected,
        }
        # The fields make the id. A time of arrival is no part of it, since the same input can arrive at another.
        dated = {"timestamp": timestamp(round(time, 3))} if self.counting_rate else {}
        if isinstance(found, End):
            return self._end(fields, dated, found, history, interrupted if found.reason == "stop" else found.reason)
        fields["p_value"] = significant(found.p_value, 3)
        return self._start(fields, dated) if isinstance(found, Start) else self._change(fields, dated, found)

    def _change(self, fields: dict[str, Any], dated: dict[str, Any], found: Change) -> ChangeEvent:
        fields |= {"kind": found.kind, "size": significant(found.size, 6), "channel": self.channels[found.channel]}
        self.last_change = max(self.last_change, fields["detected_index" if found.gradual else "index"])
        name = identify("change", *fields.values())
        fields |= dated | {"direction": found.direction, "gradual": found.gradual, "feature": found.feature}
        return ChangeEvent(id=name, **fields)

    def _start(self, fields: dict[str, Any], dated: dict[str, Any]) -> StartEvent:
        self.segments += 1
        name = identify("start", self.segments, *fields.values())
        self.open = fields["index"], fields["time"], name
        return StartEvent(id=name, segment=self.segments, **fields | dated)

    def _end(
        self, fields: dict[str, Any], dated: dict[str, Any], found: End, history: History, reason: Reason
    ) -> EndEvent:
        assert self.open is not None
        (first, began, start_id), self.open = self.open, None
        if fields["index"] < first:  # Its start was moved on to the nearest report.
            fields |= {"index": first, "time": began, "timestamp": timestamp(began) if self.calendar else None}
        self.last_end, measured = fields["index"], math.isfinite(found.size)
        return EndEvent(
            id=identify("end", start_id, reason, *fields.values()),
            segment=self.segments,
            duration=max(round(fields["time"] - began, 6), 0.0),
            reason=reason,
            size=significant(found.size, 6) if measured else None,
            channel=self.channels[found.channel] if measured else None,
            peak=significant(found.peak, 6) if measured else None,
            samples=self._samples(history, first, fields["index"], fields["detected_index"]),
            **fields | dated,
        )

    def abandon(self, history: History, last: int) -> list[Event]:
        """End the open segment at sample `last` without the detectors' help."""
        return [self.write(End(last, last, "gap", math.nan), history)] if self.open else []

    def _samples(self, history: History, first: int, last: int, detected: int) -> Samples | None:
        if self.margin is None:
            return None
        # Samples after the deciding one may or may not have come yet, so they are never included.
        first = max(first - self.margin, self.offset, history.first)
        rows = history.between(first, min(last + self.margin, detected) + 1)
        times = (first + np.arange(len(rows))) / self.counting_rate if self.counting_rate else rows[:, 0]
        values = [[value if math.isfinite(value) else None for value in row] for row in rows[:, 1:].tolist()]
        return Samples(index=first, channels=list(self.channels), times=times.round(6).tolist(), values=values)
