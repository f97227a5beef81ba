"""Who may reach a listener, what stays secret, and outside text."""

import csv
import http.client
import json
import os
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from stemstream.adapters.address import Address, redacted
from stemstream.adapters.connection import Connection
from stemstream.adapters.server import token_for
from stemstream.adapters.sinks.stdout import StandardOutput
from stemstream.stream.counts import Tally

from ..support.running import events_of, plain

NAME = "=a/+/#\x1b[2J\n../b"


def request(url, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    connection.request("POST" if body else "GET", path, body, headers)
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def test_a_listener_binds_loopback_and_answers_only_to_its_own_name(launch):
    url = launch("run", "http://:0/data").address()
    assert url.startswith("http://127.0.0.1:") and request(url, "/data", "1") == (200, "ok\n")
    assert request(url, "/data", "1", Host="rebound.example")[0] == 403
    assert request(url, "/data", "1", Origin="http://other.example")[0] == 403
    assert request(url, "/elsewhere", "1")[0] == 404
    assert request(url, "/data", "1", **{"Content-Length": str(5 << 20)})[0] == 413


@pytest.mark.parametrize(
    "options", [["http://0.0.0.0:0/"], ["-", "--metrics", "0.0.0.0:0"], ["-", "--dashboard", "0.0.0.0:0"]]
)
def test_beyond_loopback_a_token_is_needed(command, options):
    assert "--no-token" in command("run", *options).error


@pytest.mark.parametrize("words", [[], ["run"], ["replay"]])
def test_the_help_gives_a_switch_no_value(command, words):
    output = command(*words, "--help").output
    assert "--help" in output and "bool" not in output.lower()


def test_going_without_a_token_can_be_asked_for():
    assert token_for(Address.parse("http://0.0.0.0:8000"), Connection(no_token=True)) is None


def test_the_token_is_taken_from_the_url_or_a_header_and_never_shown(launch, tmp_path, phone):
    process = launch("run", "http://:0/", "--state", tmp_path / "state", env=os.environ | {"STEMSTREAM_TOKEN": "t0k3n"})
    url = process.address()
    assert [request(url, path, "1")[0] for path in ("/", "/?token=wrong")] == [401, 401]
    assert (
        request(url, "/?token=t0k3n", plain(phone))[0] == request(url, "/", "[", Authorization="Bearer t0k3n")[0] == 200
    )
    assert (request(url, "/healthz"), request(url, "/metrics")[0]) == ((200, "ok\n"), 401)
    process.await_events(12)
    families = text_string_to_metric_families(request(url, "/metrics?token=t0k3n")[1])
    metrics = {sample.name: sample.value for family in families for sample in family.samples}
    assert (metrics["stemstream_samples_total"], metrics["stemstream_skipped_total"]) == (len(phone), 1)
    assert process.stop() == 0 and "3 refused" in process.messages[-1]
    assert "t0k3n" not in "".join(process.messages) and b"t0k3n" not in (tmp_path / "state").read_bytes()


def test_a_brokers_password_reaches_no_log_state_or_recording(launch, broker, tmp_path, phone):
    url, files = broker.url.replace("//", "//ada:hunter2@"), [tmp_path / "state", tmp_path / "recording"]
    process = launch("run", f"{url}/in", "--to", f"{url}/out", "--state", files[0], "--record", files[1])
    process.says("listening on")
    client = broker.client("out/#")
    client.publish("in", plain(phone))
    client.await_events(12)
    assert process.stop() == 0
    assert b"hunter2" not in "".join(process.messages).encode() + b"".join(path.read_bytes() for path in files)


@pytest.mark.parametrize("address", ["mqtt://a:hun/ter2@h/t", "mqtt://a:hun@ter2@h:x", "ws://h/feed?key=hunter2"])
def test_even_a_malformed_address_is_shown_without_its_secret(address):
    assert "hun" not in redacted(address) and "ter2" not in redacted(address)


def test_a_devices_name_stays_text_in_topics_files_and_logs(launch, broker, tmp_path, phone):
    client = broker.client("#")
    process = launch("run", "-", "--to", f"{broker.url}/out", "--to", tmp_path / "events.csv", "--home-assistant")
    process.finish(plain(phone, device=NAME))
    client.await_events(12)
    assert process.wait() == 0 and {event["stream"] for event in client.events} == {NAME}
    ours = [topic.split("/") for topic, _ in client.messages if topic != "out/status"]
    assert all(len(levels) == (3 if levels[0] == "out" else 4) for levels in ours)
    assert all(line.removesuffix("\n").isprintable() for line in process.messages)
    with (tmp_path / "events.csv").open(newline="") as file:
        assert {row["stream"] for row in csv.DictReader(file)} == {"'=a/+/#\\x1b[2J\\n../b"}


def test_a_devices_name_stays_text_on_a_terminal(phone, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    shown = StandardOutput(Tally())._encode(events_of(replace(phone, stream=NAME + "[red]"))).decode()
    assert "\x1b[2J" not in shown and json.dumps(NAME + "[red]")[1:-1].replace("u00", "x") in shown
