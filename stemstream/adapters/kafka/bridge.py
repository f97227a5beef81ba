"""Any source to a topic, keyed by stream.

A worker sees a stream only when a message for it comes, so the bridge also says when a stream has been silent.
"""

import asyncio
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pydantic_core import to_json

from ...parsing import batch_json
from ...stream.batch import Batch, Pause
from ...stream.counts import Tally
from ...stream.hub import Live
from ...stream.inbox import Inbox, Parcel, Source
from ..address import Address
from ..connection import BackOff
from ..sources.base import NOT_TAKEN
from ..threads import in_thread
from .silences import Silences

VERSION = 1
MARK = b'{"stemstream":'
_TICK = 0.1
_GRACE = 4.0
_PATIENCE = 5.0


@dataclass(slots=True)
class _Record:
    """One message for Kafka."""

    stream: str
    value: bytes
    batch: Batch | None = None
    parcel: Parcel | None = None
    error: str = ""
    alone: bool = False
    """Whether it has been tried by itself."""

    @property
    def too_large(self) -> bool:
        return "too large" in self.error.lower()

    def refuse(self, error: Any) -> None:
        inner = error.args[0] if isinstance(error, Exception) and error.args else error
        self.error = inner.str() if hasattr(inner, "str") else str(inner)


class Bridge:
    """A message is acknowledged to its source only once Kafka has confirmed it.

    What Kafka finds too large is sent in parts. Whatever else it refuses is sent again until it is taken, and
    meanwhile the source waits.
    """

    def __init__(self, producer: Any, address: Address, live: Live, tally: Tally, *, in_order: bool) -> None:
        self._producer, self._address, self._live, self._tally = producer, address, live, tally
        self._header = {"stemstream": VERSION, "in_order": in_order}
        self._silences, self._held_up = Silences(live), 0.0
        self._refused: list[_Record] = []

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
                self._produce(_Record(stream, batch_json.as_json(Pause(stream, "stop", forget=True), **self._header)))
            await self._delivered()
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)
            self._write(inbox.drain())
            if left := self._producer.flush(_GRACE) + len(self._refused):
                self._tally.drop("undelivered", count=left)

    def _now(self) -> float:
        return time.monotonic() - self._held_up

    async def _send(self, parcels: list[Parcel]) -> None:
        self._write(parcels)
        for stream in self._silences.due(self._now()):
            self._produce(_Record(stream, to_json(self._header | {"stream": stream, "silent": True})))
        await self._delivered()
        for parcel in parcels:
            if parcel.done:
                parcel.done()

    def _write(self, parcels: list[Parcel]) -> None:
        now = self._now()
        for parcel in parcels:
            for batch in (batch for batch in parcel.batches if isinstance(batch, Batch)):
                if self._silences.admit(batch, now):
                    self._produce(self._record(batch, parcel))
                else:
                    self._tally.too_many_streams(batch.stream, self._live.max_streams)
                    parcel.refusal = parcel.refusal or "over the stream limit"

    def _record(self, batch: Batch, parcel: Parcel | None) -> _Record:
        return _Record(batch.stream, batch_json.as_json(batch, **self._header), batch, parcel)

    def _produce(self, record: _Record) -> None:
        key = record.stream.encode(errors="replace")
        try:
            self._producer.produce(self._address.path, record.value, key, on_delivery=partial(self._settled, record))
        except Exception as error:  # Too large, or the client's queue is full.
            record.refuse(error)
            if record.too_large:
                self._split(record)
            else:
                self._refused.append(record)

    def _settled(self, record: _Record, error: object, _message: object) -> None:
        if error:
            record.refuse(error)
            self._refused.append(record)
        elif record.batch:
            self._tally.samples += len(record.batch)

    def _split(self, record: _Record) -> None:
        if (batch := record.batch) and (half := len(batch) // 2):
            # A worker would take a second part with the same number for a repeat, so the times must keep the order.
            for part in (batch.part(0, half), batch.part(half)):
                self._produce(self._record(replace(part, sequence=None), record.parcel))
            return
        self._tally.drop(NOT_TAKEN, f"{self._address} can take no sample of {record.stream}: {record.error}")
        if record.parcel:
            record.parcel.refusal = NOT_TAKEN

    async def _delivered(self) -> None:
        began, back_off, name = time.monotonic(), BackOff(), str(self._address)
        await self._confirmed()
        while self._refused:
            # Singly, since a broker judges the size of all that is sent together.
            record, behind, self._refused = self._refused[0], self._refused[1:], []
            try:
                if record.too_large and record.alone:
                    self._split(record)
                else:
                    record.alone = True
                    self._produce(record)
                await self._confirmed()
                if self._refused and not self._refused[0].too_large:
                    self._tally.denied.add(name)
                    refuses = f"{name} refuses a message ({self._refused[0].error})"
                    self._tally.say("denied", f"{refuses}; the source waits", at_first=1)
                    await back_off.wait()
            finally:
                self._refused += behind
        self._tally.denied.discard(name)
        if (spent := time.monotonic() - began) > _TICK:  # No source could be heard meanwhile.
            self._held_up += spent

    async def _confirmed(self) -> None:
        began = time.monotonic()
        while len(self._producer) and await in_thread(lambda: self._producer.flush(0.5)):
            if time.monotonic() - began > _PATIENCE:
                self._tally.lost(self._address, "it confirms nothing")
        self._tally.connected(self._address)
