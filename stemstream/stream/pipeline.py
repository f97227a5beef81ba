"""Source → inbox → hub → lanes → sinks, as asyncio tasks.

Invariants:
- Every queue is bounded. A full lane stops the hub, which fills the inbox, which stops the source.
- A flood of events waits in the inbox as messages, where other senders can pass it, and not in the lanes.
- With a store, a message is acknowledged and an event is sent only after both are saved, in one transaction.
- Time spent waiting for a sink or for the disk is not counted as a stream's silence.
"""

import asyncio
import sqlite3
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress

from .batch import Batch
from .counts import OVER_THE_LIMIT
from .hub import Hub
from .inbox import Inbox, Parcel, Source
from .outbox import Lane, Sink, SinkClosed
from .records import Event
from .store import Store

_TICK = 0.1
_GRACE = 5.0
"""Seconds that the sinks get, after a stop, to take what waits."""


class Pipeline:
    def __init__(self, source: Source, hub: Hub, sinks: Sequence[Sink], store: Store | None = None) -> None:
        self.hub, self._source, self._store = hub, source, store
        self._inbox = Inbox(durable=store is not None)
        self.lanes = [Lane(sink, hub.tally) for sink in sinks]
        self._stopping = asyncio.Event()
        self._held_up = 0.0
        self._began = time.monotonic()
        self.saving_fails = False

    def stop(self) -> None:
        """Take no more input, deliver what is settled, and let `run` return."""
        self._stopping.set()

    async def run(self) -> None:
        if self._store:
            self._store.load(self.hub, self.lanes)
        async with AsyncExitStack() as stack:
            for lane in self.lanes:
                await lane.sink.open()
                stack.push_async_callback(lane.sink.close)
            reading = asyncio.ensure_future(self._source(self._inbox))
            working = asyncio.create_task(self._work(reading))
            # These end only by failing.
            others = [asyncio.create_task(job) for job in (self._beat(), *(lane.run() for lane in self.lanes))]
            stopping = asyncio.create_task(self._stop_in_time(reading))
            try:
                done, _ = await asyncio.wait([working, stopping, *others], return_when=asyncio.FIRST_COMPLETED)
                with suppress(SinkClosed):
                    for task in done:
                        task.result()
            finally:
                for job in (reading, working, stopping, *others):
                    job.cancel()
                await asyncio.gather(reading, working, stopping, *others, return_exceptions=True)
            self._account()

    async def _stop_in_time(self, reading: asyncio.Future[None]) -> None:
        await self._stopping.wait()
        reading.cancel()
        await asyncio.sleep(_GRACE)

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(_TICK)
            self._inbox.stir()

    def _now(self) -> float:
        return time.monotonic() - self._began - self._held_up

    async def _work(self, reading: asyncio.Future[None]) -> None:
        reading.add_done_callback(lambda _: self._inbox.stir())
        self._began, next_tick, last = time.monotonic(), 0.0, False
        while not last:
            parcels = await self._inbox.take()
            last, now = reading.done() and self._inbox.is_empty, self._now()
            events = self._analyse(parcels, now)
            if now >= next_tick:
                events += self.hub.tick(now)
                next_tick = now + _TICK / 2
            # With a store the streams go on after a restart, so their open segments stay open.
            if last and self._store is None:
                events += self.hub.close()
            await self._hand_on(parcels, events, now)
        for lane in self.lanes:
            await lane.empty()
        if not reading.cancelled():
            reading.result()

    def _analyse(self, parcels: list[Parcel], now: float) -> list[Event]:
        store, tally = self._store, self.hub.tally
        news = [parcel for parcel in parcels if store.is_news(parcel)] if store else parcels
        if len(news) < len(parcels):
            tally.drop("repeated", count=len(parcels) - len(news))
        refused = tally.dropped[OVER_THE_LIMIT]
        events = self.hub.feed_many([batch for parcel in news for batch in parcel.batches], now)
        for parcel in news if tally.dropped[OVER_THE_LIMIT] > refused else ():
            if any(isinstance(batch, Batch) and batch.stream not in self.hub for batch in parcel.batches):
                parcel.refusal = OVER_THE_LIMIT
        return events + [event for parcel in news for event in parcel.events]

    async def _hand_on(self, parcels: list[Parcel], events: list[Event], now: float) -> None:
        while not self._saved(events):
            await asyncio.sleep(1)
        for parcel in parcels:
            if parcel.done:
                parcel.done()
        if events:
            for lane in self.lanes:
                lane.add(events)
        for lane in self.lanes:
            await lane.room(len(events))
        # Also covers a pause to compile, during which no source could be heard.
        if (spent := self._now() - now) > _TICK:
            self._held_up += spent

    def _saved(self, events: list[Event], *, last: bool = False) -> bool:
        try:
            if self._store:
                self._store.commit(self.hub, events, self.lanes, last=last)
        except sqlite3.Error as error:
            assert self._store is not None
            self.hub.tally.say("store", f"cannot save to {self._store.path} ({error}); the input waits", at_first=1)
            self.saving_fails = True
        else:
            self.saving_fails = False
        return not self.saving_fails

    def _account(self) -> None:
        """Say what a stop left behind."""
        tally = self.hub.tally
        if self._store and not self.saving_fails:
            self._saved([], last=True)
        if unread := self._inbox.discard():
            tally.drop("unread at the stop", count=unread)
        for lane in self.lanes:
            if len(lane) and self._store:
                tally.say("undelivered", f"{len(lane):,} events for {lane.sink.name} wait in {self._store.path}")
            elif len(lane):
                tally.drop("undelivered", count=len(lane))
