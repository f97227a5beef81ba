"""A Kafka worker's state, without a broker."""

import json

import numpy as np

from stemstream.adapters.address import Address
from stemstream.adapters.kafka.worker import Worker
from stemstream.adapters.options import Options
from stemstream.parsing import batch_json
from stemstream.stream.batch import Batch, Pause
from stemstream.stream.counts import Tally

from ..release.examples import KafkaState
from ..support.running import as_dicts, cut, events_of

SETTINGS = {"preset": "activity", "samples": "1s"}
KAFKAS_LIMIT = 1_000_000


def long_movement():
    times = np.arange(0, 200, 0.05)
    values = np.random.default_rng(0).normal(0, 0.4, (len(times), 64))
    values[:, 0] += 25 * np.sin(2 * np.pi * times / 3) * ((times > 30) & (times < 180))
    return Batch("rig", tuple(f"c{k}" for k in range(64)), values.round(3), times)


def test_no_message_of_a_large_state_or_event_is_over_kafkas_limit():
    whole, state, events, tally, largest = long_movement(), KafkaState(), [], Tally(), 0
    for item in [*cut(whole, 400), Pause("rig", "stop", forget=True)]:
        worker = Worker(Options.of(SETTINGS, flags=False), tally, Address.parse("kafka://127.0.0.1:9092/samples"))
        events += worker.take(batch_json.as_json(item, stemstream=1, in_order=True), b"rig", 0, None, state)
        assert all(len(message) < KAFKAS_LIMIT for message in [*state.values(), *events])
        largest = max(largest, sum(map(len, state.values())))
    start, end = as_dicts(events_of(whole, **SETTINGS))
    del end["samples"]
    assert largest > KAFKAS_LIMIT and list(map(json.loads, events)) == [start, end]
    assert state == {} and tally.dropped == {"samples too large to send": 1}
