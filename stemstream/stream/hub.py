"""All the streams of one source. It has no I/O and no clock of its own: the caller says what time it is."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from . import notices
from .batch import Batch, Pause, Quantity
from .counts import Tally, log
from .errors import SetupError
from .order import Order
from .packing import pack, unpack
from .records import Event
from .settings import Duration, Settings
from .stream import Status, Stream, Watcher

_MISFITS = 50
"""Batches in a row with other channels, after which those are the stream's channels."""


class Live(BaseModel):
    """How streams are handled as they arrive in real time."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    reorder: Duration = 0.5
    stall: Duration = 3.0
    forget: Duration = 3600.0
    max_streams: int = Field(10_000, ge=1)


@dataclass(slots=True)
class _Entry:
    order: Order | None
    heard: float
    stream: Stream | None = None
    misfits: int = 0
    stamped: bool = False
    """Whether the times are those of arrival."""


class Hub:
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
        self._on_network = on_network
        self.closed = False
        """Whether the run is ending, as opposed to streams being forgotten."""
        self.settings, self.tally, self._live = settings, tally, live
        self._reorders = live is not None and not in_order
        self._entries: OrderedDict[str, _Entry] = OrderedDict()  # the longest silent first
        self._waiting: set[str] = set()
        self._active: set[str] = set()
        self._now = 0.0
        self.changed: set[str] | None = None
        """If set, collects the names of the streams that need saving."""
        self.watcher: Callable[[str], Watcher | None] = lambda _: None
        """Says who, if anyone, is to get a stream's traces."""
        self.recorder: Callable[[Batch | Pause], None] | None = None
        self.calendar_time: Callable[[], float] = time.time
        """Stamps the samples that come without times."""

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def prepare(self, *quantities: Quantity) -> None:
        """Load the compiled loops now, so that the first message does not wait for them."""
        for quantity in quantities or get_args(Quantity):
            silent = Tally(quiet=True)
            stream = Stream("", ("",), quantity, False, self.settings, silent)
            with suppress(SetupError):
                stream.feed(Batch("", ("",), np.ones((200, 1)), np.arange(200) / 100))

    def streams(self) -> Iterator[tuple[Stream, Status]]:
        """Those most recently heard come first."""
        for entry in reversed(self._entries.values()):
            if stream := entry.stream:
                busy: Status = "active" if stream.active else "quiet" if stream.warm else "warming up"
                yield stream, "stalled" if self._stalled(entry) else busy

    def feed(self, batch: Batch | Pause, now: float = 0.0) -> list[Event]:
        self._now, name = now, batch.stream
        entry = self._entries.get(name)
        if isinstance(batch, Pause):
            return self._pause(batch) if entry else []
        if entry is None:
            if self._live and len(self._entries) >= self._live.max_streams:
                self.tally.too_many_streams(name, self._live.max_streams)
                return []
            entry = self._entries[name] = self._new_entry()
        entry.heard = now
        self._entries.move_to_end(name)
        return self._deliver(name, entry, entry.order.accept(batch, now) if entry.order else [batch])

    def stop_waiting(self, now: float) -> list[Event]:
        """Give up on the batches that have been missing for too long."""
        self._now, events = now, list[Event]()
        for name in sorted(self._waiting):
            entry = self._entries[name]
            if entry.order and entry.order.deadline <= now:
                events += self._deliver(name, entry, entry.order.give_up())
        return events

    def tick(self, now: float) -> list[Event]:
        """Act on the time that has passed: stop waiting for lost batches, and close or forget silent streams."""
        events = self.stop_waiting(now)
        if self._live is None:
            return events
        for name in sorted(name for name in self._active if self._stalled(self._entries[name])):
            events += self._pause(Pause(name, "stall"))
        while self._entries:
            name, entry = next(iter(self._entries.items()))
            if now - entry.heard < self._live.forget:
                break
            events += self._pause(Pause(name, "stall", forget=True))
        return events

    def close(self) -> list[Event]:
        """End every stream."""
        self.closed = True
        return [event for name in list(self._entries) for event in self._pause(Pause(name, "stop", forget=True))]

    def _new_entry(self) -> _Entry:
        return _Entry(Order(self._live.reorder, self.tally) if self._live and self._reorders else None, self._now)

    def _stalled(self, entry: _Entry) -> bool:
        if self._live is None or entry.stream is None:
            return False
        return self._now - entry.heard > max(self._live.stall, entry.stream.longest_step)

    def _deliver(self, name: str, entry: _Entry, batches: list[Batch]) -> list[Event]:
        events: list[Event] = []
        for batch in batches:
            if len(batch):
                try:
                    events += self._analyse(entry, batch)
                except Exception as error:
                    events += self._fail(name, entry, error)
        self._note(name, entry, events)
        return events

    def _analyse(self, entry: _Entry, batch: Batch) -> list[Event]:
        events: list[Event] = []
        stream = entry.stream
        if stream and (
            batch.channels != stream.channels or (batch.times is not None) != (stream.timed and not entry.stamped)
        ):
            if (fitted := self._fit(entry, stream, batch)) is None:
                return events
            batch = fitted
            if entry.stream is None:
                events = self._interrupt(stream, Pause(stream.name, "gap", forget=True))
        if entry.stream is None:
            settings = self.settings.resolved(batch.quantity)
            entry.stamped = bool(self._live and batch.times is None and settings.needs_rate and not settings.rate)
            calendar = batch.calendar or entry.stamped
            entry.stream = Stream(batch.stream, batch.channels, batch.quantity, calendar, self.settings, self.tally)
        if entry.stamped:
            batch = replace(batch, times=np.full(len(batch), self.calendar_time()), calendar=True)
        entry.misfits = 0
        if self.recorder:
            self.recorder(batch)
        return events + entry.stream.feed(batch, self.watcher(batch.stream))

    def _fit(self, entry: _Entry, stream: Stream, batch: Batch) -> Batch | None:
        """Match a batch to its stream's channels, or skip it, or give the stream up for one like the batch."""
        timed = stream.timed and not entry.stamped
        if sorted(batch.channels) == sorted(stream.channels) and (batch.times is not None) == timed:
            columns = [batch.channels.index(channel) for channel in stream.channels]
            return replace(batch, channels=stream.channels, values=np.ascontiguousarray(batch.values[:, columns]))
        entry.misfits += 1
        if entry.misfits > min(stream.taken, _MISFITS):
            entry.stream = None
            return batch
        found, expected = (
            ["time"] * has + list(names)
            for has, names in ((batch.times is not None, batch.channels), (timed, stream.channels))
        )
        self.tally.skip(stream.name, f"a message has {', '.join(found)} where the stream has {', '.join(expected)}")
        return None

    def _fail(self, name: str, entry: _Entry, error: Exception) -> list[Event]:
        if self._live is None:
            raise error
        log.debug("a stream failed", exc_info=error)
        cause = str(error) if isinstance(error, SetupError) else f"{name}: internal error ({error!r})"
        self.tally.drop("in failed streams", f"{cause}; the stream starts afresh")
        stream, entry.stream = entry.stream, None
        if self.recorder:
            self.recorder(Pause(name, "gap", forget=True))
        return stream.abandon() if stream else []

    def _pause(self, pause: Pause) -> list[Event]:
        name, entry = pause.stream, self._entries[pause.stream]
        events = self._deliver(name, entry, entry.order.give_up()) if entry.order else []
        ending: list[Event] = []
        if entry.stream:
            try:
                ending = self._interrupt(entry.stream, pause)
            except Exception as error:
                ending = self._fail(name, entry, error)
        self._note(name, entry, ending)
        if pause.forget:
            del self._entries[name]
        return events + ending

    def _interrupt(self, stream: Stream, pause: Pause) -> list[Event]:
        if self.recorder:
            self.recorder(pause)
        events = stream.interrupt(pause.reason, self.watcher(stream.name))
        if pause.reason == "stop" and not stream.warm:
            notices.on_short_input(stream.name, stream.taken, self.tally)
        return events

    def _note(self, name: str, entry: _Entry, events: list[Event]) -> None:
        self.tally.events += len(events)
        (self._waiting.add if entry.order and entry.order.waiting else self._waiting.discard)(name)
        (self._active.add if entry.stream and entry.stream.active else self._active.discard)(name)
        if self.changed is not None:
            self.changed.add(name)

    def save(self, name: str) -> bytes | None:
        """A stream's whole state, or None if it has been forgotten."""
        if (entry := self._entries.get(name)) is None:
            return None
        stream, arrays = entry.stream.save() if entry.stream else (None, {})
        facts = {"stream": stream, "misfits": entry.misfits, "stamped": entry.stamped, "heard": entry.heard}
        if entry.order:
            labels = [field.name for field in fields(Batch) if field.name not in ("values", "times")]
            waiting = [{label: getattr(batch, label) for label in labels} for batch in entry.order.waiting]
            facts |= {"order": entry.order.save(), "waiting": waiting}  # type: ignore[dict-item]
            for k, batch in enumerate(entry.order.waiting):
                arrays[f"waiting.{k}.values"] = batch.values
                if batch.times is not None:
                    arrays[f"waiting.{k}.times"] = batch.times
        return pack(facts, arrays)

    def restore(self, name: str, saved: bytes, *, same_clock: bool = False) -> None:
        """Unless `now` is on the `same_clock` as when it was saved, the stream's silence and waits begin afresh."""
        facts, arrays = unpack(saved)
        entry = self._entries[name] = self._new_entry()
        entry.misfits, entry.stamped = facts["misfits"], facts["stamped"]
        entry.heard = facts["heard"] if same_clock else self._now
        if facts["stream"]:
            entry.stream = Stream.load(facts["stream"], arrays, self.settings, self.tally)
        if "order" in facts:
            waiting = []
            for k, labels in enumerate(facts["waiting"]):
                parts = {
                    part: arrays[key].copy() for part in ("values", "times") if (key := f"waiting.{k}.{part}") in arrays
                }
                waiting.append(Batch(**labels | parts | {"channels": tuple(labels["channels"])}))
            entry.order = entry.order or Order(0, self.tally)
            entry.order.restore(facts["order"], waiting, None if same_clock else self._now)
        self._note(name, entry, [])
