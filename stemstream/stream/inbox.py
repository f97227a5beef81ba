"""The bounded queue between a source and the pipeline."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .batch import Batch, Pause
from .records import Event

CAPACITY = 100_000
"""In samples, with a charge for each message."""
_PER_MESSAGE = 25


@dataclass(slots=True)
class Parcel:
    """What one message held."""

    batches: Sequence[Batch | Pause]
    done: Callable[[], None] | None = None
    """Called once its effect is saved, or, without a state file, once it has been analysed."""
    receipt: str | None = None
    """Tells this message from others, should its transport deliver it again."""
    redelivered: bool = False
    events: Sequence[Event] = ()
    """Found elsewhere, and only passing through to the sinks."""
    refusal: str = ""
    """Set before `done` is called, if some of its samples were dropped for want of room: the cause."""


class Inbox:
    def __init__(self) -> None:
        self._parcels: list[Parcel] = []
        self._load = 0
        self._stirred, self._emptied = asyncio.Event(), asyncio.Event()

    @property
    def full(self) -> bool:
        return self._load >= CAPACITY

    def offer(self, parcel: Parcel) -> None:
        """Add a parcel without waiting. The caller must heed `full`."""
        self._parcels.append(parcel)
        self._load += _PER_MESSAGE
        for batch in parcel.batches:
            self._load += len(batch) if isinstance(batch, Batch) else 0
        self._stirred.set()

    async def room(self) -> None:
        while self.full:
            self._emptied.clear()
            await self._emptied.wait()

    async def put(self, parcel: Parcel) -> None:
        # Room is awaited afterwards, so that a source that is stopped here has lost nothing.
        self.offer(parcel)
        await self.room()

    def stir(self) -> None:
        """Make `take` return, even with nothing."""
        self._stirred.set()

    async def take(self) -> list[Parcel]:
        await self._stirred.wait()
        return self.drain()

    def drain(self) -> list[Parcel]:
        parcels, self._parcels, self._load = self._parcels, [], 0
        self._stirred.clear()
        self._emptied.set()
        return parcels


Source: TypeAlias = Callable[[Inbox], Awaitable[None]]
"""Fills the inbox until its input ends or it is cancelled."""
