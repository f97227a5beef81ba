"""The bounded queues between the pipeline and its sinks. Each sink gets every event, in order."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from itertools import islice

from .counts import Tally
from .records import Event

CAPACITY = 10_000
"""Events that may wait for one sink before the pipeline stops taking input."""
_AT_ONCE = 500
_SHORT = 20
"""Events that a broker takes in one round trip."""
_MOMENT = 0.004
"""In seconds. A sink that works takes less for an event, even while a flood is being read."""
_PATIENCE = 5.0


class SinkClosed(Exception):
    """The reader has gone for good, as at the end of a pipe. The pipeline stops without an error."""


class Sink(ABC):
    name: str
    """Shown to the user and kept in state files, so it holds no secret."""

    async def open(self) -> None:  # noqa: B027
        """Raise `SetupError` if the sink cannot be used."""

    @abstractmethod
    async def send(self, events: list[Event]) -> None:
        """Return once the events are delivered, however many tries that takes."""

    async def close(self) -> None:  # noqa: B027
        """Release what `open` took."""


def _weight(event: Event) -> int:
    return 1 + len(event.samples.times) // 100 if event.type == "end" and event.samples else 1


class Lane:
    """One sink's queue. Events are numbered from 1, and `delivered` is the last one that the sink has."""

    def __init__(self, sink: Sink, tally: Tally, delivered: int = 0) -> None:
        self.sink, self.delivered, self._tally = sink, delivered, tally
        self._events: deque[Event] = deque()
        self._load = 0
        self.blocked = False
        self._filled, self._moved = asyncio.Event(), asyncio.Event()

    def __len__(self) -> int:
        return len(self._events)

    @property
    def full(self) -> bool:
        return self._load >= CAPACITY

    def add(self, events: list[Event]) -> None:
        self._events += events
        self._load += sum(map(_weight, events))
        self._filled.set()

    async def room(self, added: int) -> None:
        """Wait while the lane is full. A long one also gets a moment for each event that was just `added`."""
        if added and len(self._events) > _SHORT and not self.blocked:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(added, _AT_ONCE) * _MOMENT):
                    while len(self._events) > _SHORT:
                        await self._progress()
        while self.full:
            await self._progress()

    async def empty(self) -> None:
        while self._events:
            await self._progress()

    async def _progress(self) -> None:
        self._moved.clear()
        await self._moved.wait()

    async def run(self) -> None:
        while True:
            await self._filled.wait()
            while self._events:
                events = list(islice(self._events, _AT_ONCE))
                complaint = asyncio.get_running_loop().call_later(_PATIENCE, self._complain)
                try:
                    await self.sink.send(events)
                finally:
                    complaint.cancel()
                    self.blocked = False
                for _ in events:
                    self._load -= _weight(self._events.popleft())
                self.delivered += len(events)
                self._moved.set()
            self._filled.clear()

    def _complain(self) -> None:
        self.blocked = True
        waiting = f"{len(self):,} wait, and at {CAPACITY:,} the input is held back"
        self._tally.say("blocked", f"{self.sink.name} has taken no events for {_PATIENCE:g} s; {waiting}")
