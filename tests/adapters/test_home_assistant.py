"""What Home Assistant is told, as read from a real broker."""

import json

import numpy as np

from ..support.running import batch, plain, wait_for


def discovered(client):
    """The topic and the settings of the one sensor."""
    found = wait_for(lambda: {t: text for t, text in client.messages if t.startswith("homeassistant/") and text})
    [(topic, text)] = found.items()
    return topic, json.loads(text)


def test_a_stream_is_a_motion_sensor_with_availability(launch, broker, phone):
    client, process = broker.client("#"), launch("run", "-", "--to", f"{broker.url}/stem", "--home-assistant")
    process.send(plain(phone, device="Desk phone") + "\n")
    _, config = discovered(client)
    ours, streams = (each["topic"] for each in config["availability"])
    assert (config["device_class"], config["device"]["name"]) == ("motion", "Desk phone")
    wait_for(lambda: client.told(streams) == ["online", "offline"])
    assert client.told(config["state_topic"]) == ["OFF", *["ON", "OFF"] * 6]
    process.popen.kill()
    wait_for(lambda: client.told(ours) == ["online", "offline"])


def test_a_gradual_change_turns_the_sensor_on_once(launch, broker):
    times, client = np.arange(600), broker.client("#")
    litres = 100 - 15 * ((times - 300) / 80).clip(0, 1) + np.random.default_rng(2).normal(0, 0.2, 600)
    process = launch("run", "-", "--to", f"{broker.url}/stem", "--home-assistant")
    process.send(plain(batch(times, litres), device="tank") + "\n")
    _, config = discovered(client)
    assert process.finish("") == 0
    wait_for(lambda: "offline" in client.told("stem/status"))
    assert client.told(config["state_topic"]) == ["OFF", "ON"] and client.events[0]["gradual"]


def test_a_forgotten_stream_leaves_nothing_behind_and_a_stop_removes_nothing(launch, broker, phone):
    client = broker.client("#")
    process = launch("run", "-", "--to", f"{broker.url}/stem", "--home-assistant", "--forget", 2)
    process.send(plain(phone, device="gone") + "\n")
    topic, _ = discovered(client)
    wait_for(lambda: client.told(topic)[-1] == "")
    process.send(plain(phone, device="kept") + "\n")
    wait_for(lambda: client.told("stem/kept/motion"))
    assert process.finish("") == 0
    later = broker.client("#")
    later.publish("mark", "the retained messages come before this")
    wait_for(lambda: later.told("mark"))
    topics = [topic for topic, _ in later.messages]
    assert not any("gone" in topic for topic in topics) and sum("kept" in topic for topic in topics) == 3
