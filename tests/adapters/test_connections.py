"""Logins, certificates, and servers that misbehave."""

import asyncio
import json
import shutil
import socket
import ssl
import subprocess

import pytest
import trustme
from aiohttp import web

from stemstream import watch

from ..conftest import require
from ..support import mosquitto, producers
from ..support.live import Watch, server, socket_script, until
from ..support.running import events_of, wait_for, write_csv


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
    error = command("run", address.replace("127.0.0.1", "localhost"), "--ca-file", authority[0]).error
    assert "mismatch" in error and "--ca-file" not in error


def test_a_client_certificate_is_shown_to_a_broker_that_wants_one(make_broker, authority, command, tmp_path, phone):
    issuer, port = trustme.CA(), mosquitto.free_port()
    issuer.cert_pem.write_to_path(tmp_path / "clients.pem")
    for name, signer in (("known", issuer), ("stranger", trustme.CA())):
        certificate = signer.issue_cert("thing.example")
        certificate.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.crt")
        certificate.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    secure = f"certfile {authority[1]}\nkeyfile {authority[1]}\ncafile {tmp_path / 'clients.pem'}"
    make_broker(f"listener {port} 127.0.0.1\nallow_anonymous true\n{secure}\nrequire_certificate true")
    log = write_csv(tmp_path / "phone.csv", phone)

    def attempt(certificate=None, key=None):
        files = ["--cert-file", tmp_path / f"{certificate}.crt", "--key-file", tmp_path / f"{key}.key"] * bool(key)
        return command("replay", log, "--to", f"mqtts://127.0.0.1:{port}", "--ca-file", authority[0], *files)

    assert attempt("known", "known").status == 0
    assert all(
        "--cert-file" in each.error and "timed out" not in each.error
        for each in (attempt(), attempt("stranger", "stranger"))
    )
    assert "the key is not its own" in attempt("known", "stranger").error
    assert "missing.key as --key-file" in attempt("known", "missing").error


async def test_an_authority_made_by_mosquittos_manual_is_accepted_under_strict_checks(
    make_broker, tmp_path, caplog, monkeypatch
):
    require(shutil.which("openssl"), "OpenSSL")
    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for line in (
        f"req -new -x509 -days 1 -extensions v3_ca {new_key} -keyout ca.key -out ca.crt -subj /CN=home",
        f"req -new {new_key} -keyout server.key -out server.csr -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 1",
    ):
        subprocess.run(["openssl", *line.split()], cwd=tmp_path, check=True, capture_output=True)
    port, lenient = mosquitto.free_port(), ssl.create_default_context
    files = f"certfile {tmp_path / 'server.crt'}\nkeyfile {tmp_path / 'server.key'}"
    make_broker(f"listener {port} 127.0.0.1\nallow_anonymous true\n{files}")

    def as_in_python_3_13(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    with socket.create_connection(("127.0.0.1", port)) as plain, pytest.raises(ssl.SSLCertVerificationError):
        as_in_python_3_13(cafile=tmp_path / "ca.crt").wrap_socket(plain, server_hostname="localhost")
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    async with Watch(caplog, f"mqtts://localhost:{port}/in", ca_file=tmp_path / "ca.crt"):
        assert "listening on mqtts" in caplog.text
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.crt")
    for host, trusted in (("127.0.0.1", "ca.crt"), ("localhost", "other.crt")):
        with pytest.raises(ValueError, match="could not be verified"):
            await anext(watch(f"mqtts://{host}:{port}/in", ca_file=tmp_path / trusted))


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
        feed = web.WebSocketResponse(autoping=False)
        await feed.prepare(request)
        await feed.ping(b"1790")
        async for frame in feed:
            pongs.append(frame.data)
        return feed

    async with server(handler) as place, Watch(caplog, "binance:btcusdt", endpoint=f"ws://{place}"):
        await until(lambda: b"1790" in pongs)
