"""A connection to a broker, made again whenever it breaks."""

import asyncio
import socket
import time
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ...stream.counts import Tally
from ...stream.errors import SetupError
from ..address import Address
from ..connection import STEADY, BackOff, Connection, silent
from .link import CLOSED, Link, Lost
from .packets import UNSUPPORTED_VERSION, Message

_UNACKNOWLEDGED = 1000
"""Messages that a broker may send ahead of our acknowledgements. The state file remembers more than this."""
_FOR_EVER = 0xFFFFFFFF
_CURES = {
    "authorized": "check --username and the password, and whether it wants a --client-id or a --cert-file",
    "password": "check --username and the password",
    "identifier": "give one that it accepts with --client-id",
    "unspecified": "it may want a --client-id, and its own log will say",
    "retain": "--home-assistant needs a broker that keeps retained messages",
    "qos": "--home-assistant needs a broker that allows QoS 1",
}

_shared: WeakValueDictionary[tuple[object, ...], "Client"] = WeakValueDictionary()


def client_for(address: Address, options: Connection, tally: Tally, *, subscriber: bool = False) -> "Client":
    """A broker allows one connection for each client id, so with --client-id a run's source and sinks share theirs."""
    if options.client_id:
        client = Client(address, options, tally, options.client_id, lasting=options.identity is not None)
        return _shared.setdefault((tally, address.host.lower(), address.port), client)
    identity = options.identity if subscriber else None
    return Client(address, options, tally, identity, lasting=identity is not None)


class Client:
    """Connected from the first `open` to the last `close`. Until it has once connected, a failure is final."""

    def __init__(self, address: Address, options: Connection, tally: Tally, name: str | None, *, lasting: bool) -> None:
        """With `lasting`, the broker keeps the session, and its messages, while we are away."""
        self._address, self._options, self._tally, self._name, self.lasting = address, options, tally, name, lasting
        self.will: aiomqtt.Will | None = None
        self.connections = 0
        self._users = 0
        self._link: Link | None = None
        self._up = asyncio.Event()
        self._on_message: Callable[[Link, Message], None] | None = None
        self._early: list[Message] = []

    async def open(self) -> None:
        self._users += 1
        if self._users == 1:
            self._task = asyncio.create_task(self._keep_connected())
        try:
            await self.link()
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        self._users -= 1
        if not self._users:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    async def link(self) -> Link:
        """The connection, once there is one."""
        while self._link is None or self._link.ended.done():
            self._up.clear()
            up = asyncio.create_task(self._up.wait())
            try:
                await asyncio.wait([self._task, up], return_when=asyncio.FIRST_COMPLETED)
            finally:
                up.cancel()
            if self._task.done():
                self._task.result()
        return self._link

    def receive(self, on_message: Callable[[Link, Message], None] | None) -> None:
        """A session's messages can come before their reader does, if a sink opened the connection."""
        self._on_message = on_message
        if on_message and self._link:
            early, self._early = self._early, []
            for message in early:
                on_message(self._link, message)

    def _take(self, link: Link, message: Message) -> None:
        if self._on_message:
            self._on_message(link, message)
        elif message.number:  # The broker limits how many of these go unacknowledged.
            self._early.append(message)

    async def _keep_connected(self) -> None:
        back_off = BackOff()
        while True:
            try:
                self._link = link = await self._connect()
            except (Lost, SetupError) as error:
                if not self.connections:
                    raise error if isinstance(error, SetupError) else self._final(str(error)) from None
                cause = str(error)
            else:
                began, self.connections = time.monotonic(), self.connections + 1
                self._tally.connected(self._address)
                self._up.set()
                try:
                    cause = (await asyncio.shield(link.ended)).reason
                finally:
                    await link.close()
                if time.monotonic() - began > STEADY:
                    back_off.reset()
            self._tally.lost(self._address, cause)
            await back_off.wait()

    def _final(self, cause: str) -> SetupError:
        cure = next((cure for word, cure in _CURES.items() if word in cause), "check that a broker runs there")
        if cause == CLOSED:
            cause = "it hung up without an answer"
            cure = "check the scheme and the port, and whether it wants a --client-id or a --cert-file"
            cure += ", or forbids the retained messages of --home-assistant" * bool(self.will)
        return SetupError(f"cannot connect to {self._address}: {cause}" + f"; {cure}" * (";" not in cause))

    async def _connect(self) -> Link:
        """By MQTT 5, which can say why something is refused, and else by 3.1.1."""
        for version_5 in (True, False):
            self._early.clear()
            link = Link(self._new_client(version_5), self._take)
            try:
                await link.open()
                return link
            except BaseException as error:
                link.end(CLOSED)
                # An older broker says that it does not know the version, or just hangs up.
                misunderstood = link.greeting.code == UNSUPPORTED_VERSION if link.greeting else link.opened
                if not (version_5 and misunderstood and isinstance(error, Lost) and ";" not in str(error)):
                    raise
        raise AssertionError

    def _new_client(self, version_5: bool) -> aiomqtt.Client:
        address, options = self._address, self._options
        session: dict[str, Any] = {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": not self.lasting}
        if version_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = _UNACKNOWLEDGED
            if self.lasting:
                properties.SessionExpiryInterval = _FOR_EVER
            session = {
                "protocol": aiomqtt.ProtocolVersion.V5,
                "clean_start": not self.lasting,
                "properties": properties,
            }
        username, password = options.credentials(address)
        return aiomqtt.Client(
            address.host,
            address.port,
            identifier=self._name,
            username=username,
            password=password,
            will=self.will,
            transport="websockets" if "+ws" in address.scheme else "tcp",
            tls_context=options.tls() if address.scheme in ("mqtts", "mqtt+wss") else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            keepalive=30,
            logger=silent,
            **session,
        )
