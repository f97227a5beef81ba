"""What one open page has yet to be told."""

from collections import deque
from itertools import islice
from typing import Any

import numpy as np
from pydantic_core import to_json

from ...detectors.core.compiled import Array
from ...stream.hub import Hub
from ...stream.records import Event
from ...stream.stream import Stream, Trace
from .. import qr

LATEST_EVENTS = 100
_MOST_STREAMS, _MOST_CHANNELS, _MOST_ROWS = 50, 6, 6000


class Viewer:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self.stream: str | None = None
        """The one that is charted."""
        self.events: deque[Event] = deque(maxlen=LATEST_EVENTS)
        self._rows: Array = np.zeros((0, 0))  # index, time, score, threshold, then the values
        self._next = 0
        """The index after the last row that the page has, or will be sent."""
        self._chart: dict[str, Any] = {}

    def choose(self, stream: str) -> None:
        self.stream, self._rows, self._next = stream, np.zeros((0, 0)), 0

    def take(self, trace: Trace) -> None:
        parts = trace.index + np.arange(len(trace.times)), trace.times, trace.scores, trace.values[:, :_MOST_CHANNELS]
        rows = np.column_stack([part[-_MOST_ROWS:] for part in parts])
        follows = trace.index >= self._next and self._rows.shape[1] == rows.shape[1]
        self._rows = np.concatenate([self._rows, rows])[-_MOST_ROWS:] if follows else rows
        self._next = trace.index + len(trace.times)
        self._chart = {"channels": trace.channels[:_MOST_CHANNELS], "calendar": trace.calendar, "delay": trace.delay}
        self._chart["on_change"] = trace.on_change

    def _catch_up(self, stream: Stream) -> None:
        """Chart the samples that no trace has brought, or a slow device's chart would long be empty."""
        first, rows = stream.recent()
        rows, first = rows[max(self._next - first, 0) :], max(first, self._next)
        if len(rows):
            samples = first, rows[:, 0], rows[:, 1:], np.full((len(rows), 2), np.nan)
            self.take(Trace(stream.name, stream.channels, stream.calendar, *samples, 0, stream.on_change))

    def frame(self, hint: str, as_code: bool = False) -> str:
        streams = [
            {"name": stream.name, "rate": stream.rate, "state": status}
            | {"preset": stream.settings.preset, "on_change": stream.on_change}
            for stream, status in islice(self._hub.streams(), _MOST_STREAMS)
        ]
        if streams and self.stream not in self._hub:
            self.choose(str(streams[0]["name"]))
        if (charted := self._hub.stream(self.stream or "")) and charted.taken > self._next:
            self._catch_up(charted)
        frame = {
            "hint": hint,
            "code": qr.rows_of(hint) if as_code and not streams else [],
            "streams": streams,
            "total": len(self._hub),
            "samples": self._hub.tally.samples,
            "chart": self._chart | {"stream": self.stream, "rows": self._rows.tolist()},
            "events": [event.model_dump(exclude={"samples"}) for event in self.events],
        }
        self._rows = self._rows[:0]
        self.events.clear()
        return to_json(frame, inf_nan_mode="null").decode()
