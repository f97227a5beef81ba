"""Brokers with limits, access rules, older protocols and stored sessions."""

import json
from contextlib import nullcontext
from pathlib import Path

import pytest

from stemstream.adapters.mqtt.leftovers import _filters_matching
from stemstream.replay import simulation

from ..conftest import require
from ..support import producers
from ..support.live import Watch, health, until
from ..support.mosquitto import OldBroker, free_port
from ..support.running import as_dicts, cut, events_of, plain, wait_for, write_csv

PHONE = simulation.phone(gestures=3).batch()
EVENTS = as_dicts(events_of(PHONE))


@pytest.fixture
def log(tmp_path):
    return write_csv(tmp_path / "phone.csv", PHONE)


@pytest.mark.parametrize(
    ("limit", "old"),
    [("max_packet_size 2500", False), ("message_size_limit 2500", False), ("max_packet_size 2500", True)],
)
def test_an_event_too_large_for_the_broker_goes_without_its_samples(make_broker, command, log, limit, old):
    broker = make_broker(limit)
    client, whole = broker.client("out/#"), command("replay", log, "--samples", "1s").events
    with OldBroker(broker) if old else nullcontext(broker) as target:
        result = command("replay", log, "--samples", "1s", "--to", f"{target.url}/out")
    client.await_events(6)
    assert client.events == [{key: value for key, value in event.items() if key != "samples"} for event in whole]
    assert "sent without its samples" in result.messages and "3 samples of events too large" in result.messages


def test_an_event_that_can_never_be_taken_holds_up_no_other(make_broker, launch):
    broker = make_broker("max_packet_size 400")
    client, process = broker.client("out/#"), launch("run", "-", "--to", f"{broker.url}/out")
    assert process.finish(plain(PHONE, device="long" * 50) + "\n" + plain(PHONE, device="phone")) == 0
    client.await_events(6)
    assert client.events == EVENTS and "6 refused by the broker" in process.messages[-1]


def test_a_published_log_is_cut_into_messages_that_the_broker_takes(make_broker, command, log):
    broker = make_broker("max_packet_size 500")
    client = broker.client("in")
    command("publish", log, "--to", f"{broker.url}/in", "--speed", 1000)
    wait_for(lambda: sum(len(json.loads(text)) for text in client.told("in")) == len(PHONE))


def test_events_that_are_not_authorized_wait_until_they_are(make_broker, launch, tmp_path):
    (rules := tmp_path / "acl").write_text("topic read #\n")
    broker, port = make_broker(f"acl_file {rules}"), free_port()
    client, process = broker.client("out/#"), launch("run", "-", "--to", f"{broker.url}/out", "--metrics", port)
    process.send(plain(PHONE, device="phone") + "\n")
    assert "out/phone/start" in process.says("not authorized")
    assert health(port) == (503, "a broker refuses events or the subscription\n")
    rules.write_text("topic readwrite #\n")
    broker.reload()
    client.await_events(6)
    wait_for(lambda: health(port)[0] == 200)
    assert client.events == EVENTS


@pytest.fixture
def strict_broker(make_broker, tmp_path):
    """Only Mosquitto's plug-in refuses subscriptions. Returns the broker, and a function that lets them through."""
    places = ("/usr/lib/*/", "/usr/lib*/", "/usr/local/lib/", "/opt/homebrew/lib/")
    found = [path for place in places for path in Path("/").glob(f"{place[1:]}mosquitto_dynamic_security.so")]
    require(found, "Mosquitto's dynamic security plug-in")

    def allow(subscribing):
        access = {"publishClientSend": True, "publishClientReceive": True, "subscribe": subscribing}
        (tmp_path / "rules.json").write_text(json.dumps({"defaultACLAccess": access, "clients": [], "groups": []}))

    allow(False)
    return make_broker(f"plugin {found[0]}\nplugin_opt_config_file {tmp_path / 'rules.json'}"), allow


def test_a_subscription_that_is_not_authorized_is_said_and_fails_the_health_check(strict_broker, launch, command):
    (broker, allow), port = strict_broker, free_port()
    assert "not authorized" in command("run", f"{broker.url}/in").error
    process = launch("run", f"{broker.url}/in", "--metrics", port)
    process.says("not authorized")
    assert health(port)[0] == 503
    broker.stop()
    allow(True)
    broker.start()
    process.says("listening on")
    assert health(port)[0] == 200


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b"\x20\x02\x00\x05", b""])
async def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(broker, caplog, refusal):
    with OldBroker(broker, refusal) as old:
        async with Watch(caplog, f"{old.url}/in") as watching:
            broker.client().publish("in", plain(PHONE))
            await watching.gives(events_of(PHONE))


def test_a_broker_that_allows_only_qos_0_gets_the_events(make_broker, command, log):
    client = (broker := make_broker("max_qos 0")).client("out/#")
    assert "allows only QoS 0" in command("replay", log, "--to", f"{broker.url}/out").messages
    client.await_events(6)


