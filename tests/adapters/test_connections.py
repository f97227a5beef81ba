"""Logins, certificates, and servers that misbehave."""

import asyncio
import json
import ssl

import pytest
import trustme
from aiohttp import web

from stemstream import watch

from ..support import mosquitto, producers
from ..support.live import Watch, server, socket_script, until
from ..support.running import events_of, wait_for


@pytest.fixture
def authority(tmp_path):
    issuer = trustme.CA()
    issuer.cert_pem.write_to_path(tmp_path / "ca.pem")
    issuer.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    return tmp_path / "ca.pem", tmp_path / "server.pem"


@pytest.fixture
def guarded(make_broker, authority, tmp_path):
    """A broker with a password, and a function that adds a listener for a scheme and returns its address."""
    (tmp_path / "passwords").write_text("ada:s3cr3t\n")
    mosquitto.hash_passwords(tmp_path / "passwords")

    def make(scheme):
        port, secure = mosquitto.free_port(), f"certfile {authority[1]}\nkeyfile {authority[1]}"
        lines = [f"listener {port} 127.0.0.1", "socket_domain ipv4", f"password_file {tmp_path / 'passwords'}"]
        lines += ["protocol websockets"] * ("+ws" in scheme) + [secure] * (scheme in ("mqtts", "mqtt+wss"))
        broker = make_broker("\n".join(lines))
        wait_for(lambda: mosquitto.is_open(port))
        return broker, f"{scheme}://127.0.0.1:{port}/phones/+"

    return make


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "mqtt+ws", "mqtt+wss"])
async def test_mqtt_works_with_a_login_over_each_transport(scheme, guarded, authority, phone, caplog, monkeypatch):
    broker, address = guarded(scheme)
    monkeypatch.setenv("STEMSTREAM_PASSWORD", "s3cr3t")
    async with Watch(caplog, address, username="ada", ca_file=authority[0]) as watching:
        client = broker.client()
        for message in producers.plain_lists(phone):
            await asyncio.to_thread(client.publish, "phones/1", message)
        await watching.gives(events_of(phone))


def test_a_wrong_password_is_named_and_not_shown(guarded, command):
    error = command("run", guarded("mqtt")[1].replace("//", "//ada:hunter2@")).error
    assert "check --username and the password" in error and "hunter2" not in error


@pytest.mark.parametrize("scheme", ["mqtts", "mqtt+wss"])
def test_a_brokers_certificate_is_verified(scheme, guarded, command, authority):
    address = guarded(scheme)[1]
    assert "--ca-file" in command("run", address).error
    assert "certificate" in command("run", address.replace("127.0.0.1", "localhost"), "--ca-file", authority[0]).error


async def test_a_websockets_certificate_is_verified(authority, phone, caplog):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(authority[1])
    async with server(socket_script(producers.plain_lists(phone)), tls) as place:
        with pytest.raises(ValueError, match="certificate could not be verified"):
            await anext(watch(f"wss://{place}/feed"))
        async with Watch(caplog, f"wss://{place}/feed", ca_file=authority[0]) as watching:
            await watching.gives(events_of(phone))


async def test_a_phone_that_stops_its_server_is_tried_again_and_one_without_the_sensor_is_not(phone, caplog):
    messages = producers.sensorserver(phone)
    async with server(socket_script([*messages[:700], 4004], messages[700:], [4001])) as place:
        async with Watch(caplog, f"ws://{place}/sensor/connect") as watching:
            await watching.gives(events_of(phone))
        with pytest.raises(ValueError, match="no such sensor"):
            await anext(watch(f"ws://{place}/sensor/connect"))


async def test_an_exchanges_refusal_is_passed_on():
    refusal = json.dumps({"type": "error", "message": "Failed to subscribe", "reason": "A-B is not a valid product"})
    async with server(socket_script([refusal])) as place:
        with pytest.raises(ValueError, match="A-B is not a valid product"):
            await anext(watch("coinbase:A-B", endpoint=f"ws://{place}"))


async def test_a_ping_is_answered_with_its_own_data(caplog):
    pongs = []

    async def handler(request):
        socket = web.WebSocketResponse(autoping=False)
        await socket.prepare(request)
        await socket.ping(b"1790")
        async for frame in socket:
            pongs.append(frame.data)
        return socket

    async with server(handler) as place, Watch(caplog, "binance:btcusdt", endpoint=f"ws://{place}"):
        await until(lambda: b"1790" in pongs)
