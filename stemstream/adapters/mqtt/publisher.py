"""Publishing to a broker, at least once and in order.

- An outage, or a refusal that the broker's owner can lift, is waited out.
- A message that the broker can never take is made smaller, or else given up and counted.
- A message that is larger than any that the connection has carried goes alone, so that it is clear which one is
  refused, and none overtakes it.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import aiomqtt

from ...stream.counts import Tally
from ...stream.errors import SetupError
from ..address import Address
from ..connection import BackOff, Connection
from .client import client_for
from .link import Link
from .packets import PAYLOAD_INVALID, TOO_LARGE, TOPIC_INVALID, Answer

_IN_FLIGHT = 20
_PATIENCE = 30.0
_TOO_LARGE = Answer(TOO_LARGE, "packet too large")
_HANG_UPS = 3
"""Under MQTT 3.1.1 a broker can only hang up. So many times in a row on one large message, and it is too large."""
_ORDINARY = 512
"""Bytes. An event without samples is smaller, and is never given up on a guess."""
_MEMORY = 600.0
"""Seconds for which such a guess spares other large messages the attempt."""


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    smaller: Callable[[], Sequence["Publication"]] | None = None
    """Gives what to send in its place, should it be too large."""

    @property
    def size(self) -> int:
        """Of its packet, with the longest header."""
        return 10 + len(self.topic.encode()) + len(self.payload)


class Publisher:
    def __init__(self, address: Address, options: Connection, tally: Tally, will: Publication | None = None) -> None:
        if "+" in address.path or "#" in address.path:
            raise SetupError(f"cannot publish to {address}: a topic with + or # can only be subscribed to")
        self._address, self._tally, self._client = address, tally, client_for(address, options, tally)
        if will:
            self._client.will = aiomqtt.Will(will.topic, will.payload, 1, will.retain)
        self._carried = self._hang_ups = 0
        self._guessed_limit, self._guessed_at = math.inf, 0.0

    @property
    def connections(self) -> int:
        return self._client.connections

    async def open(self) -> None:
        await self._client.open()
        if not getattr((await self._client.link()).limits, "MaximumQoS", 1):
            self._tally.say("qos", f"{self._address} allows only QoS 0, so what is sent as a connection breaks is lost")

    async def close(self) -> None:
        await self._client.close()

    async def publish(self, messages: Sequence[Publication]) -> None:
        waiting, back_off = deque(messages), BackOff()
        while waiting:
            link = await self._client.link()
            refusal = _TOO_LARGE if self._is_too_large(waiting[0], link) else await self._send(waiting, link)
            if refusal is None:
                continue
            if refusal.code in (TOO_LARGE, TOPIC_INVALID, PAYLOAD_INVALID):
                waiting.extendleft(reversed(self._in_place_of(waiting.popleft(), refusal)))
            else:
                self._tally.denied.add(str(self._address))
                refuses = f"the broker at {self._address.netloc} refuses {waiting[0].topic}: {refusal.reason}"
                self._tally.say("denied", f"{refuses}; events wait, so check its access rules and limits", at_first=1)
                await back_off.wait()

    def _is_too_large(self, message: Publication, link: Link) -> bool:
        if message.smaller and message.size >= self._guessed_limit and time.monotonic() - self._guessed_at < _MEMORY:
            return True
        return bool(message.size > getattr(link.limits, "MaximumPacketSize", 1 << 28))

    async def _send(self, waiting: deque[Publication], link: Link) -> Answer | None:
        """Take some messages off the front as they are confirmed. Returns the refusal of the one that is then first."""
        most = min(_IN_FLIGHT, getattr(link.limits, "ReceiveMaximum", _IN_FLIGHT))
        run = list(takewhile(lambda message: message.size <= self._carried, islice(waiting, most))) or [waiting[0]]
        answers = [link.publish(message.topic, message.payload, message.retain) for message in run]
        done, _ = await asyncio.wait(
            [asyncio.gather(*answers), link.ended], timeout=_PATIENCE, return_when=asyncio.FIRST_COMPLETED
        )  # type: ignore[type-var]
        if not done:
            link.end("it confirms nothing")
        for message, answer in zip(run, answers, strict=True):
            if not answer.done() or answer.result().refused:
                self._carried = 0
                return answer.result() if answer.done() else self._hung_up_on(run, link.ended.result())
            waiting.popleft()
            self._carried, self._hang_ups = max(self._carried, message.size), 0
        self._tally.denied.discard(str(self._address))
        return None

    def _hung_up_on(self, run: list[Publication], why: Answer) -> Answer | None:
        if len(run) > 1:
            return None
        if why.refused:
            return why if why.code in (TOO_LARGE, TOPIC_INVALID, PAYLOAD_INVALID) else None
        self._hang_ups += 1
        if self._hang_ups < _HANG_UPS or (run[0].size <= _ORDINARY and not run[0].smaller):
            return None
        self._guessed_limit, self._guessed_at = run[0].size, time.monotonic()
        return _TOO_LARGE

    def _in_place_of(self, message: Publication, refusal: Answer) -> Sequence[Publication]:
        self._hang_ups = 0
        if refusal.code == TOO_LARGE and message.smaller:
            return message.smaller()
        refuses = f"the broker at {self._address.netloc} can never take {message.size:,} bytes on {message.topic[:200]}"
        self._tally.drop("refused by the broker", f"{refuses} ({refusal.reason}); the message is dropped")
        return []
