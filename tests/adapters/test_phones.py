"""What phone apps send besides the wanted samples, and their other sensors."""

import asyncio
import json
import socket

import aiohttp
import numpy as np
import pytest

from stemstream.replay import simulation

from ..support import producers
from ..support.live import Watch, until
from ..support.mosquitto import free_port
from ..support.running import events_of
from .test_decoding import decode

PHONE = producers.starting_at(simulation.phone(gestures=3, rate=50).batch(), producers.UNIX)
NOW = producers.UNIX * 10**9
COMPASS = {"name": "compass", "time": NOW, "values": {"magneticBearing": 12.5}}
ODD = [
    7,
    {"time": NOW},
    {"name": "magnetometer", "values": {"x": 1, "y": 2, "z": 3}},
    {"name": "magnetometer", "time": NOW, "values": {"x": 1}},
    {"name": "magnetometer", "time": NOW, "values": {"x": "high", "y": 2, "z": 3}},
    {"name": "magnetometer", "time": 1e300, "values": {"x": 1, "y": 2, "z": 3}},
    {"name": "magnetometer", "time": NOW, "values": None},
]


@pytest.mark.parametrize("extra", [[COMPASS], ODD], ids=["compass", "odd entries"])
async def test_sensor_loggers_other_entries_cost_nothing(extra, caplog):
    url = f"http://127.0.0.1:{free_port()}"
    async with Watch(caplog, url) as watching, aiohttp.ClientSession() as session:
        for message in map(json.loads, producers.sensor_logger(PHONE)):
            (await session.post(url, json=message | {"payload": extra + message["payload"]})).close()
        await watching.gives(events_of(PHONE))
    assert ("skipped" in caplog.text) == (extra is ODD)


def test_the_compass_is_named_if_it_comes_alone_and_can_be_chosen(caplog):
    message = {"messageId": 0, "deviceId": "phone", "payload": [COMPASS]}
    decode(*[message] * 20)
    assert "no magnetometer so far, only compass" in caplog.text
    for choice in ({"sensor": "compass"}, {"columns": "magneticBearing"}):
        [batch], _ = decode(message, **choice)
        assert (batch.channels, batch.values.tolist(), batch.quantity) == (("magneticBearing",), [[12.5]], "other")


TRADE = {"symbol": "A/B", "price": 2, "trade_id": 1, "timestamp": "2026-09-21T14:13:20Z"}


@pytest.mark.parametrize(
    "message",
    [
        {"t": [1, 2, 3], "x": [1, "high", 1], "y": [2, 2, 2], "z": [3, 3, 3]},
        {"t": [1, None, 3], "x": [1, 1, 1], "y": [2, 2, 2], "z": [3, 3, 3]},
        {"channel": "trade", "data": [TRADE, {"symbol": "A/B"}, TRADE | {"trade_id": 2}]},
        [[1, 20.5], [2, "high"], [3, 20.7]],
        [{"time": 1, "lux": 7}, "high", {"time": 3, "lux": 7}],
        "1790000000000,1,2,3#1790000000010,1,high,3#1790000000020,1,2,3#",
    ],
)
def test_in_any_format_one_odd_entry_costs_only_itself(message):
    batches, decoder = decode(message)
    assert (sum(map(len, batches)), decoder.context.tally.skipped) == (2, 1)


XYZ = {"x": 1, "y": 2, "z": 3}


@pytest.mark.parametrize(
    ("sensor", "unit"), [("magnetometer", "µT"), ("accelerometer", "m/s²"), ("gyroscope", "rad/s")]
)
def test_a_phones_samples_say_what_they_measure_and_in_what_unit(sensor, unit):
    for message in (
        {"messageId": 0, "payload": [{"name": sensor, "time": NOW, "values": XYZ}]},
        {"type": f"android.sensor.{sensor}", "values": [1, 2, 3], "timestamp": 1},
        "1790000000000,1,2,3",
    ):
        [batch], _ = decode(message, sensor=sensor)
        assert (batch.quantity, batch.unit) == (sensor, unit)


@pytest.mark.parametrize(
    ("messages", "reading", "found"),
    [
        ([XYZ], {"sensor": "accelerometer"}, ("accelerometer", "")),
        ([XYZ], {"sensor": "gyroscope", "columns": "x,y,z"}, ("gyroscope", "")),
        ([{f"gyro_{axis}_dps": 1 for axis in "xyz"}], {}, ("gyroscope", "°/s")),
        (["time,Acc X (g),Acc Y (g),Acc Z (g)", "0,1,2,3"], {}, ("accelerometer", "g")),
    ],
)
def test_a_plain_messages_unit_comes_from_its_names(messages, reading, found):
    [batch], _ = decode(*messages, **reading)
    assert (batch.quantity, batch.unit) == found


@pytest.mark.parametrize(("sensor", "rest", "swing"), [("accelerometer", 9.81, 3.0), ("gyroscope", 0.0, 1.5)])
async def test_gestures_are_found_live_with_the_other_motion_sensors(sensor, rest, swing, caplog):
    times, url = np.arange(900) / 100, f"http://127.0.0.1:{free_port()}"
    values = np.random.default_rng(0).normal([0, 0, rest], swing / 300, (900, 3))
    values[400:500, 0] += swing * np.sin(2 * np.pi * times[:100])
    entries = [
        {"name": sensor, "time": NOW + k * 10**7, "values": dict(zip("xyz", row, strict=True))}
        for k, row in enumerate(values.tolist())
    ]
    async with Watch(caplog, url, sensor=sensor, preset="gesture") as watching, aiohttp.ClientSession() as session:
        for k in range(45):
            (await session.post(url, json={"messageId": k, "payload": entries[20 * k : 20 * k + 20]})).close()
        await until(lambda: len(watching.events) >= 2)
    assert [event.index for event in watching.events] == pytest.approx([400, 500], abs=15)


async def test_sensagram_is_one_stream_from_any_port_and_other_senders_are_not(caplog):
    port, steps = free_port(), np.repeat([0, 50], 100) + np.random.default_rng(0).normal(size=200)
    messages = producers.sensorspot(phone := producers.starting_at(simulation.phone(3, 50).batch(), producers.UPTIME))
    async with Watch(caplog, f"udp://127.0.0.1:{port}") as watching:
        with socket.socket(type=socket.SOCK_DGRAM) as first, socket.socket(type=socket.SOCK_DGRAM) as second:
            for k, message in enumerate([*messages, *map(str, steps)]):
                (first if k < len(messages) // 2 else second).sendto(message.encode(), ("127.0.0.1", port))
                await asyncio.sleep(0)
            await watching.gives(events_of(phone), "127.0.0.1")
            await until(lambda: any(e.stream == f"127.0.0.1:{second.getsockname()[1]}" for e in watching.events))
