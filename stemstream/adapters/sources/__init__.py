"""Transports. A new one needs a coroutine that fills an inbox, and a row in `_TRANSPORTS`."""

from collections.abc import Awaitable, Callable
from importlib import import_module
from typing import NamedTuple

from ...stream.errors import SetupError
from ...stream.inbox import Inbox
from ..address import redacted, scheme_of
from ..formats import FormatName
from .base import Intake


class Transport(NamedTuple):
    module: str
    """Imported when it is used, since the network libraries are slow to load."""
    function: str
    in_order: bool = False
    """Whether its messages are taken as they come, as a file's rows are."""
    format: FormatName | None = None

    def load(self) -> Callable[[Intake, Inbox], Awaitable[None]]:
        return getattr(import_module(f"{__name__}.{self.module}"), self.function)  # type: ignore[no-any-return]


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
