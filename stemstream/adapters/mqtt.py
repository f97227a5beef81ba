"""One connection to a broker, and a publisher that outlives its connections.

All use of aiomqtt's and paho's private parts is in `Link`.
"""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage

from ..stream.errors import SetupError
from ..stream.tally import Tally
from .address import Address
from .connection import BackOff, Connection, silent, trouble

SCHEMES = ("mqtt", "mqtts", "mqtt+ws", "mqtt+wss")
_IN_FLIGHT = 20
_READS = 500
"""Packets read at a time. aiomqtt reads one for each turn of the event loop, which is most of its cost."""


class Publication(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


class Link:
    def __init__(self, client: aiomqtt.Client) -> None:
        self.client, self._paho = client, client._client
        self._heard = 0

    def receive(self, handle: Callable[[MQTTMessage], None]) -> None:
        """Call before connecting. Messages bypass aiomqtt's queue, and are acknowledged only by `acknowledge`."""

        def on_message(_client: Any, _userdata: Any, message: MQTTMessage) -> None:
            self._heard += 1
            handle(message)

        read_one = self._paho.loop_read

        def read_many(max_packets: int = 1) -> Any:
            for _ in range(_READS):
                heard, result = self._heard, read_one()
                if result or heard == self._heard:
                    break
            return result

        self._paho.manual_ack_set(True)
        self._paho.on_message = on_message
        self._paho.loop_read = read_many  # type: ignore[method-assign]

    def acknowledge(self, number: int) -> None:
        if not self.client._disconnected.done():
            self._paho.ack(number, 1)

    async def lost(self) -> None:
        """Wait until the connection breaks."""
        with suppress(Exception):
            await asyncio.shield(self.client._disconnected)

    async def publish(self, messages: Sequence[Publication]) -> None:
        """At QoS 1 and in order. Raises `MqttError` as soon as the connection breaks."""
        sending = asyncio.gather(*(self.client.publish(t, p, 1, r) for t, p, r in messages), return_exceptions=True)
        lost = asyncio.create_task(self.lost())
        try:
            await asyncio.wait([sending, lost], return_when=asyncio.FIRST_COMPLETED)  # type: ignore[type-var]
            if not sending.done() or any(sending.result()):
                raise aiomqtt.MqttError("the broker did not confirm a message")
        finally:
            lost.cancel()
            sending.cancel()
            await asyncio.gather(sending, return_exceptions=True)


@asynccontextmanager
async def connect(
    address: Address, options: Connection, prepare: Callable[[Link], None] | None = None, **extra: Any
) -> AsyncIterator[Link]:
    username, password = options.credentials(address)
    link = Link(
        aiomqtt.Client(
            address.host,
            address.port,
            username=username,
            password=password,
            transport="websockets" if "+ws" in address.scheme else "tcp",
            tls_context=options.tls() if address.scheme in ("mqtts", "mqtt+wss") else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            keepalive=30,
            logger=silent,
            **extra,
        )
    )
    if prepare:
        prepare(link)
    async with link.client:
        yield link


async def keep_connected(address: Address, tally: Tally, session: Callable[[Callable[[], None]], Any]) -> None:
    """Await `session(ready)` again whenever it ends. Until it has once called `ready`, a failure is final."""
    back_off, was_ready = BackOff(), False

    def ready() -> None:
        nonlocal was_ready
        was_ready = True
        tally.connected(address)
        back_off.reset()

    while True:
        cause = "the connection closed"
        try:
            await session(ready)
        except aiomqtt.MqttError as error:
            cause = trouble(error)
        if asyncio.current_task().cancelling():  # type: ignore[union-attr]
            raise asyncio.CancelledError  # A disconnection that fails would otherwise hide it.
        if not was_ready:
            denied = "authorized" in cause or "password" in cause
            cure = (
                ""
                if ";" in cause
                else "; check --username and the password"
                if denied
                else "; check that a broker runs there"
            )
            raise SetupError(f"cannot connect to {address}: {cause}{cure}")
        tally.lost(address, cause)
        await back_off.wait()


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