def test_a_broker_that_keeps_no_retained_messages_says_so(make_broker, command, log):
    url = make_broker("retain_available false").url
    assert "retain not supported; --home-assistant needs" in command("run", "-", "--to", url, "--home-assistant").error
    assert command("replay", log, "--to", url).status == 0


def test_a_given_client_id_serves_the_source_and_the_sink_at_once(make_broker, launch, command, tmp_path):
    (rules := tmp_path / "acl").write_text("pattern readwrite %c/#\n")
    broker = make_broker(f"acl_file {rules}\nlistener {(port := free_port())} 127.0.0.1\nallow_anonymous true")
    url, broker.port = broker.url, port  # The tests' own client comes in by the open door.
    arguments = "run", f"{url}/thing/in", "--to", f"{url}/thing/out", "--client-id", "thing", "--stall", 600
    client, (first, second) = broker.client("thing/out/#"), cut(PHONE, len(PHONE) // 2 + 1)
    for messages in ([plain(first, device="phone")], []):
        process = launch(*arguments, "--state", tmp_path / "state")
        process.says("listening on")
        for message in messages:
            client.publish("thing/in", message)
        client.await_events(1 if messages else 6)
        assert process.stop() == 0 and not any("lost" in line for line in process.messages)
        client.publish("thing/in", plain(second, device="phone"))
    assert client.events == EVENTS


def test_a_broker_that_wants_a_client_id_says_so(make_broker, command, log):
    url = make_broker("allow_zero_length_clientid false").url
    assert "--client-id" in command("replay", log, "--to", url).error
    assert command("replay", log, "--to", url, "--client-id", "thing").status == 0


@pytest.mark.parametrize("earlier", ["garage/#", "#"])
def test_a_session_from_mqtt_3_1_1_carries_over_without_its_earlier_subscription(broker, launch, tmp_path, earlier):
    def run(url, topic):
        process = launch("run", f"{url}/{topic}", "--state", tmp_path / "state", "--stall", 600)
        process.says("listening on")
        return process

    with OldBroker(broker) as old:
        for topic in (earlier, "hall/#"):
            assert run(old.url, topic).stop() == 0
    client, values = broker.client(), producers.plain_values(200, step_at=150)
    client.publish("garage/phone", plain(PHONE))
    for value in values[:100]:
        client.publish("hall/phone", value)
    process = run(broker.url, "hall/#")
    process.says("earlier run's subscription")
    for value in values[100:]:
        client.publish("garage/phone", value)
        client.publish("hall/phone", value)
    process.await_events(1)
    assert process.stop() == 0 and [(e["stream"], e["index"]) for e in process.events] == [("hall/phone", 150)]
    assert int(process.messages[-1].split(" other messages")[0].split()[-1]) < 50


def test_every_filter_that_matches_a_topic_is_known():
    assert set(_filters_matching("a/b")) == {
        "a/b", "a/+", "+/b", "+/+", "#", "a/#", "+/#", "a/b/#", "a/+/#", "+/b/#", "+/+/#",
    }  # fmt: skip


HOUSEKEEPING = {
    "zigbee2mqtt/bridge/info": '{"permit_join_timeout": 60}',
    "zigbee2mqtt/lamp/set": '{"brightness": 100}',
    "zigbee2mqtt/lamp/availability": '{"state": "online"}',
    "zigbee2mqtt/button": '{"action": "single"}',
    "tele/plug/LWT": "Online",
    "esp/status": "1",
    "esp/debug": "[D][sensor:094]: 'Lux': Sending state 21.5",
    "esp/sensor/address/state": "192.168.1.5",
    "esp/sensor/version/state": "2024.10.1 Oct  5 2024, 12:00:00",
    "homeassistant/sensor/esp/lux/config": '{"stat_t": "esp/sensor/lux/state", "exp_aft": 60}',
}


async def test_housekeeping_is_told_by_its_messages_and_named_once(broker, caplog):
    devices = {"hall/motion": "{}", "boiler/status": '{{"level": {}}}', "tv/set": '{{"lux": {}, "linkquality": 9}}'}
    async with Watch(caplog, f"{broker.url}/#") as watching:
        client = broker.client()
        for topic, text in list(HOUSEKEEPING.items()) * 10:
            client.paho.publish(topic, text, 1)
        for value in producers.plain_values(200, step_at=150):
            for topic, form in devices.items():
                client.paho.publish(topic, form.format(value), 1)
        await until(lambda: len(watching.events) >= 3)
    assert {(event.stream, event.index) for event in watching.events} == {(topic, 150) for topic in devices}
    assert [caplog.text.count(f"passing over {topic},") for topic in HOUSEKEEPING] == [1] * len(HOUSEKEEPING)
    assert "WARNING" not in caplog.text
