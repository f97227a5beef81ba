"""Writes a stream's findings up as event records."""

import math
from dataclasses import dataclass
from typing import Any

from ..detectors.chain import Found
from ..detectors.core.events import Change, End, Reason, Start
from .history import History
from .records import ChangeEvent, EndEvent, Event, Samples, StartEvent, identify, significant, timestamp


@dataclass(slots=True)
class Scribe:
    stream: str
    channels: tuple[str, ...]
    calendar: bool
    offset: int = 0
    """The stream's index of the detectors' sample 0."""
    margin: int | None = None
    """Samples on either side of a segment that its end carries."""
    segments: int = 0
    open: tuple[int, float, str] | None = None
    """The index, time and id of the start that has no end yet."""

    def write(self, found: Found, history: History, interrupted: Reason = "stop") -> Event:
        index = self.offset + found.index
        time = round(history.time(index), 6)
        fields: dict[str, Any] = {
            "stream": self.stream,
            "index": index,
            "time": time,
            "timestamp": timestamp(time) if self.calendar else None,
            "detected_index": self.offset + found.detected_index,
        }
        if isinstance(found, End):
            return self._end(fields, found, history, interrupted if found.reason == "stop" else found.reason)
        fields["p_value"] = significant(found.p_value, 3)
        return self._start(fields) if isinstance(found, Start) else self._change(fields, found)

    def _change(self, fields: dict[str, Any], found: Change) -> ChangeEvent:
        fields |= {"kind": found.kind, "size": significant(found.size, 6), "channel": self.channels[found.channel]}
        name = identify("change", *fields.values())
        return ChangeEvent(id=name, direction=found.direction, gradual=found.gradual, **fields)

    def _start(self, fields: dict[str, Any]) -> StartEvent:
        self.segments += 1
        event = StartEvent(id=identify("start", self.segments, *fields.values()), segment=self.segments, **fields)
        self.open = event.index, event.time, event.id
        return event

    def _end(self, fields: dict[str, Any], found: End, history: History, reason: Reason) -> EndEvent:
        assert self.open is not None
        (first, began, start_id), self.open = self.open, None
        return EndEvent(
            id=identify("end", start_id, reason, *fields.values()),
            segment=self.segments,
            duration=max(round(fields["time"] - began, 6), 0.0),
            reason=reason,
            size=significant(found.size, 6) if math.isfinite(found.size) else None,
            channel=self.channels[found.channel] if math.isfinite(found.size) else None,
            samples=self._samples(history, first, fields["index"], fields["detected_index"]),
            **fields,
        )

    def abandon(self, history: History, last: int) -> list[Event]:
        """End the open segment at sample `last` without the detectors' help."""
        end = End(last - self.offset, last - self.offset, "gap", math.nan)
        return [self.write(end, history)] if self.open else []

    def _samples(self, history: History, first: int, last: int, detected: int) -> Samples | None:
        if self.margin is None:
            return None
        # Samples after the deciding one may or may not have come yet, so they are never included.
        first, last = max(first - self.margin, self.offset), min(last + self.margin, detected)
        rows = history.since(first)[: last + 1 - first]
        values = [[value if math.isfinite(value) else None for value in row] for row in rows[:, 1:].tolist()]
        return Samples(index=first, channels=list(self.channels), times=rows[:, 0].round(6).tolist(), values=values)
