"""The recipes for the home, run as docs/recipes.md prints them."""

import json
import re
import shlex
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ..support.running import wait_for
from .test_home_assistant import discovered

PAGE = (Path(__file__).parents[2] / "docs/recipes.md").read_text("utf-8")
MIDNIGHT = datetime(2026, 1, 15, tzinfo=UTC)


def recipe(word):
    """The arguments of the command that has this word in it."""
    [command] = [block for block in re.findall(r"```sh\nstemstream (.*?)```", PAGE, re.DOTALL) if word in block]
    return shlex.split(command.replace("\\\n", ""))


@pytest.fixture
def cook(launch, broker, tmp_path):
    def start(word, *extra):
        arguments = [each.replace("mqtt://BROKER", broker.url) for each in recipe(word)]
        process = launch(*(tmp_path / each if each.endswith(".db") else each for each in arguments), *extra)
        process.says("listening on")
        return process

    return start


def at(minute):
    return MIDNIGHT + timedelta(minutes=float(minute))


def on_change(values, least):
    """The minutes at which a device reports: when its value has moved, and otherwise once an hour."""
    reports = [(0, values[0])]
    for minute, value in enumerate(values):
        if abs(value - reports[-1][1]) >= least or minute - reports[-1][0] >= 60:
            reports.append((minute, value))
    return [(minute, round(float(value), 2)) for minute, value in reports]


def wash():
    """Watts in each minute of six hours, with a cycle from minute 120 to 210 that twice pauses."""
    power = np.ones(360)
    power[120:210] = np.random.default_rng(0).uniform(80, 400, 90)
    power[125:140], power[160:163], power[185:188] = 2000, 1, 1
    return power


def minutes_of(events):
    return [(event["type"], (event["time"] - MIDNIGHT.timestamp()) / 60) for event in events]


def entity_of(client):
    """Home Assistant makes an entity's id from its device's name and its own."""
    _, config = discovered(client)
    assert config["device_class"] == "running"
    return f"binary_sensor.{config['device']['name']}_{config['name']}".lower(), config["state_topic"]


def test_a_zigbee_washer_turns_off_once_after_its_last_report_even_across_a_restart(cook, broker):
    client, process = broker.client("#"), cook("zigbee2mqtt/washer", "--hold", "2s")

    def report(*watts):
        for power in watts:
            client.publish("zigbee2mqtt/washer", json.dumps({"power": power, "state": "ON", "linkquality": 90}))
            time.sleep(0.2)

    report(1, 1, 2000, 300, 1, 250)
    entity, state = entity_of(client)
    wait_for(lambda: client.told(state)[-1:] == ["ON"])
    assert process.stop() == 0
    cook("zigbee2mqtt/washer", "--hold", "2s")
    report(400)
    stopped = time.time()
    report(1)
    wait_for(lambda: client.told(state)[-1] == "OFF")
    assert re.fullmatch("OFF(ON)+OFF", "".join(client.told(state))) and f"entity_id: {entity}\n" in PAGE
    assert set(client.told("stemstream/washer/availability")) == {"online"}
    start, end = client.events
    assert start["type"] == "start" and datetime.fromisoformat(end["timestamp"]).timestamp() > stopped - 1


def test_a_tasmota_washers_pauses_do_not_split_its_cycle(cook, broker):
    client = broker.client("#")
    cook("tele/washer")
    for minute, power in on_change(wash(), 10):
        local = at(minute).astimezone(ZoneInfo("Europe/Berlin")).strftime("%FT%T")
        energy = {"TotalStartTime": "2025-01-01T00:00:00", "Power": power, "Voltage": 230}
        client.publish("tele/washer/SENSOR", json.dumps({"Time": local, "ENERGY": energy}))
    entity, state = entity_of(client)
    wait_for(lambda: client.told(state) == ["OFF", "ON", "OFF"])
    assert minutes_of(client.events) == [("start", 120), ("end", pytest.approx(210, abs=1))] and entity in PAGE


def excursion(size, minutes, recovery):
    """Over a day: towards `size` from minute 600 for some minutes, and then back with this time constant."""
    since = np.arange(1440.0) - 600
    return size * (1 - np.exp(-since.clip(0, minutes) / 5)) * np.exp(-(since - minutes).clip(0) / recovery)


DAY = np.sin(2 * np.pi * np.arange(1440) / 1440)


@pytest.mark.parametrize(
    ("room", "key", "values", "least"),
    [
        ("bedroom", "temperature", 20 + 0.8 * DAY + excursion(-3.5, 20, 20), 0.2),
        ("bathroom", "humidity", 50 + 4 * DAY + excursion(35, 10, 25), 1),
    ],
    ids=["window", "shower"],
)
def test_a_day_with_one_airing_or_shower_has_one_segment(cook, broker, room, key, values, least):
    client = broker.client("#")
    process = cook(f"zigbee2mqtt/{room}", "--time-column", "last_seen")
    for minute, value in on_change(values, least):
        report = {key: value, "battery": 100, "last_seen": at(minute).isoformat(), "linkquality": 90}
        client.publish(f"zigbee2mqtt/{room}", json.dumps(report))
    client.await_events(2)
    assert process.stop() == 0 and process.messages[-1].endswith(" 2 events\n")
    entity, state = entity_of(client)
    wait_for(lambda: client.told(state) == ["OFF", "ON", "OFF"])
    (_, start), (_, end) = minutes_of(client.events)
    assert 598 <= start <= 604 and 625 <= end <= 720 and entity in PAGE


def test_an_exported_history_gives_its_cycle_despite_the_rows_without_a_value(command, tmp_path, monkeypatch):
    rows = sorted(
        [*on_change(wash(), 10), (30.5, "unavailable"), (31, 1.0), (150.5, "unknown"), (150.7, "unavailable")]
    )
    lines = [f"sensor.washer_power,{state},{at(minute):%FT%T}.000Z" for minute, state in rows]
    (tmp_path / "history.csv").write_text("\n".join(["entity_id,state,last_changed", *lines]) + "\n")
    monkeypatch.chdir(tmp_path)
    result = command(*recipe("history.csv"))
    assert minutes_of(result.events) == [("start", 120), ("end", pytest.approx(210, abs=1))]
    assert "3 with missing values" in result.messages and (tmp_path / "history.png").stat().st_size
