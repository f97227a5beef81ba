import signal
import time

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition

from stemstream.parsing import batch_json
from stemstream.replay import simulation

from ..stream.test_kafka_state import long_movement
from ..support import kafka, producers
from ..support.mosquitto import free_port
from ..support.running import as_dicts, by_stream, cut, events_of, plain, wait_for

pytestmark = pytest.mark.kafka


@pytest.fixture
def cluster():
    with kafka.cluster() as found:
        yield found


@pytest.fixture
def worker(launch, cluster):
    def start(samples, events, *options):
        quick = "--kafka=session.timeout.ms=6000", "--kafka=heartbeat.interval.ms=1000"
        process = launch("run", samples, "--to", events, *cluster.flags, *quick, *options)
        process.says("listening on")
        return process

    return start


def gathered(cluster, topic, count):
    wait_for(lambda: len(cluster.events(topic)) >= count, lambda: f"{count} events, with {len(cluster.events(topic))}")
    return by_stream(cluster.events(topic))


def committed(cluster, topic):
    name = topic.rpartition("/")[2]
    asker = Consumer({"bootstrap.servers": cluster.bootstrap, "group.id": f"stemstream-{name}"})
    offsets = [each.offset for each in asker.committed([TopicPartition(name, k) for k in range(2)], 10)]
    asker.close()
    return min(offsets) > 0


def test_two_workers_of_which_one_is_killed_give_a_single_processs_events(cluster, worker, launch, tmp_path):
    phones = [simulation.phone(gestures=4, rate=50, seed=k).batch(f"phone-{k}") for k in range(100)]
    parts = sorted((part for phone in phones for part in cut(phone, 50)), key=lambda part: part.times[0])
    lines = [plain(part, device=part.stream) + "\n" for part in parts]
    alone = launch("run", "-", "--stall", 600)
    alone.finish("".join(lines))

    samples, events = cluster.topic(2), cluster.topic(1)
    doomed, survivor = worker(samples, events), worker(samples, events)
    bridge = launch("bridge", "-", "--to", samples, "--stall", 600, *cluster.flags)
    # One worker may get both partitions at first, so go on in steps until each has had work.
    sent = 0
    while sent < 500 or not all("columns x, y, z" in "".join(each.messages) for each in (doomed, survivor)):
        bridge.send(lines[sent])
        sent += 1
        time.sleep(0.2 * (sent > 500))
    wait_for(lambda: committed(cluster, samples), "a checkpoint")
    bridge.send("".join(lines[sent : sent + 200]))
    gathered(cluster, events, len(cluster.events(events)) + 1)
    doomed.stop(signal.SIGKILL)
    assert bridge.finish("".join(lines[sent + 200 :])) == 0

    assert gathered(cluster, events, len(alone.events)) == by_stream(alone.events) and len(alone.events) == 800
    assert survivor.stop() == 0


def test_through_mqtt_batches_are_put_in_order_and_a_silent_stream_is_closed(cluster, worker, launch, broker, phone):
    samples, events, phone = (
        cluster.topic(1),
        cluster.topic(1),
        producers.starting_at(phone, producers.UNIX).part(0, 1100),
    )
    worker(samples, events, "--reorder", 60, "--stall", 2)
    launch("bridge", f"{broker.url}/in", "--to", samples, "--stall", 2, *cluster.flags).says("listening on")
    client = broker.client()
    for message in producers.mangled(producers.sensor_logger(phone)):
        client.publish("in", message)
    found, expected = gathered(cluster, events, 8), events_of(phone)
    assert [(e["type"], e["index"]) for e in found] == [(e.type, e.index) for e in expected]
    assert found[-1]["reason"] == "stall"


def test_a_worker_takes_plain_messages_and_refuses_a_state_of_other_settings(cluster, worker, phone):
    samples, events = cluster.topic(1), cluster.topic(1)
    producer, process = Producer({"bootstrap.servers": cluster.bootstrap} | cluster.settings), worker(samples, events)

    def produce(*messages):
        for key, value in messages:
            producer.produce(samples.rpartition("/")[2], value, key)
        assert producer.flush(30) == 0

    produce((None, "1"), ("phone", "{broken"), *(("phone", plain(part)) for part in cut(phone, 50)))
    assert gathered(cluster, events, 12) == as_dicts(events_of(phone))
    assert process.stop() == 0 and "2 skipped" in process.messages[-1]
    other = worker(samples, events, "--alpha", 0.01)
    produce(("phone", plain(phone)))
    assert other.wait() == 2 and "alpha was not set" in other.messages[-1]


def test_a_state_of_over_a_megabyte_passes_from_one_worker_to_the_next(cluster, worker):
    samples, events, rig = cluster.topic(1), cluster.topic(1), long_movement()
    producer = Producer({"bootstrap.servers": cluster.bootstrap} | cluster.settings)
    for count, some in enumerate((rig.part(0, 3400), rig.part(3400)), 1):
        process = worker(samples, events, "--preset", "activity", "--samples", "1s")
        for message in [*(batch_json.as_json(part, stemstream=1, in_order=True) for part in cut(some, 200)), b"{over"]:
            producer.produce(samples.rpartition("/")[2], message, "rig")
        assert producer.flush(30) == 0
        process.says("{over")
        assert process.stop() == 0
        found = gathered(cluster, events, count)
    assert [event["id"] for event in found] == [event.id for event in events_of(rig, preset="activity")]


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ([], "connection refused"),
        (["--kafka", "no.such=1"], "no.such"),
        (["--kafka", "sasl.password:hunter2"], "NAME=VALUE"),
        (["--username", "ada", "--password", "hunter2"], "cannot connect"),
    ],
)
def test_a_cluster_that_cannot_be_used_gives_one_clear_line(command, extra, words):
    error = command("bridge", "-", "--to", f"kafka://127.0.0.1:{free_port()}/samples", *extra).error
    assert words in error and "hunter2" not in error


def test_client_settings_reach_the_client(command, cluster):
    error = command("bridge", "-", "--to", cluster.topic(1), "--kafka", "security.protocol=ssl").error
    assert "cannot connect" in error
