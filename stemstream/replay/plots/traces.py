"""All that the detectors saw and found, kept for a plot."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...detectors.core.compiled import Floats
from ...stream.batch import Batch
from ...stream.outbox import Sink
from ...stream.records import Event
from ...stream.stream import Trace, Watcher

MOST_STREAMS = 4


@dataclass(frozen=True)
class Take:
    """One stream. Row k of each array is its sample k."""

    batch: Batch
    scores: Floats | None
    """The size of the smoothed derivative, and the threshold, in sd of the noise."""
    events: list[Event]


class Tape(Sink):
    name = "the plot"

    def __init__(self) -> None:
        self._traces: dict[str, list[Trace]] = {}
        self._events: dict[str, list[Event]] = defaultdict(list)
        self.left_out: set[str] = set()

    def watcher(self, stream: str) -> Watcher | None:
        if stream not in self._traces and len(self._traces) >= MOST_STREAMS:
            self.left_out.add(stream)
            return None
        return self._traces.setdefault(stream, []).append

    def add(self, events: list[Event]) -> None:
        for event in events:
            if event.stream not in self.left_out:
                self._events[event.stream].append(event)

    async def send(self, events: list[Event]) -> None:
        self.add(events)

    def takes(self) -> list[Take]:
        return [self._take(traces) for traces in self._traces.values() if traces]

    def whole(self, batches: list[Batch]) -> list[Take]:
        """For streams that were judged whole, which leaves no trace."""
        self.left_out = {batch.stream for batch in batches[MOST_STREAMS:]}
        return [Take(batch, None, self._events[batch.stream]) for batch in batches[:MOST_STREAMS]]

    def _take(self, traces: list[Trace]) -> Take:
        # A stream that was forgotten begins again at index 0. Only its last life is drawn.
        traces = traces[max(k for k, trace in enumerate(traces) if trace.index == 0) :]
        first, times = traces[0], np.concatenate([trace.times for trace in traces])
        scores = np.full((len(times), 2), np.nan)
        for trace in traces:
            start = trace.index - trace.delay
            scores[max(start, 0) : max(start + len(trace.times), 0)] = np.abs(trace.scores[max(-start, 0) :])
        events = [e for e in self._events[first.stream] if e.index < len(times) and abs(times[e.index] - e.time) < 1e-5]
        values = np.concatenate([trace.values for trace in traces])
        return Take(Batch(first.stream, first.channels, values, times, calendar=first.calendar), scores, events)
