"""The bounded queue between a source and the pipeline.

Messages go through in the order in which they came, until one sender floods it. That sender's messages then wait in a
queue of their own, which takes turns with the common one, so the others hardly notice. Decoding is most of the work
of a message, so a source that many senders share leaves it undone, and can read ahead past a flood.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .batch import Batch, Pause
from .records import Event

CAPACITY = 100_000
"""Of what is decoded, in samples, with a charge for each message."""
_PER_MESSAGE = 25
BACKLOG = 32_000_000
"""Of what is not yet decoded, in bytes, with a charge for each message. Quiet senders have a sixteenth more."""
_BYTES_A_MESSAGE = 600
_FLOOD = 250_000
"""Bytes that one sender has waiting when it gets its own queue."""
_READ_AHEAD = 1_000_000
"""Bytes beyond which there is no use in reading ahead, if all senders are alike."""
_ROUND = 0.004
"""Seconds of decoding after which the pipeline takes what there is, and the sources get their turn."""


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


Decode: TypeAlias = Callable[[], Sequence[Batch]]
_Sealed: TypeAlias = tuple[str, int, Decode]


class Inbox:
    def __init__(self, *, durable: bool = True) -> None:
        self.durable = durable
        """Whether `done` means that a message would outlast a crash. If not, a source need not wait for it."""
        self._parcels: list[Parcel] = []
        self._common: deque[_Sealed] = deque()
        self._floods: dict[str, deque[_Sealed]] = {}
        self._shares: dict[str, int] = {}
        self._load = self._backlog = 0
        self._stirred, self._emptied = asyncio.Event(), asyncio.Event()

    @property
    def full(self) -> bool:
        return self._load >= CAPACITY or self._backlog >= BACKLOG

    @property
    def reads_ahead(self) -> bool:
        """Whether a source should read on before the pipeline has had its turn."""
        return bool(self._floods) or self._backlog < _READ_AHEAD

    @property
    def is_empty(self) -> bool:
        return not (self._parcels or self._backlog)

    def offer(self, parcel: Parcel) -> None:
        """Add a parcel without waiting. The caller must heed `full`."""
        self._parcels.append(parcel)
        self._load += _PER_MESSAGE
        for batch in parcel.batches:
            self._load += len(batch) if isinstance(batch, Batch) else 0
        self._stirred.set()

    def has_room_for(self, sender: str) -> bool:
        return self._backlog < BACKLOG + (0 if sender in self._floods else BACKLOG // 16)

    def defer(self, sender: str, size: int, decode: Decode) -> None:
        """Add a message of `size` bytes, to be decoded in its turn. The caller must heed `has_room_for` or `full`."""
        size += _BYTES_A_MESSAGE
        share = self._shares[sender] = self._shares.get(sender, 0) + size
        self._backlog += size
        if share - size > _FLOOD and sender not in self._floods:
            self._floods[sender] = deque(sealed for sealed in self._common if sealed[0] == sender)
            self._common = deque(sealed for sealed in self._common if sealed[0] != sender)
        self._floods.get(sender, self._common).append((sender, size, decode))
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
        """All that is decoded, and as much more as can be in one round."""
        if self._stirred.is_set():
            await asyncio.sleep(0)
        await self._stirred.wait()
        return self._taken(time.perf_counter() + _ROUND)

    def drain(self) -> list[Parcel]:
        return self._taken(float("inf"))

    def discard(self) -> int:
        """Returns the number of messages."""
        count = len(self._parcels) + len(self._common) + sum(map(len, self._floods.values()))
        self._parcels, self._common, self._floods, self._shares, self._load, self._backlog = [], deque(), {}, {}, 0, 0
        return count

    def _taken(self, deadline: float) -> list[Parcel]:
        batches: list[Batch] = []
        while self._backlog and time.perf_counter() < deadline:
            if self._common:
                batches += self._opened(self._common)
            if self._floods:  # The one that has waited longest goes to the back.
                queue = self._floods.pop(sender := next(iter(self._floods)))
                batches += self._opened(queue)
                if queue:
                    self._floods[sender] = queue
        parcels, self._parcels, self._load = self._parcels, [], 0
        if not self._backlog:
            self._stirred.clear()
        self._emptied.set()
        return [*parcels, Parcel(batches)] if batches else parcels

    def _opened(self, queue: deque[_Sealed]) -> Sequence[Batch]:
        sender, size, decode = queue.popleft()
        self._backlog -= size
        if left := self._shares.pop(sender) - size:
            self._shares[sender] = left
        return decode()


Source: TypeAlias = Callable[[Inbox], Awaitable[None]]
"""Fills the inbox until its input ends or it is cancelled."""
