"""Where each exchange's public trades are, and how to ask for them."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ...stream.errors import SetupError
from ...stream.inbox import Inbox
from ..address import Address, redacted, scheme_of
from .base import Intake
from .websocket import Feed, follow


class Exchange(NamedTuple):
    url: str
    example: str
    silence: float
    """Comfortably more than the time between its heartbeats or pings."""
    subscription: Callable[[list[str]], dict[str, Any]]


EXCHANGES = {
    "binance": Exchange(
        "wss://stream.binance.com:9443/ws",
        "btcusdt",
        60.0,
        lambda symbols: {"method": "SUBSCRIBE", "params": [f"{symbol.lower()}@trade" for symbol in symbols], "id": 1},
    ),
    "coinbase": Exchange(
        "wss://ws-feed.exchange.coinbase.com",
        "ETH-USD",
        10.0,
        lambda symbols: {
            "type": "subscribe",
            "channels": [{"name": name, "product_ids": symbols} for name in ("matches", "heartbeat")],
        },
    ),
    "kraken": Exchange(
        "wss://ws.kraken.com/v2",
        "ETH/USD",
        10.0,
        lambda symbols: {"method": "subscribe", "params": {"channel": "trade", "symbol": symbols, "snapshot": False}},
    ),
}


def _spelt(symbol: str) -> str:
    """In upper case, but for the small x that ends Kraken's tokenised shares, as in AAPLx/USD."""
    parts = symbol.strip().split("/")
    return "/".join(part if re.fullmatch(r"[A-Z0-9.]+x", part) else part.upper() for part in parts)


async def trades(intake: Intake, inbox: Inbox) -> None:
    name = scheme_of(intake.address)
    exchange, symbols = (EXCHANGES[name], [_spelt(symbol) for symbol in intake.address[len(name) + 1 :].split(",")])
    form = re.sub(r"\w+", r"(?:[^\\W_]|[.])+", exchange.example)
    if not all(re.fullmatch(form, symbol) for symbol in symbols):
        raise SetupError(
            f"{redacted(intake.address)} should name symbols as in {name}:{exchange.example}, with commas between"
        )
    address = Address.parse(intake.options.endpoint or exchange.url)
    if address.scheme not in ("ws", "wss"):
        raise SetupError(f"--endpoint should begin with ws:// or wss://, got {address}")
    # Exchanges ban an address that keeps knocking, so the pauses are longer than for a phone.
    await follow(Feed(address, exchange.silence, exchange.subscription(symbols), (1.0, 60.0)), intake, inbox)
