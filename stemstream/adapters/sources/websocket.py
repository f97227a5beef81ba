"""A WebSocket client that reconnects, and notices an open socket that has gone silent."""

import asyncio
import base64
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

import aiohttp

from ...stream.errors import SetupError
from ...stream.inbox import Inbox, Parcel
from ..address import Address
from ..connection import STEADY, BackOff, trouble
from ..formats import LARGEST_MESSAGE
from .base import Intake
from .repeats import Repeats

# SensorServer accepts the handshake and then closes with one of these. Trying again would not help.
_FINAL = {
    4001: "the phone has no such sensor",
    4002: "the request is not supported",
    4003: "a parameter is missing",
    4005: "it was closed on the phone",
    4006: "the list of sensors is not a JSON array",
    4007: "the list needs at least two sensors",
    4008: "no sensor was named",
    4009: "the app lacks the permission",
}
_STUCK = "it only repeats its last trade"


@dataclass(frozen=True)
class Feed:
    address: Address
    silence: float
    """Seconds without a frame after which the connection is taken to be dead."""
    subscription: dict[str, Any] | None = None
    back_off: tuple[float, float] = (0.25, 10.0)


async def connect(intake: Intake, inbox: Inbox) -> None:
    address, context = Address.parse(intake.address), intake.decoder.context
    # SensorServer names a lone sensor in the address, and not in the messages.
    if (sensor := address.query.get("type", "")).startswith("android.") and not context.reading.sensor:
        context.reading = context.reading.model_copy(update={"sensor": sensor})
    await follow(Feed(address, 30.0), intake, inbox)


async def follow(feed: Feed, intake: Intake, inbox: Inbox) -> None:
    address, back_off, first = feed.address, BackOff(*feed.back_off), True
    repeats, cause = Repeats(), ""
    login = f"{address.user}:{intake.options.credentials(address)[1] or ''}".encode()
    headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if address.user else {}
    url, tls = (
        f"{address.scheme}://{address.netloc}/{address.path}",
        intake.options.tls() if address.scheme == "wss" else True,
    )
    async with aiohttp.ClientSession(headers=headers, timeout=aiohttp.ClientTimeout(total=15)) as session:
        while True:
            began = time.monotonic()
            try:
                opening = session.ws_connect(url, ssl=tls, autoping=False, max_msg_size=LARGEST_MESSAGE)
                async with _closing(await opening) as socket:
                    if feed.subscription:
                        await socket.send_json(feed.subscription)
                    if first:
                        intake.listening(address)
                    first = False
                    if not cause.startswith(_STUCK):  # Such a feed is back only once it has a new trade.
                        intake.tally.connected(address)
                    cause = await _read(socket, feed, intake, inbox, repeats)
            except (aiohttp.ClientError, OSError) as error:
                # The text of a failed handshake holds the whole address, secrets and all.
                cause = (
                    f"it answered HTTP {error.status}"
                    if isinstance(error, aiohttp.ClientResponseError)
                    else trouble(error)
                )
            if first:
                raise SetupError(f"cannot connect to {address}: {cause}" + "; check the address" * (";" not in cause))
            intake.tally.lost(address, cause)
            if time.monotonic() - began > STEADY and intake.decoder.has_samples and not cause.startswith(_STUCK):
                back_off.reset()
            await back_off.wait()


@asynccontextmanager
async def _closing(socket: aiohttp.ClientWebSocketResponse) -> AsyncIterator[aiohttp.ClientWebSocketResponse]:
    """aiohttp's own limit on closing begins again with each frame, so a server that talks on would hold us."""
    try:
        yield socket
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                await socket.close()


async def _read(
    socket: aiohttp.ClientWebSocketResponse, feed: Feed, intake: Intake, inbox: Inbox, repeats: Repeats
) -> str:
    """Returns why the connection ended."""
    decoder, silence = intake.decoder, intake.options.silence or feed.silence
    repeats.begin_again()
    while True:
        try:
            async with asyncio.timeout(silence):
                frame = await socket.receive()
        except TimeoutError:
            return f"silent for {silence:g} s"
        if frame.type == aiohttp.WSMsgType.PING:  # Answered here, so that it counts as a sign of life.
            await socket.pong(frame.data)
        elif frame.type in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
            payload = frame.data.encode() if isinstance(frame.data, str) else frame.data
            batches, old = [], []
            for batch in decoder.decode(payload, feed.address.netloc):
                if repeats.is_new(batch):
                    intake.tally.connected(feed.address)
                else:
                    old.append(batch.stream)
                    if batch.sequence is not None:  # Passed on, it would keep its stream from stalling.
                        intake.tally.drop("repeated")
                        continue
                batches.append(batch)
            await inbox.put(Parcel(batches))
            # Heartbeats may go on meanwhile, so the silence of the socket would not show this.
            if stuck := next((symbol for symbol in old if repeats.lasted(symbol) > silence), None):
                return f"{_STUCK} of {stuck}, so it counts as silent for {silence:g} s"
            if decoder.context.refusal and feed.subscription and not decoder.has_samples:
                raise SetupError(f"{feed.address} answers {decoder.context.refusal}; check the symbols")
        elif frame.type == aiohttp.WSMsgType.ERROR:
            intake.tally.skip(str(feed.address), frame.data)
            return "a frame could not be read"
        elif frame.type != aiohttp.WSMsgType.PONG:
            if socket.close_code in _FINAL and not feed.subscription:
                raise SetupError(f"{feed.address} closed with code {socket.close_code}: {_FINAL[socket.close_code]}")
            return "the connection closed"
