"""Gives a stream its batches and pauses once they are in order, and keeps its faults from harming the others."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import notices
from .batch import Batch, Pause
from .counts import Tally, log
from .entry import Entry
from .errors import SetupError
from .records import Event
from .settings import Settings
from .stream import Stream, Watcher

_MISFITS = 50
"""Batches in a row with other channels, after which those are the stream's channels."""


def _joined(batches: list[Batch]) -> Batch:
    first = batches[0]
    if len(batches) == 1:
        return first
    times = None if first.times is None else np.concatenate([batch.times for batch in batches])
    values = np.concatenate([batch.values for batch in batches])
    return Batch(
        first.stream, first.channels, values, times, first.quantity, first.calendar, None, "", first.unit, first.arrival
    )


class Feeder:
    def __init__(self, settings: Settings, tally: Tally, *, is_live: bool) -> None:
        self.settings, self.tally, self._is_live = settings, tally, is_live
        self.watcher: Callable[[str], Watcher | None] = lambda _: None
        """Says who, if anyone, is to get a stream's traces."""
        self.recorder: Callable[[Batch | Pause], None] | None = None

    def record(self, item: Batch | Pause) -> None:
        if self.recorder:
            self.recorder(item)

    def needs_times(self, batch: Batch) -> bool:
        settings = self.settings.resolved(batch.quantity)
        return settings.needs_rate and not settings.rate

    def analyse(self, entry: Entry, batches: list[Batch]) -> list[Event]:
        events, k = list[Event](), 0
        while k < len(batches):
            first, k, fits = k, k + 1, entry.fits(batches[k])
            while fits and k < len(batches) and entry.fits(batches[k]) and batches[k].arrival == batches[first].arrival:
                k += 1
            if len(batch := _joined(batches[first:k])):
                try:
                    events += self._feed(entry, batch) if fits else self._feed_misfit(entry, batch)
                except Exception as error:
                    events += self._fail(entry, error)
        self.tally.events += len(events)
        return events

    def wait(self, entry: Entry, until: float) -> list[Event]:
        entry.waited = until
        return self._guarded(entry, lambda stream: stream.wait(until, self.watcher(entry.name)))

    def interrupt(self, entry: Entry, pause: Pause) -> list[Event]:
        return self._guarded(entry, lambda stream: self._interrupt(stream, pause))

    def _guarded(self, entry: Entry, call: Callable[[Stream], list[Event]]) -> list[Event]:
        try:
            events = call(entry.stream) if entry.stream else []
        except Exception as error:
            events = self._fail(entry, error)
        self.tally.events += len(events)
        return events

    def _interrupt(self, stream: Stream, pause: Pause) -> list[Event]:
        self.record(pause)
        return stream.interrupt(pause.reason, self.watcher(stream.name))

    def _feed(self, entry: Entry, batch: Batch) -> list[Event]:
        assert entry.stream is not None
        if entry.stamped:
            times = np.full(len(batch), entry.stream.latest if batch.arrival is None else batch.arrival)
            batch = replace(batch, times=times, calendar=True, arrival=None)
        entry.misfits = 0
        if self.recorder:
            self.recorder(batch)
        return entry.stream.feed(batch, self.watcher(batch.stream))

    def _feed_misfit(self, entry: Entry, batch: Batch) -> list[Event]:
        """Match a batch to its stream's channels, or skip it, or give the stream up for one like the batch."""
        if (stream := entry.stream) is None:
            entry.stamped = batch.times is None and batch.arrival is not None and self.needs_times(batch)
            calendar = batch.calendar or entry.stamped
            entry.stream = Stream(batch.stream, batch.channels, batch.quantity, calendar, self.settings, self.tally)
            notices.on_settings(batch, self.settings, self.tally)
            return self._feed(entry, batch)
        timed = stream.timed and not entry.stamped
        if sorted(batch.channels) == sorted(stream.channels) and (batch.times is not None) == timed:
            values = np.ascontiguousarray(batch.values[:, [batch.channels.index(name) for name in stream.channels]])
            return self._feed(entry, replace(batch, channels=stream.channels, values=values))
        entry.misfits += 1
        if entry.misfits > min(stream.taken, _MISFITS):
            events, entry.stream = self._interrupt(stream, Pause(stream.name, "gap", forget=True)), None
            return events + self._feed_misfit(entry, batch)
        found, expected = (
            ["time"] * has + list(names)
            for has, names in ((batch.times is not None, batch.channels), (timed, stream.channels))
        )
        cause = f"a message has {', '.join(found)} where the stream has {', '.join(expected)}"
        if set(batch.channels) != set(stream.channels):
            cause += f" ({notices.choosing(stream.channels)})"
        self.tally.skip(stream.name, cause)
        return []

    def _fail(self, entry: Entry, error: Exception) -> list[Event]:
        if not self._is_live:
            raise error
        log.debug("a stream failed", exc_info=error)
        cause = str(error) if isinstance(error, SetupError) else f"{entry.name}: internal error ({error!r})"
        self.tally.drop("in failed streams", f"{cause}; the stream starts afresh")
        stream, entry.stream = entry.stream, None
        self.record(Pause(entry.name, "gap", forget=True))
        return stream.abandon() if stream else []
