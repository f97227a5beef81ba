"""Each format, over the transport that its app uses, gives the events of a replay."""

import asyncio
import socket

import aiohttp
import pytest

from stemstream.replay import simulation

from ..support import producers
from ..support.live import Watch, server, socket_script
from ..support.mosquitto import free_port
from ..support.producers import UNIX, UPTIME
from ..support.running import events_of

PHONE = simulation.phone(gestures=3, rate=50).batch()


async def by_http(messages, watch, _):
    url = f"http://127.0.0.1:{free_port()}/data"
    async with watch(url) as watching, aiohttp.ClientSession() as session:
        for message in messages:
            async with session.post(url, data=message, headers={"Content-Type": "application/json; utf-8"}) as reply:
                assert reply.status == 200
        yield watching


async def by_udp(messages, watch, _):
    port = free_port()
    async with watch(f"udp://127.0.0.1:{port}") as watching:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for message in messages:
                sender.sendto(message.encode(), ("127.0.0.1", port))
                await asyncio.sleep(0)
        yield watching


async def by_mqtt(messages, watch, request):
    broker = request.getfixturevalue("broker")
    async with watch(f"{broker.url}/android/sensor/#") as watching:
        client = broker.client()
        for message in messages:
            await asyncio.to_thread(client.publish, "android/sensor", message, 0)
        yield watching


async def by_websocket(messages, watch, _):
    async with (
        server(socket_script(messages)) as place,
        watch(f"ws://{place}/sensor/connect?type=android.sensor.magnetic_field") as watching,
    ):
        yield watching


APPS = {
    "sensor-logger by http": (producers.sensor_logger, UNIX, by_http, {}),
    "sensor-logger by mqtt": (producers.sensor_logger, UNIX, by_mqtt, {}),
    "phyphox by http": (producers.phyphox, 0, by_http, {}),
    "phyphox by mqtt": (producers.phyphox, 0, by_mqtt, {}),
    "sensorserver by websocket": (producers.sensorserver, UPTIME, by_websocket, {}),
    "sensorspot by mqtt": (producers.sensorspot, UPTIME, by_mqtt, {}),
    "sensagram by udp": (producers.sensorspot, UPTIME, by_udp, {}),
    "hyperimu by udp": (producers.hyperimu, UNIX, by_udp, {"columns": "5,6,7"}),
    "plain by http": (producers.plain_lists, 0, by_http, {}),
    "plain by mqtt": (
        producers.nested,
        0,
        by_mqtt,
        {"columns": "QMC.X,QMC.Y,QMC.Z", "time_column": "at.s", "preset": "gesture"},
    ),
}


@pytest.mark.parametrize("trouble", ["clean", "mangled", "mangled, format given"])
@pytest.mark.parametrize("app", APPS)
async def test_a_recording_sent_live_gives_the_events_of_its_replay(app, trouble, caplog, request):
    produce, began, transport, options = APPS[app]
    phone = producers.starting_at(PHONE, began)
    messages = produce(phone) if trouble == "clean" else producers.mangled(produce(phone), len(trouble))
    options = options | {"reorder": 30, "format": app.split()[0] if "given" in trouble else None}
    async for watching in transport(messages, lambda source: Watch(caplog, source, **options), request):
        await watching.gives(events_of(phone))
    assert ("; skipped" in caplog.text) == (trouble != "clean")


EXCHANGES = {
    "binance": (producers.binance, ["ETHUSDT", "BTCUSDT"], "ethusdt@trade", '{"result": null, "id": 1}'),
    "coinbase": (producers.coinbase, ["ETH-USD", "BTC-USD"], "matches", '{"type": "subscriptions", "channels": []}'),
    "kraken": (producers.kraken, ["ETH/USD", "BTC/USD"], "ETH/USD", '{"channel": "heartbeat"}'),
}


@pytest.mark.parametrize("trouble", ["clean", "mangled", "cut off", "gone silent"])
@pytest.mark.parametrize("name", EXCHANGES)
async def test_an_exchanges_trades_give_the_events_of_their_replay(name, trouble, caplog):
    produce, symbols, asked, greeting = EXCHANGES[name]
    feeds, heard = [producers.trades(symbol, seed) for seed, symbol in enumerate(symbols)], []
    messages = [message for pair in zip(*map(produce, feeds), strict=True) for message in pair]
    half = len(messages) // 2
    connections = {
        "clean": [[greeting, *messages]],
        "mangled": [producers.mangled(messages)],
        "cut off": [[*messages[:half], 1001], [greeting, *messages[half - 20 :]]],
        "gone silent": [messages[:half], messages[half:]],
    }[trouble]
    async with server(socket_script(*connections, heard=heard)) as place:
        options = {"endpoint": f"ws://{place}", "reorder": 30, "silence": 0.5 if trouble == "gone silent" else None}
        async with Watch(caplog, f"{name}:{','.join(symbols)}", **options) as watching:
            for feed in feeds:
                await watching.gives(events_of(feed), feed.stream)
    assert len(heard) >= len(connections) and all(asked in str(subscription) for subscription in heard)
