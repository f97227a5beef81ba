"""All that the detectors saw and found, kept for a plot."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...detectors.core.compiled import Floats
from ...stream.batch import Batch, Pause
from ...stream.outbox import Sink
from ...stream.records import ChangeEvent, EndEvent, Event, StartEvent
from ...stream.stream import Trace, Watcher

MOST_STREAMS = 4
_ROUNDING = 1e-5
"""Seconds by which an event's time may differ from its sample's."""


@dataclass(frozen=True)
class Course:
    """A gradual change, from its onset on."""

    change: ChangeEvent
    last: int
    """The sample at which it had settled."""
    known: int
    """The sample at which that was known."""


@dataclass(frozen=True)
class Take:
    """One stream. Row k of each array is its sample k."""

    batch: Batch
    scores: Floats | None
    """The evidence for an event, and its threshold."""
    events: list[Event]
    held: bool = False
    """Whether each value holds until the next."""
    courses: list[Course] = field(default_factory=list)


def spans(events: list[Event]) -> list[tuple[StartEvent, EndEvent]]:
    starts = {event.segment: event for event in events if event.type == "start"}
    return [(starts[event.segment], event) for event in events if event.type == "end" and event.segment in starts]


class Tape(Sink):
    name = "the plot"

    def __init__(self) -> None:
        self._traces: dict[str, list[Trace]] = {}
        self._events: dict[str, list[Event]] = defaultdict(list)
        self._kinds: dict[str, Batch] = {}
        self.left_out: set[str] = set()

    def noting(self, batches: Iterable[Batch | Pause]) -> Iterator[Batch | Pause]:
        """Pass them on, and keep what a trace leaves out: the sensor and its unit."""
        for batch in batches:
            if isinstance(batch, Batch) and batch.stream not in self.left_out:
                self._kinds[batch.stream] = batch.part(0, 0)
            yield batch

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
        held = any(trace.on_change for trace in traces)
        # Where values hold, a segment's edge may fall between two samples.
        latest = np.append(times[1:], np.inf) if held else times
        events = [
            event
            for event in self._events[first.stream]
            if event.index < len(times)
            and times[event.index] - _ROUNDING < event.time < latest[event.index] + _ROUNDING
        ]
        values = np.concatenate([trace.values for trace in traces])
        batch = replace(
            self._kinds[first.stream], channels=first.channels, values=values, times=times, calendar=first.calendar
        )
        return Take(batch, scores, events, held)
