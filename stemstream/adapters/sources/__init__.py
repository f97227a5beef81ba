"""Transports. A new one needs a coroutine that fills an inbox, and a row in `_TRANSPORTS`."""

import asyncio
from collections.abc import Awaitable, Callable
from importlib import import_module
from typing import NamedTuple

from ...stream.batch import Batch
from ...stream.errors import SetupError
from ...stream.inbox import Inbox, Parcel
from ..address import redacted, scheme_of
from ..connection import FormatName
from .base import Intake

_PATIENCE = 5.0
"""Seconds for which a live sample may wait to learn whether one of its keys is a clock."""


class Transport(NamedTuple):
    module: str
    """Imported when it is used, since the network libraries are slow to load."""
    function: str
    in_order: bool = False
    """Whether its messages are taken as they come, as a file's rows are."""
    format: FormatName | None = None

    def load(self) -> Callable[[Intake, Inbox], Awaitable[None]]:
        fill = getattr(import_module(f"{__name__}.{self.module}"), self.function)

        async def read(intake: Intake, inbox: Inbox) -> None:
            async def keep_time() -> None:
                while self.on_network:
                    await asyncio.sleep(1)
                    if batches := intake.decoder.rest(_PATIENCE):
                        inbox.offer(Parcel(batches))

            def finish() -> list[Batch]:
                intake.decoder.say_what_was_seen()
                return intake.decoder.rest()

            timer = asyncio.create_task(keep_time())
            try:
                await fill(intake, inbox)
            finally:
                timer.cancel()
                inbox.defer("", 0, finish)  # After the messages that are yet to be decoded.

        return read

    @property
    def on_network(self) -> bool:
        """Whether its messages come as they are made, so that they can be dated on arrival."""
        return self.module != "stdin"


_TRANSPORTS = {
    "-": Transport("stdin", "read", in_order=True),
    **dict.fromkeys(("mqtt", "mqtts", "mqtt+ws", "mqtt+wss"), Transport("mqtt", "subscribe")),
    "http": Transport("http", "listen"),
    "udp": Transport("udp", "listen"),
    **dict.fromkeys(("ws", "wss"), Transport("websocket", "connect")),
    "phyphox": Transport("phyphox", "poll", in_order=True),
    "binance": Transport("exchanges", "trades", format="binance"),
    "coinbase": Transport("exchanges", "trades", format="coinbase"),
    "kraken": Transport("exchanges", "trades", format="kraken"),
}


def transport_for(address: str) -> Transport:
    if found := _TRANSPORTS.get(scheme_of(address) or address):
        return found
    schemes = ", ".join(f"{scheme}:" for scheme in _TRANSPORTS if scheme != "-")
    raise SetupError(
        f"{redacted(address)} is not a live source, which is - or begins with {schemes}; for a file, use replay"
    )
