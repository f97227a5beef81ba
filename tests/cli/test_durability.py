"""Crashes and outages, with Mosquitto at its default settings."""

import signal
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from stemstream.replay import simulation

from ..support.running import as_dicts, by_stream, cut, events_of, plain

PHONES = [simulation.phone(gestures=8, seed=k).batch(f"phone-{k}") for k in range(3)]
PARTS = sorted((part for phone in PHONES for part in cut(phone, 20)), key=lambda part: part.times[0])
MESSAGES = [plain(part, device=part.stream) for part in PARTS]
EXPECTED = as_dicts(events_of(*PHONES))


@pytest.fixture
def worker(launch, tmp_path):
    def start(source, sink):
        process = launch("run", source, "--to", sink, "--state", tmp_path / "state", "--stall", 600, "--reorder", 600)
        process.says("listening on")
        return process

    return start


@pytest.mark.parametrize("seed", range(3))
def test_kills_at_random_moments_leave_the_events_of_an_unbroken_run(broker, worker, seed):
    rng, client, sent = np.random.default_rng(seed), broker.client("events/#"), 0
    for stop in [*sorted(rng.integers(len(MESSAGES), size=5)), len(MESSAGES)]:
        process = worker(f"{broker.url}/phones/#", f"{broker.url}/events")
        deadline = time.monotonic() + rng.uniform(0, 0.05)
        for message in MESSAGES[sent:stop]:
            client.publish("phones/all", message)
            if stop < len(MESSAGES) and time.monotonic() > deadline:
                process.popen.kill()
        sent = stop
        if stop < len(MESSAGES):
            process.stop(signal.SIGKILL)
    client.await_events(len(EXPECTED))
    assert process.stop() == 0 and by_stream(client.events) == EXPECTED


def test_a_broker_restart_mid_stream_loses_nothing(broker, worker, tmp_path):
    process, half = worker(f"{broker.url}/phones/#", "-"), len(MESSAGES) // 2
    client = broker.client()
    for message in MESSAGES[:half]:
        client.publish("phones/all", message)
    client.publish("phones/all", "the first half is over")
    process.says("the first half is over")
    broker.stop()
    process.says("reconnecting")
    broker.start()
    process.says("again")
    client = broker.client()
    for message in MESSAGES[half:]:
        client.publish("phones/all", message)
    process.await_events(len(EXPECTED))
    assert process.stop() == 0 and by_stream(process.events) == EXPECTED


@pytest.mark.parametrize("killed", [False, True])
def test_events_wait_out_an_outage_in_order(make_broker, worker, tmp_path, killed):
    broker = make_broker(f"persistence true\npersistence_location {tmp_path}/")
    client = broker.client("events/#", client_id="reader", clean_session=False)
    process = worker("-", f"{broker.url}/events")
    broker.stop()
    process.says("reconnecting")
    process.send("\n".join([*MESSAGES, ""]))
    if killed:
        process.says("has taken no events")
        process.stop(signal.SIGKILL)
    broker.start()
    if killed:
        process = worker("-", f"{broker.url}/events")
    client.await_events(len(EXPECTED))
    assert process.stop() == 0 and by_stream(client.events) == EXPECTED
    with closing(sqlite3.connect(tmp_path / "state")) as state:
        assert state.execute("SELECT count(*) FROM events").fetchone() == (0,)


def test_subscribing_to_everything_does_not_feed_events_back_in(broker, launch):
    process = launch("run", f"{broker.url}/#", "--to", f"{broker.url}/out", "--home-assistant", "--stall", 600)
    process.says("listening on")
    client = broker.client("out/#")
    for message in MESSAGES:
        client.publish("phones/all", message)
    client.await_events(len(EXPECTED))
    assert process.stop() == 0 and by_stream(client.events) == EXPECTED
    assert process.messages[-1].startswith(f"{sum(map(len, PHONES)):,} samples, 0 skipped, 0 dropped")
