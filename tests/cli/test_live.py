"""What comes with `run`: recordings, publishing a log, Home Assistant, and the examples."""

import asyncio
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from stemstream import watch

from ..support import producers
from ..support.running import PATIENCE, as_dicts, cut, events_of, plain, write_csv

ROOT = Path(__file__).parents[2]


def test_a_recording_replays_to_the_events_of_its_run(launch, command, broker, phone, tmp_path):
    process = launch("run", f"{broker.url}/in", "--record", tmp_path / "run.jsonl", "--min-size", 4, "--stall", 0.7)
    process.says("listening on")
    client, phone = broker.client(), producers.starting_at(phone, producers.UNIX)
    # The second phone falls silent in the middle of a gesture.
    for message in producers.mangled(producers.sensor_logger(phone)) + producers.sensor_logger(phone.part(0, 370), "2"):
        client.publish("in", message)
    process.await_events(14)
    assert process.stop() == 0 and process.events[-1]["reason"] == "stall"
    assert command("replay", tmp_path / "run.jsonl").events == process.events


def test_a_version_1_recording_replays(command):
    events = command("replay", ROOT / "tests/stream/stored/v1-recording.jsonl").events
    assert [(event["type"], event.get("reason")) for event in events] == [("start", None), ("end", "stall")]


def test_a_file_that_is_no_recording_is_not_recorded_into(command, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "not a recording" in command("run", "-", "--record", tmp_path / "notes").error
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_published_log_gives_the_events_of_its_replay(launch, command, broker, phone, tmp_path):
    log, process = write_csv(tmp_path / "phone.csv", phone), launch("run", f"{broker.url}/in", "--stall", 600)
    process.says("listening on")
    assert (
        f"{len(phone):,} samples published"
        in command("publish", log, "--to", f"{broker.url}/in", "--speed", 40).messages
    )
    process.await_events(12)
    assert process.events == command("replay", log).events


@pytest.mark.parametrize("form", [str, str.encode, json.loads])
async def test_watch_takes_the_callers_own_iterable(phone, form):
    async def messages():
        for part in cut(phone, 7):
            yield form(plain(part))

    assert [event async for event in watch(messages(), hold="300ms")] == events_of(
        replace(phone, stream="stream"), hold="300ms"
    )


async def test_watch_takes_numpys_numbers_and_counts_what_is_no_message(phone, caplog):
    async def messages():
        yield {"x": object()}
        for time, (x, y, z) in zip(phone.times, phone.values, strict=True):
            yield {"device": "phone", "time": time, "x": x, "y": y, "z": z, "accuracy": np.int64(3)}

    assert [event async for event in watch(messages())] == events_of(phone) and "skipped" in caplog.text


async def test_leaving_a_watch_early_leaves_no_task_behind(phone):
    async def endless():
        yield plain(phone)
        await asyncio.Event().wait()

    events = watch(endless())
    assert (await anext(events)).type == "start"
    await events.aclose()
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.mark.parametrize("options", [{"alhpa": 0.1}, {"alpha": 2}])
async def test_watch_refuses_a_bad_option_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        await anext(watch("-", **options))


def test_the_example_service_tells_gestures_apart(phone):
    service = [sys.executable, ROOT / "examples/gesture_service.py", "-"]
    done = subprocess.run(service, input=plain(phone), capture_output=True, text=True, timeout=PATIENCE, check=True)
    assert [line.split()[1] for line in done.stdout.splitlines()] == ["flick", "shake", "turn"] * 2


async def test_what_the_phyphox_experiment_sends_is_understood(phone):
    experiment = ElementTree.parse(ROOT / "examples/stemstream.phyphox")
    parts = {output.text: output.get("component") for output in experiment.iterfind("input/sensor/output")}
    sends = experiment.findall("network/connection/send")
    assert {send.get("keep") for send in sends} == {"false"}

    async def messages():
        for columns in map(json.loads, producers.phyphox(phone)):
            yield {send.get("id"): columns[parts[send.text]] for send in sends}

    assert as_dicts([event async for event in watch(messages(), stream="phone")]) == as_dicts(events_of(phone))
