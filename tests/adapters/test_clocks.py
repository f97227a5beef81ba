"""Which key is the clock, and in which zone."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stemstream.adapters.formats import clocks

from ..support.live import Watch, until
from .test_decoding import decode

LEVELS = (20 + np.random.default_rng(0).normal(0, 0.1, 200) + 5 * (np.arange(200) >= 120)).round(2).tolist()
ELAPSED = np.random.default_rng(1).integers(900, 60_000, 200).tolist()
SETTINGS = {
    "time_format": ["24h"] * 200,
    "fading_time": [30] * 200,
    "elapsed": ELAPSED,
    "dateCode": ["20190516"] * 200,
    "install_date": ["2024-05-01T10:00:00Z"] * 200,
    "schedule_time": [[6, 22]] * 200,
}


@pytest.mark.parametrize("topic", ["zigbee2mqtt/hall", "home/hall"])
@pytest.mark.parametrize("key", SETTINGS)
async def test_a_devices_setting_is_not_taken_for_its_clock(broker, caplog, key, topic):
    async with Watch(caplog, f"{broker.url}/#", columns="temperature") as watching:
        client = broker.client()
        for setting, level in zip(SETTINGS[key], LEVELS, strict=True):
            client.paho.publish(topic, json.dumps({key: setting, "temperature": level}), 1)
        await until(lambda: watching.events)
    assert [(event.index, event.time) for event in watching.events] == [(120, 120)] and "skipped" not in caplog.text


@pytest.mark.parametrize("key", ["elapsed", "esp_time", "loopTime_s", "time", "uptime", "event_time"])
def test_a_key_that_advances_is_the_clock_from_the_first_sample(key):
    times = [3, 2, *range(4, 20)]  # The network swapped the first two.
    batches, decoder = decode(*({"fading_time": 30, key: time, "lux": 7} for time in times))
    assert np.concatenate([batch.times for batch in batches]).tolist() == times
    assert not decoder.context.tally.ignored


def test_zigbee2mqtt_has_a_clock_only_if_it_shows_the_calendar():
    [timer], _ = decode({"time": 10, "power": 7, "linkquality": 90}, columns="power")
    [stamped], _ = decode({"timestamp": 1790000000, "power": 7, "linkquality": 90}, columns="power")
    assert timer.times is None and stamped.times.tolist() == [1790000000]


def test_a_plain_clock_that_stands_still_is_given_up(monkeypatch, caplog):
    monkeypatch.setattr(clocks, "_STANDSTILL", 0)
    batches, _ = decode(*({"time": 30, "lux": lux} for lux in range(5)))
    assert batches[-1].times is None and "time does not advance" in caplog.text


def test_time_column_insists():
    batches, _ = decode(*[{"fading_time": 30, "lux": 7}] * 3, time_column="fading_time")
    assert [batch.times.tolist() for batch in batches] == [[30]] * 3


def test_samples_that_wait_for_a_verdict_are_not_lost_at_the_end(launch):
    process = launch("run", "-")
    assert process.finish('{"elapsed": 1, "lux": 7}\n{"elapsed": 2, "lux": 8}\n') == 0
    assert process.messages[-1].startswith("2 samples, 0 skipped")


async def test_a_lone_report_does_not_wait_for_ever(broker, caplog, monkeypatch):
    monkeypatch.setattr("stemstream.adapters.sources._PATIENCE", 0.1)
    async with Watch(caplog, f"{broker.url}/plug") as watching:
        broker.client().publish("plug", '{"run_time": 30, "power": 1}')
        await watching.says("run_time does not advance")


def tasmota(moment, zone, level):
    return json.dumps({"Time": moment.astimezone(ZoneInfo(zone)).strftime("%FT%T"), "ANALOG": {"A0": level}})


async def test_local_times_go_on_through_the_autumn_night_when_clocks_go_back(broker, caplog):
    moments = [datetime(2025, 10, 25, 23, 30, tzinfo=UTC) + timedelta(minutes=k) for k in range(200)]
    async with Watch(caplog, f"{broker.url}/tele/+/SENSOR", timezone="Europe/Berlin") as watching:
        client = broker.client()
        for moment, level in zip(moments, LEVELS, strict=True):
            for device in "ab":
                client.paho.publish(f"tele/{device}/SENSOR", tasmota(moment, "Europe/Berlin", level), 1)
        await until(lambda: len(watching.events) == 2)
    assert {(event.index, event.timestamp) for event in watching.events} == {(120, "2025-10-26T01:30:00Z")}
    assert "went back" not in caplog.text


@pytest.mark.parametrize(("zone", "advised"), [("Asia/Kolkata", True), ("UTC", False)])
def test_a_device_in_another_zone_brings_advice(zone, advised, caplog):
    decode(tasmota(datetime.now(UTC), zone, 1))
    assert ("+5.5 h from UTC; give its zone" in caplog.text) == advised
