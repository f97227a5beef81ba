"""A listener for UDP datagrams."""

import asyncio
import socket
import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ...stream.batch import Batch
from ...stream.inbox import Inbox
from .. import qr
from ..address import Address, cannot_listen, is_loopback
from ..server import reachable
from .base import Intake

_BUFFER = 4 << 20
_READING = 0.02
"""Seconds for which a flood may be read before the rest of the program gets its turn."""
_COUNT_OVERFLOW = 40
"""Linux's SO_RXQ_OVFL: each datagram comes with the number that the kernel has dropped so far."""


def _receive(listener: socket.socket) -> tuple[bytes, Any, int]:
    if sys.platform != "linux":
        return (*listener.recvfrom(1 << 16), 0)
    data, notes, _, sender = listener.recvmsg(1 << 16, socket.CMSG_SPACE(4))
    return data, sender, int.from_bytes(notes[0][2], sys.byteorder) if notes else 0


async def listen(intake: Intake, inbox: Inbox) -> None:
    address, loop, overflowed = Address.parse(intake.address), asyncio.get_running_loop(), 0

    def decode(data: bytes, host: str, origin: str) -> list[Batch]:
        intake.decoder.context.host = host
        return intake.decoder.decode(data, origin)

    def read() -> None:
        nonlocal overflowed
        deadline = loop.time() + _READING
        with suppress(BlockingIOError, ConnectionResetError):
            while loop.time() < deadline:
                data, sender, overflow = _receive(listener)
                if overflow > overflowed:
                    intake.overloaded(overflow - overflowed)
                    overflowed = overflow
                if inbox.has_room_for(origin := f"{sender[0]}:{sender[1]}"):
                    inbox.defer(origin, len(data), partial(decode, data, sender[0], origin))
                else:
                    intake.overloaded()

    with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET, socket.SOCK_DGRAM) as listener:
        try:
            listener.bind((address.host, address.port))
        except OSError as error:
            raise cannot_listen(address, error) from None
        listener.setblocking(False)
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
            if sys.platform == "linux":
                listener.setsockopt(socket.SOL_SOCKET, _COUNT_OVERFLOW, 1)
        loop.add_reader(listener, read)
        try:
            intake.listening(reachable(replace(address, port=listener.getsockname()[1])))
            if not is_loopback(address.host):
                qr.show(intake.hint)
            await asyncio.Event().wait()
        finally:
            loop.remove_reader(listener)
