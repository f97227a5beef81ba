"""Symbols, and feeds that look alive and are not."""

import asyncio
import json
from contextlib import suppress

import pytest
from aiohttp import web

from ..support import producers
from ..support.live import Watch, server, socket_script, until

HEARTBEAT = '{"channel": "heartbeat"}'


@pytest.mark.parametrize(
    ("address", "asked"),
    [
        ("binance:币安人生USDT", ["币安人生usdt@trade"]),
        ("kraken:AAPLx/USD,eth/usd,Trx/Usd", ["AAPLx/USD", "ETH/USD", "TRX/USD"]),
    ],
)
async def test_a_symbol_is_asked_for_as_its_exchange_spells_it(address, asked, caplog):
    heard = []
    async with server(socket_script(heard=heard)) as place, Watch(caplog, address, endpoint=f"ws://{place}"):
        await until(lambda: heard)
    assert json.dumps(asked) in json.dumps(heard)


@pytest.mark.parametrize("stuck", [True, False])
async def test_a_feed_that_repeats_its_last_trade_is_opened_again_and_a_quiet_one_is_not(stuck, caplog):
    *messages, last = producers.kraken(producers.trades("ETH/USD", 0).part(0, 30))
    connections, beats = [], []

    async def handler(request):
        connections.append(socket := web.WebSocketResponse())
        await socket.prepare(request)
        for message in [*messages, last, last]:
            await socket.send_str(message)
        with suppress(ConnectionError):
            while True:
                beats.append(await asyncio.sleep(0.02))
                for message in [HEARTBEAT, *[last] * stuck]:
                    await socket.send_str(message)
        return socket

    async with server(handler) as place, Watch(caplog, "kraken:ETH/USD", endpoint=f"ws://{place}", silence=0.5):
        await until(lambda: len(connections) > 1 if stuck else len(beats) > 50)
    assert ("only repeats its last trade of ETH/USD" in caplog.text) == stuck and "again" not in caplog.text
