"""Any source to a topic, keyed by stream.

A worker sees a stream only when a message for it comes, so the bridge also says when a stream has been silent.
"""

import asyncio
import time
from collections import OrderedDict
from typing import Any

from pydantic_core import to_json

from ...parsing import batch_json
from ...stream.batch import Batch, Pause
from ...stream.counts import Tally
from ...stream.hub import Live
from ...stream.inbox import Inbox, Parcel, Source
from ..address import Address
from ..threads import in_thread

VERSION = 1
MARK = b'{"stemstream":'
_TICK = 0.1
_GRACE = 4.0
_PATIENCE = 5.0


class Silences:
    """Names each silent stream after `stall`, at growing intervals from then on, and last after `forget`."""

    def __init__(self, live: Live) -> None:
        waits, wait = list[float](), max(live.stall, _TICK)
        while wait < live.forget:
            waits, wait = [*waits, wait], 2 * wait
        self._stages = [(wait + _TICK, OrderedDict[str, float]()) for wait in (*waits, live.forget)]
        self._stage_of: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._stage_of)

    def streams(self) -> list[str]:
        return list(self._stage_of)

    def admits(self, stream: str, most: int) -> bool:
        return stream in self._stage_of or len(self) < most

    def hear(self, stream: str, now: float) -> None:
        self._stages[self._stage_of.get(stream, 0)][1].pop(stream, None)
        self._stages[0][1][stream], self._stage_of[stream] = now, 0

    def due(self, now: float) -> list[str]:
        names = []
        for stage, (wait, heard) in enumerate(self._stages, 1):
            while heard and now - next(iter(heard.values())) > wait:
                stream, when = heard.popitem(last=False)
                names.append(stream)
                if stage < len(self._stages):
                    self._stages[stage][1][stream], self._stage_of[stream] = when, stage
                else:
                    del self._stage_of[stream]
        return names


class Bridge:
    """A message is acknowledged to its source only once Kafka has confirmed it."""

    def __init__(self, producer: Any, address: Address, live: Live, tally: Tally, *, in_order: bool) -> None:
        self._producer, self._address, self._live, self._tally = producer, address, live, tally
        self._header = {"stemstream": VERSION, "in_order": in_order}
        self._silences, self._held_up = Silences(live), 0.0

    async def carry(self, source: Source) -> None:
        inbox = Inbox()
        reading = asyncio.ensure_future(source(inbox))
        try:
            while not reading.done():
                alarm = asyncio.get_running_loop().call_later(_TICK, inbox.stir)
                parcels = await inbox.take()
                alarm.cancel()
                await self._send(parcels)
            await self._send(inbox.drain())
            reading.result()
            for stream in self._silences.streams():
                self._produce(stream, batch_json.as_json(Pause(stream, "stop", forget=True), **self._header))
            await self._confirmed()
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)
            self._write(inbox.drain())
            if left := self._producer.flush(_GRACE):
                self._tally.drop("undelivered", count=left)

    def _now(self) -> float:
        return time.monotonic() - self._held_up

    async def _send(self, parcels: list[Parcel]) -> None:
        self._write(parcels)
        for stream in self._silences.due(self._now()):
            self._produce(stream, to_json(self._header | {"stream": stream, "silent": True}))
        await self._confirmed()
        for parcel in parcels:
            if parcel.done:
                parcel.done()

    def _write(self, parcels: list[Parcel]) -> None:
        now = self._now()
        for batch in (batch for parcel in parcels for batch in parcel.batches if isinstance(batch, Batch)):
            if self._silences.admits(batch.stream, self._live.max_streams):
                self._silences.hear(batch.stream, now)
                self._produce(batch.stream, batch_json.as_json(batch, **self._header))
                self._tally.samples += len(batch)
            else:
                self._tally.too_many_streams(batch.stream, self._live.max_streams)

    def _produce(self, stream: str, value: bytes) -> None:
        try:
            self._producer.produce(
                self._address.path, value, stream.encode(errors="replace"), on_delivery=self._settled
            )
        except Exception as error:  # Too large, or the client's queue is full.
            self._settled(error, None)

    def _settled(self, error: object, _message: object) -> None:
        if error:
            self._tally.drop("refused by Kafka", f"{self._address} refuses a message: {error}")

    async def _confirmed(self) -> None:
        began = time.monotonic()
        while len(self._producer) and await in_thread(lambda: self._producer.flush(0.5)):
            if time.monotonic() - began > _PATIENCE:
                self._tally.lost(self._address, "it confirms nothing")
        self._tally.connected(self._address)
        if (spent := time.monotonic() - began) > _TICK:  # No source could be heard meanwhile.
            self._held_up += spent
