"""Publishing to a broker through any number of outages."""

import asyncio
from collections.abc import Callable, Sequence

import aiomqtt

from ..stream.counts import Tally
from ..stream.errors import SetupError
from .address import Address
from .connection import Connection
from .mqtt import Link, Publication, connect, keep_connected

_IN_FLIGHT = 20


class Publisher:
    """`publish` waits out any outage, and sends again whatever the broker had not confirmed."""

    def __init__(self, address: Address, options: Connection, tally: Tally, will: Publication | None = None) -> None:
        if "+" in address.path or "#" in address.path:
            raise SetupError(f"cannot publish to {address}: a topic with + or # can only be subscribed to")
        self._address, self._options, self._tally = address, options, tally
        self._will = will and aiomqtt.Will(will.topic, will.payload, 1, will.retain)
        self._link: Link | None = None
        self._up, self._failed = asyncio.Event(), asyncio.Event()
        self.connections = 0

    async def open(self) -> None:
        self._task = asyncio.create_task(keep_connected(self._address, self._tally, self._session))
        up = asyncio.create_task(self._up.wait())
        try:
            await asyncio.wait([self._task, up], return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            self._task.cancel()
            raise
        finally:
            up.cancel()
        if self._task.done():
            self._task.result()

    async def _session(self, ready: Callable[[], None]) -> None:
        async with connect(self._address, self._options, will=self._will) as link:
            ready()
            self._link, self.connections = link, self.connections + 1
            self._failed.clear()
            self._up.set()
            ends = [asyncio.create_task(link.lost()), asyncio.create_task(self._failed.wait())]
            try:
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                self._up.clear()
                for end in ends:
                    end.cancel()

    async def publish(self, messages: Sequence[Publication]) -> None:
        for start in range(0, len(messages), _IN_FLIGHT):
            while True:
                await self._up.wait()
                link = self._link
                assert link is not None
                try:
                    await link.publish(messages[start : start + _IN_FLIGHT])
                    break
                except aiomqtt.MqttError:
                    if link is self._link:
                        self._up.clear()
                        self._failed.set()

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)
