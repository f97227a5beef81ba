"""A plug that reports on change and sends no time, live through Mosquitto."""

import json
import signal
import time
from datetime import datetime

import pytest

from ..support.running import wait_for

OPTIONS = ("--preset", "running", "--hold", "2s", "--emit", "change,start,end", "--min-size", 20, "--on-change", "yes")


@pytest.mark.parametrize("killed", [False, True])
def test_one_report_and_then_silence_gives_the_change_and_the_end(broker, launch, command, tmp_path, killed):
    def start():
        files = "--state", tmp_path / "state", "--record", tmp_path / "recording"
        process = launch("run", f"{broker.url}/plug", "--to", f"{broker.url}/events", *OPTIONS, *files)
        process.says("listening on")
        return process

    def report(power):
        client.publish("plug", json.dumps({"power": power}))
        return time.time()

    process, client = start(), broker.client("events/#")
    report(1)
    process.says("reports on change")
    time.sleep(1)
    switched_on = report(2000)
    client.await_events(2)
    if killed:
        process.stop(signal.SIGKILL)
        process = start()
    time.sleep(1)
    switched_off = report(1)
    wait_for(lambda: any(event["type"] == "end" for event in client.events))
    assert process.stop() == 0

    events = sorted(client.events, key=lambda event: (event["type"], event["index"]))
    assert [(event["type"], event["index"]) for event in events] == [
        ("change", 1), ("change", 2), ("end", 1), ("start", 1)
    ]  # fmt: skip
    dates = [datetime.fromisoformat(event["timestamp"]).timestamp() for event in events]
    assert switched_on - 0.5 < dates[0] == dates[3] < switched_off - 0.5 < dates[1]
    assert dates[2] == pytest.approx(dates[1], abs=0.5)
    assert command("replay", tmp_path / "recording").events == client.events
