"""One connection to a broker. aiomqtt opens it, subscribes and closes it; messages and their answers are read here."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.client import ConnectFlags, DisconnectFlags, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ..connection import trouble
from . import internals, packets
from .packets import Answer, Message

Result = TypeVar("Result")

CLOSED = "the connection closed"
_READ = 1 << 16
"""Bytes that are read at once."""
_READING = 0.02
"""Seconds for which a flood may be read before the rest of the program gets its turn."""


class Lost(Exception):
    """The connection ended. Its text says why."""


class Link:
    def __init__(self, client: aiomqtt.Client, on_message: Callable[["Link", Message], None]) -> None:
        """Messages are acknowledged only by `acknowledge`."""
        self._client, self._on_message, self._loop = client, on_message, asyncio.get_running_loop()
        self._paho = paho = internals.paho_of(client)
        self.version_5 = paho.protocol == MQTTv5
        self.opened = self.resumed = False
        """Whether the socket opened, and whether the broker still had our session."""
        self.reads_ahead = False
        """Whether to read on until the socket is empty."""
        self.greeting: Answer | None = None
        self.limits: Properties | None = None
        """What the broker said of itself, under MQTT 5."""
        self.ended: asyncio.Future[Answer] = self._loop.create_future()
        self._unread, self._for_paho, self._acknowledgements = bytearray(), bytearray(), bytearray()
        self._answers: dict[int, asyncio.Future[Answer]] = {}
        self._pause: asyncio.Future[None] | None = None
        self._heard = False
        self._their_on_connect: Any = paho.on_connect
        self._their_on_disconnect: Any = paho.on_disconnect
        paho.on_connect, paho.on_disconnect = self._on_connect, self._on_disconnect
        # These two are called from the thread that connects.
        paho.on_socket_open = lambda *_: self._from_thread(self._on_open)
        paho.on_socket_register_write = lambda *_: self._from_thread(self._watch_for_room)
        internals.read_from(paho, self._give_to_paho)

    async def open(self) -> None:
        await self._unless_lost(self._client.__aenter__())

    async def close(self) -> None:
        self._send_acknowledgements()
        try:
            if self.greeting and not self.ended.done():
                with suppress(Lost, TimeoutError):
                    async with asyncio.timeout(2):
                        await self._unless_lost(self._client.__aexit__(None, None, None))
        finally:
            self.end(CLOSED)

    def end(self, cause: str) -> None:
        self._note_the_end(Answer(0, cause))
        self._for_paho.clear()
        self._paho.loop_read()  # It now reads the end of its input, and closes the socket.

    async def subscribe(self, topic: str, identifier: int) -> Answer:
        properties = None
        if self.version_5 and identifier and getattr(self.limits, "SubscriptionIdentifierAvailable", 1):
            properties = Properties(PacketTypes.SUBSCRIBE)  # type: ignore[no-untyped-call]
            properties.SubscriptionIdentifier = identifier
        [granted] = await self._unless_lost(self._client.subscribe(topic, 1, properties=properties))
        assert isinstance(granted, ReasonCode)
        # MQTT 3.1.1 has one code for every refusal.
        return packets.answer(granted) if self.version_5 else Answer(granted.value, "not authorized")

    def unsubscribe(self, topic: str) -> None:
        self._paho.unsubscribe(topic)

    def publish(self, topic: str, payload: bytes, retain: bool) -> asyncio.Future[Answer]:
        """The broker's answer, which never comes if the connection ends first."""
        answer, qos = self._loop.create_future(), getattr(self.limits, "MaximumQoS", 1)
        number = self._paho.publish(topic, payload, qos, retain).mid
        if qos:
            self._answers[number] = answer
            if self._pause:
                self._resume()
        else:
            answer.set_result(Answer())
        return answer

    def acknowledge(self, number: int) -> None:
        if not self._acknowledgements:
            self._loop.call_soon(self._send_acknowledgements)
        self._acknowledgements += packets.acknowledgement(number)

    def pause(self, room: Callable[[], Awaitable[None]]) -> None:
        """Read nothing until there is room, so that the broker has to wait. Awaited answers must still be read."""
        if not self._pause and not self._answers and (open_socket := self._paho.socket()):
            self._loop.remove_reader(open_socket.fileno())
            self._pause = asyncio.ensure_future(room())
            self._pause.add_done_callback(lambda waited: None if waited.cancelled() else self._resume())

    async def _unless_lost(self, request: Awaitable[Result]) -> Result:
        task = asyncio.ensure_future(request)
        try:
            await asyncio.wait([task, self.ended], return_when=asyncio.FIRST_COMPLETED)  # type: ignore[type-var]
            if task.done():
                return task.result()
        except aiomqtt.MqttError as error:
            self.end(trouble(error))
        finally:
            task.cancel()
        raise Lost(self.ended.result().reason)

    def _from_thread(self, function: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(function)

    def _on_open(self) -> None:
        self.opened = True
        if self.ended.done():
            self.end(CLOSED)
        else:
            self._resume()
            self._keep_alive()

    def _on_connect(self, paho: Any, data: Any, flags: ConnectFlags, code: ReasonCode, limits: Any) -> None:
        self.greeting, self.resumed, self.limits = packets.answer(code, limits), flags.session_present, limits
        if self.greeting.refused:
            self._note_the_end(self.greeting)
        else:
            self._their_on_connect(paho, data, flags, code, limits)

    def _on_disconnect(self, paho: Any, data: Any, flags: DisconnectFlags, code: ReasonCode, extra: Any) -> None:
        told = flags.is_disconnect_packet_from_server and code.is_failure
        self._note_the_end(packets.answer(code, extra) if told else Answer(0, CLOSED))
        if self.greeting and not self.greeting.refused:  # Told of a fault, aiomqtt keeps an error that nobody takes.
            with suppress(asyncio.CancelledError):
                self._their_on_disconnect(paho, data, flags, ReasonCode(PacketTypes.DISCONNECT, identifier=0), extra)

    def _note_the_end(self, why: Answer) -> None:
        if not self.ended.done():
            self.ended.set_result(why)
        if self._pause:
            self._pause.cancel()

    def _keep_alive(self) -> None:
        if not self.ended.done():
            if self._pause or self._heard:
                internals.forget_ping(self._paho)
            self._heard = False
            self._paho.loop_misc()
            self._loop.call_later(1, self._keep_alive)

    def _watch_for_room(self) -> None:
        """aiomqtt's own would watch a socket that has closed meanwhile, or another that took its number."""
        if (open_socket := self._paho.socket()) and self._paho.want_write():
            self._loop.add_writer(open_socket.fileno(), self._paho.loop_write)

    def _send_acknowledgements(self) -> None:
        waiting, self._acknowledgements = bytes(self._acknowledgements), bytearray()
        if waiting and not self.ended.done():
            internals.send_acknowledgements(self._paho, waiting)

    def _resume(self) -> None:
        if self._pause:
            self._pause.cancel()
        self._pause = None
        if open_socket := self._paho.socket():
            self._loop.add_reader(open_socket.fileno(), self._read)
            self._loop.call_soon(self._read)

    def _read(self) -> None:
        if self._pause or not (open_socket := self._paho.socket()):
            return
        fault = None if self._take_packets() else self._receive(open_socket)
        deadline = self._loop.time() + _READING
        while self._take_packets() and self.reads_ahead and not (fault or self._pause or self.ended.done()):
            if self._loop.time() > deadline:
                break
            fault = self._receive(open_socket)
        if fault:
            self.end(fault)
        elif not self._pause and getattr(self._paho.socket(), "pending", int)():
            self._loop.call_soon(self._read)  # What TLS has decrypted already does not make the socket readable.

    def _receive(self, open_socket: Any) -> str | None:
        """Returns why the connection has ended, if it has."""
        enough = len(self._unread) + _READ
        try:
            while len(self._unread) < enough:
                if not (data := open_socket.recv(_READ)):
                    return CLOSED
                self._unread += data
                self._heard = True
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        except OSError as error:
            return trouble(error) if isinstance(error, ssl.SSLError) else CLOSED
        return None

    def _take_packets(self) -> bool:
        """Returns whether there were any."""
        unread, at = self._unread, 0
        while not self._pause and not self.ended.done():
            try:
                start, end = packets.span(unread, at + 1)
            except IndexError:
                break
            if end > len(unread):
                break
            try:
                self._take(unread[at], bytes(unread[start:end]), at, end)
            except Exception as error:
                self.end(f"a packet could not be read: {error!r}")
            at = end
        del unread[:at]
        return at > 0

    def _take(self, kind: int, body: bytes, start: int, end: int) -> None:
        if kind & 0xF0 == packets.PUBLISH:
            self._on_message(self, packets.message(kind, body, self.version_5))
            return
        if kind == packets.PUBACK:
            number, answer = packets.confirmation(body)
            if (awaited := self._answers.pop(number, None)) and not awaited.done():
                awaited.set_result(answer)
            self._for_paho += packets.acknowledgement(number)
        else:
            self._for_paho += self._unread[start:end]
        self._paho.loop_read()

    def _give_to_paho(self, size: int) -> bytes:
        if not self._for_paho and not self.ended.done():
            raise BlockingIOError
        data = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return data
