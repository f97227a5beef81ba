"""What one open page has yet to be told."""

from collections import deque
from itertools import islice
from typing import Any

import numpy as np
from pydantic_core import to_json

from ...detectors.core.compiled import Array
from ...stream.hub import Hub
from ...stream.records import Event
from ...stream.stream import Trace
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
        self._chart: dict[str, Any] = {}

    def choose(self, stream: str) -> None:
        self.stream, self._rows = stream, np.zeros((0, 0))

    def take(self, trace: Trace) -> None:
        parts = trace.index + np.arange(len(trace.times)), trace.times, trace.scores, trace.values[:, :_MOST_CHANNELS]
        rows = np.column_stack([part[-_MOST_ROWS:] for part in parts])
        self._rows = np.concatenate([self._rows, rows])[-_MOST_ROWS:] if self._rows.shape[1] == rows.shape[1] else rows
        self._chart = {"channels": trace.channels[:_MOST_CHANNELS], "calendar": trace.calendar, "delay": trace.delay}
        self._chart["on_change"] = trace.on_change

    def frame(self, hint: str, as_code: bool = False) -> str:
        streams = [
            {"name": stream.name, "rate": stream.rate, "state": status}
            | {"preset": stream.settings.preset, "on_change": stream.on_change}
            for stream, status in islice(self._hub.streams(), _MOST_STREAMS)
        ]
        if streams and self.stream not in self._hub:
            self.choose(str(streams[0]["name"]))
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
