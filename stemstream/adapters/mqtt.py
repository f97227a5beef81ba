"""A connection to a broker, made again whenever it breaks.

All use of aiomqtt's and paho's private parts is in `Link`.
"""
# ruff: noqa: SLF001

import asyncio
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import PUBACK, MQTTMessage

from ..stream.counts import Tally
from ..stream.errors import SetupError
from .address import Address
from .connection import BackOff, Connection, silent, trouble

SCHEMES = ("mqtt", "mqtts", "mqtt+ws", "mqtt+wss")
_READS = 500
"""Packets read at a time. aiomqtt reads one for each turn of the event loop, which is most of its cost."""


class Publication(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


class Link:
    def __init__(self, client: aiomqtt.Client) -> None:
        self.client, self._paho = client, client._client
        self._heard, self._loop = 0, asyncio.get_running_loop()
        self._acknowledgements = bytearray()
        self._pause: asyncio.Task[None] | None = None
        self._paho.on_socket_register_write = self._on_wanting_to_write

    def _on_wanting_to_write(self, *_: Any) -> None:
        self._loop.call_soon_threadsafe(self._watch_for_room)

    def _watch_for_room(self) -> None:
        """aiomqtt's own would watch a socket that has closed meanwhile, or another that took its number."""
        if (open_socket := self._paho.socket()) and self._paho.want_write():
            self._loop.add_writer(open_socket.fileno(), self._attempt, self._paho.loop_write)

    def _attempt(self, step: Callable[[], int]) -> bool:
        """Return whether it failed."""
        try:
            return bool(step())
        except Exception as error:
            if not self.client._disconnected.done():
                self.client._disconnected.set_exception(error)
            return True

    def receive(self, handle: Callable[[MQTTMessage], None]) -> None:
        """Call before connecting. Messages bypass aiomqtt's queue, and are acknowledged only by `acknowledge`."""

        def on_message(_client: Any, _userdata: Any, message: MQTTMessage) -> None:
            self._heard += 1
            handle(message)

        self._paho.manual_ack_set(True)
        self._paho.on_message = on_message

    def start_reading(self) -> None:
        """Call once connected, to take over from aiomqtt."""
        if open_socket := self._paho.socket():
            self._loop.add_reader(open_socket.fileno(), self._read)

    def _read(self) -> None:
        for _ in range(_READS):
            heard = self._heard
            if self._pause or not self._paho.socket() or self._attempt(self._paho.loop_read) or heard == self._heard:
                break
        # What TLS has decrypted already does not make the socket readable.
        if not self._pause and getattr(self._paho.socket(), "pending", int)():
            self._loop.call_soon(self._read)

    def pause(self, room: Callable[[], Awaitable[None]]) -> None:
        """Read nothing until there is room, so that the broker has to wait."""
        if not self._pause and (open_socket := self._paho.socket()):
            self._loop.remove_reader(open_socket.fileno())
            self._pause = asyncio.create_task(self._resume(room))

    async def _resume(self, room: Callable[[], Awaitable[None]]) -> None:
        while self._paho.socket():
            self._paho._ping_t = 0  # The answers to our pings are among what is not being read.
            with suppress(TimeoutError):
                await asyncio.wait_for(room(), 1)
                break
        self._pause = None
        self.start_reading()
        self._read()

    def wind_down(self) -> None:
        self._send_acknowledgements()
        if self._pause:
            self._pause.cancel()

    def acknowledge(self, number: int) -> None:
        if not self._acknowledgements:
            self._loop.call_soon(self._send_acknowledgements)
        self._acknowledgements += bytes((PUBACK, 2, number >> 8, number & 255))

    def _send_acknowledgements(self) -> None:
        """In one write. One each, as paho's `ack` makes, costs as much as the detection."""
        packets, self._acknowledgements = bytes(self._acknowledgements), bytearray()
        if packets and not self.client._disconnected.done():
            self._paho._packet_queue(PUBACK, packets, 0, 1)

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
        link.start_reading()
        try:
            yield link
        finally:
            link.wind_down()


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
