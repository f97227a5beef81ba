"""All the streams of one source. It has no I/O and no clock of its own: the caller says what time it is.

Whatever changes a stream is an act: a batch, a pause, or giving up on a missing batch. The passing of time only
decides which acts there are, so the journal's acts, done again, give the same state.
"""

import heapq
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..detectors.core.compiled import only_if_cached
from .batch import Batch, Pause, Quantity
from .counts import Tally
from .entry import Entry
from .errors import SetupError
from .feeding import Feeder
from .journal import Act, GiveUp
from .order import Order
from .records import Event
from .reporting import LEAST_SILENCE, UNKNOWN_PATIENCE
from .settings import Duration, Settings
from .stream import Status, Stream

_FORGET_AFTER = 2
"""Times a device's longest ordinary silence."""


class Live(BaseModel):
    """How streams are handled as they arrive in real time."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    reorder: Duration = 0.5
    stall: Duration = 3.0
    forget: Duration = 3600.0
    max_streams: int = Field(10_000, ge=1)

    def limits(self, stream: Stream | None) -> tuple[float, float]:
        """Seconds of silence after which a stream has stalled, and after which it is forgotten."""
        patience = stream.patience if stream else 0.0
        stall, forget = max(self.stall, patience), max(self.forget, _FORGET_AFTER * patience)
        if stream is None or stream.pace_is_known:
            return stall, forget
        # A device's first reports may be a day apart, unless the user says otherwise.
        given = self.model_fields_set
        return (
            stall if "stall" in given else max(stall, UNKNOWN_PATIENCE),
            forget if "forget" in given else max(forget, _FORGET_AFTER * UNKNOWN_PATIENCE),
        )


class Hub(Feeder):
    """Without `live`, batches are taken as they come, no stream stalls, and a fault in one is raised."""

    def __init__(
        self,
        settings: Settings,
        tally: Tally,
        live: Live | None = None,
        *,
        in_order: bool = False,
        on_network: bool = False,
    ) -> None:
        """`on_network` says that batches without times are to be dated on arrival."""
        super().__init__(settings, tally, is_live=live is not None)
        self._live, self._reorders = live, live is not None and not in_order
        self._dates = on_network or bool(settings.on_change)
        self._entries: OrderedDict[str, Entry] = OrderedDict()  # the longest silent first
        self._waiting: set[str] = set()
        self._alarms: list[tuple[float, str]] = []  # a heap, in which only an entry's own `alarm` counts
        self._now = 0.0
        self.closed = False
        """Whether the run is ending, as opposed to streams being forgotten."""
        self.journal: list[Act] | None = None
        """If set, collects the acts."""
        self.calendar_time: Callable[[], float] = time.time
        """Dates the samples that come without times."""

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def stream(self, name: str) -> Stream | None:
        return entry.stream if (entry := self._entries.get(name)) else None

    def prepare(self, *quantities: Quantity) -> None:
        """Load the compiled loops now, so that the first message does not wait for them.

        Where only the data can tell which are needed, none is compiled on the chance.
        """
        needed = nullcontext if quantities or self.settings.preset else only_if_cached
        for quantity in quantities or ("magnetometer", "price", "other"):
            silent = Tally(quiet=True)
            stream = Stream("", ("",), quantity, False, self.settings, silent)
            with suppress(SetupError), needed():
                stream.feed(Batch("", ("",), np.ones((200, 1)), np.arange(200) / 100))

    def streams(self) -> Iterator[tuple[Stream, Status]]:
        """Those most recently heard come first."""
        for entry in reversed(self._entries.values()):
            if stream := entry.stream:
                busy: Status = "active" if stream.active else "quiet" if stream.warm else "warming up"
                yield stream, "stalled" if self._now - entry.heard > entry.stall else busy

    def feed(self, batch: Batch | Pause, now: float = 0.0) -> list[Event]:
        return self.feed_many([batch], now)

    def feed_many(self, items: Iterable[Batch | Pause], now: float = 0.0) -> list[Event]:
        """Live, each stream's batches reach its detectors together, which is quicker and finds the same."""
        self._now, events, arrival = now, list[Event](), None
        by_stream: dict[str, list[Batch]] = {}
        for item in items:
            if isinstance(item, Pause):
                events += self._accept(by_stream) + self._do(item)
                continue
            if item.times is None and self._live:
                item = self._dated(item, arrival := arrival or self.calendar_time())
            by_stream.setdefault(item.stream, []).append(item)
            if self._live is None:
                events += self._accept(by_stream)
        return events + self._accept(by_stream)

    def _dated(self, batch: Batch, arrival: float) -> Batch:
        return replace(batch, arrival=arrival) if self._dates or self.needs_times(batch) else batch

    def _accept(self, by_stream: dict[str, list[Batch]], *, limited: bool = True) -> list[Event]:
        """Empties `by_stream`."""
        events, now, live = list[Event](), self._now, self._live
        for name, batches in by_stream.items():
            if (entry := self._entries.get(name)) is None:
                if live and limited and len(self._entries) >= live.max_streams:
                    for _ in batches:
                        self.tally.too_many_streams(name, live.max_streams)
                    continue
                entry = self._new_entry(name)
            entry.heard, entry.stall = now, math.inf
            self._entries.move_to_end(name)
            if entry.unsaid:
                self._say_silence(entry)
            if self.journal is not None:
                self.journal += batches
            if order := entry.order:
                batches = [released for batch in batches for released in order.accept(batch, now)]
            events += self._deliver(entry, batches)
        by_stream.clear()
        return events

    def _new_entry(self, name: str) -> Entry:
        order = Order(self._live.reorder, self.tally) if self._live and self._reorders else None
        self._entries[name] = Entry(name, order, self._now)
        return self._entries[name]

    def _deliver(self, entry: Entry, batches: list[Batch]) -> list[Event]:
        events = self.analyse(entry, batches)
        if entry.order:
            (self._waiting.add if entry.order.waiting else self._waiting.discard)(entry.name)
        if live := self._live:
            soon = min(live.stall, live.forget, LEAST_SILENCE)
            if batches and (stream := entry.stream) and stream.feels_silence:
                entry.ahead, entry.waited = stream.latest - self._now, None
                soon = min(soon, stream.next_moment - stream.latest) if stream.on_change else soon
            self._set_alarm(entry, self._now + soon)
        return events

    def _do(self, act: Pause | GiveUp) -> list[Event]:
        if (entry := self._entries.get(act.stream)) is None:
            return []
        if entry.unsaid:
            self._say_silence(entry)
        if self.journal is not None:
            self.journal.append(act)
        if isinstance(act, Pause) and act.until is not None:
            self.record(act)
            entry.ahead = act.until - self._now
            return self.wait(entry, act.until)
        events = self._deliver(entry, entry.order.give_up()) if entry.order and entry.order.waiting else []
        if isinstance(act, Pause):
            events += self.interrupt(entry, act)
            if act.forget:
                del self._entries[entry.name]
        return events

    def _say_silence(self, entry: Entry) -> None:
        """Waiting is written down only when something comes of it or follows it, or it would fill the recording."""
        entry.unsaid, pause = False, Pause(entry.name, "quiet", until=entry.waited)
        self.record(pause)
        if self.journal is not None:
            self.journal.append(pause)

    def stop_waiting(self, now: float) -> list[Event]:
        """Give up on the batches that have been missing for too long."""
        self._now = now
        due = [name for name in self._waiting if (order := self._entries[name].order) and order.deadline <= now]
        return [event for name in sorted(due) for event in self._do(GiveUp(name))]

    def tick(self, now: float) -> list[Event]:
        """Act on the time that has passed: stop waiting for lost batches, let values hold, end silent streams."""
        events, due = self.stop_waiting(now), []
        while self._alarms and self._alarms[0][0] <= now:
            alarm, name = heapq.heappop(self._alarms)
            if (entry := self._entries.get(name)) and entry.alarm == alarm:
                entry.alarm = math.inf
                due.append(name)
        return events + [event for name in sorted(due) for event in self._attend(self._entries[name])]

    def _set_alarm(self, entry: Entry, when: float) -> None:
        if when < entry.alarm:
            entry.alarm = when
            heapq.heappush(self._alarms, (when, entry.name))

    def _attend(self, entry: Entry) -> list[Event]:
        assert self._live is not None
        events, now, silence = list[Event](), self._now, self._now - entry.heard
        if entry.stream and now + entry.ahead >= entry.stream.next_moment and entry.name not in self._waiting:
            before = entry.stream.told
            events, entry.unsaid = self.wait(entry, now + entry.ahead), True
            if entry.stream is None or entry.stream.told != before:
                self._say_silence(entry)
        entry.stall, forget = self._live.limits(stream := entry.stream)
        if silence >= forget:
            return events + self._do(Pause(entry.name, "stall", forget=True))
        if silence > entry.stall and stream and stream.active:
            events += self._do(Pause(entry.name, "stall"))
        limit = forget if silence > entry.stall else min(entry.stall, forget)
        self._set_alarm(entry, min(entry.heard + limit, stream.next_moment - entry.ahead if stream else math.inf))
        return events

    def close(self) -> list[Event]:
        """End every stream."""
        self.closed = True
        return [event for name in list(self._entries) for event in self._do(Pause(name, "stop", forget=True))]

    def save(self, name: str) -> bytes | None:
        """A stream's whole state, or None if it has been forgotten."""
        return entry.save() if (entry := self._entries.get(name)) else None

    def restore(self, name: str, saved: bytes, *, same_clock: bool = False) -> None:
        """Unless `now` is on the `same_clock` as when it was saved, the stream's silence and waits begin afresh."""
        entry = self._new_entry(name)
        entry.restore(saved, self.settings, self.tally, None if same_clock else self._now)
        if entry.order and entry.order.waiting:
            self._waiting.add(name)
        if self._live:
            self._set_alarm(entry, -math.inf)

    def redo(self, acts: list[Act]) -> None:
        """Go through a journal's acts again. Their events have been saved, and their samples counted."""
        recorder, self.recorder = self.recorder, None
        with self.tally.ignoring():
            by_stream: dict[str, list[Batch]] = {}
            for act in acts:
                if isinstance(act, Batch):
                    by_stream.setdefault(act.stream, []).append(act)
                else:
                    self._accept(by_stream, limited=False)
                    self._do(act)
            self._accept(by_stream, limited=False)
        self.recorder = recorder
