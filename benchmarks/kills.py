"""Kills a run with --state at random moments, and compares what it delivers with an unbroken run."""

import multiprocessing
import os
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from stemstream.cli.commands import execute
from stemstream.replay import simulation
from stemstream.stream import checkpoints
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub
from stemstream.stream.settings import Settings
from tests.support.mosquitto import Broker
from tests.support.running import as_dicts, by_stream, cut, events_of, plain

from .report import table

DEVICES, MESSAGES_A_LIFE = 8, 150


def run(words, messages, saves_often):
    if saves_often:  # So that kills also meet the saving of whole states.
        checkpoints._LEAST_ROOM, checkpoints._ROOM_A_STREAM = 0, 8000
    os.dup2(messages, 2)
    execute(list(map(str, words)))


def start(words, saves_often):
    """Forked, which spares each life the seconds of loading. Returns it once it listens, with what it says."""
    ours, theirs = os.pipe()
    process = multiprocessing.get_context("fork").Process(target=run, args=(words, theirs, saves_often))
    process.start()
    os.close(theirs)
    messages = os.fdopen(ours)
    assert any("listening on" in line for line in messages), "the command did not start"
    return process, messages


def main(kills=300, seed=0):
    rng, gestures = np.random.default_rng(seed), kills * MESSAGES_A_LIFE // DEVICES // 14 + 1
    phones = [simulation.phone(gestures, seed=seed + k).batch(f"phone-{k}") for k in range(DEVICES)]
    parts = sorted((part for phone in phones for part in cut(phone, 20)), key=lambda part: part.times[0])
    expected, stops = as_dicts(events_of(*phones)), [*sorted(rng.integers(len(parts), size=kills)), len(parts)]
    Hub(Settings(), Tally()).prepare()
    with tempfile.TemporaryDirectory() as folder:
        broker, state = Broker(Path(folder), "max_queued_messages 0\nset_tcp_nodelay true"), Path(folder, "state")
        words = "run", f"{broker.url}/in/#", "--to", f"{broker.url}/out", "--state", state, "--stall", 600
        try:
            client = broker.client("out/#")
            for life, (first, stop) in enumerate(zip([0, *stops], stops, strict=False)):
                process, messages = start([*words, "--reorder", 600], saves_often=life % 2)
                for part in parts[first:stop]:
                    client.paho.publish(f"in/{part.stream}", plain(part, device=part.stream), 1)
                if life < kills:
                    time.sleep(rng.exponential(0.02))
                    process.kill()
                    process.join()
                    messages.close()
            client.await_events(len(expected))
            process.terminate()
            process.join()
        finally:
            broker.close()
        with closing(sqlite3.connect(state)) as db:
            [integrity] = db.execute("PRAGMA integrity_check").fetchone()
    found = by_stream(client.events)
    missing, wrong = sum(event not in found for event in expected), sum(event not in expected for event in found)
    row = [kills, len(parts), len(expected), missing, wrong, len(client.messages) - len(found), integrity]
    table("Kills", ["Kills", "Messages", "Events", "Missing", "Wrong", "Repeats of one id", "The file"], [row])
    return int(found != expected)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
