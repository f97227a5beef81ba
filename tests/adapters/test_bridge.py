"""What the bridge tells its source when Kafka refuses a message."""

import json
import signal
import urllib.error
import urllib.request

import pytest
from confluent_kafka import Consumer, TopicPartition

from ..support import kafka
from ..support.live import health
from ..support.mosquitto import free_port
from ..support.running import cut, plain, wait_for

pytestmark = pytest.mark.kafka


@pytest.fixture
def cluster():
    with kafka.cluster(own=True) as found:
        yield found


def times_in(cluster, topic, count):
    reader, times = Consumer({"bootstrap.servers": cluster.bootstrap, "group.id": "none"}), []
    reader.assign([TopicPartition(topic.rpartition("/")[2], 0, 0)])

    def enough():
        times.extend(time for each in reader.consume(1000, 0.1) for time in json.loads(each.value()).get("times", ()))
        return len(set(times)) >= count

    wait_for(enough)
    reader.close()
    return list(dict.fromkeys(times))


def test_what_is_too_large_goes_in_parts_and_what_cannot_is_not_answered_with_200(cluster, launch, phone):
    topic = cluster.topic(1)
    url = launch("bridge", "http://:0/", "--to", topic, "--kafka=message.max.bytes=2000", *cluster.flags).address()
    post = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with post(url, plain(phone).encode()) as reply:
        assert reply.status == 200 and times_in(cluster, topic, len(phone)) == phone.times.tolist()
    with pytest.raises(urllib.error.HTTPError, match="503") as refusal:
        post(url, json.dumps({f"{k}" + "long" * 40: 1 for k in range(20)}).encode())
    assert b"refused by Kafka" in refusal.value.read()


def test_what_kafka_has_not_taken_stays_with_the_mqtt_broker(cluster, launch, broker, phone, tmp_path):
    topic, port, client, (first, second) = cluster.topic(1), free_port(), broker.client(), cut(phone.part(0, 20), 10)
    arguments = "bridge", f"{broker.url}/in", "--to", topic, "--state", tmp_path / "state", *cluster.flags
    impatient = "message.timeout.ms=1000", "socket.timeout.ms=1000", "enable.idempotence=false"
    bridge = launch(*arguments, *(f"--kafka={setting}" for setting in impatient), "--metrics", port)
    bridge.says("listening on")
    client.publish("in", plain(first))
    times_in(cluster, topic, 10)
    cluster.tansu.send_signal(signal.SIGSTOP)
    client.publish("in", plain(second))
    bridge.says("the source waits")
    assert health(port)[0] == 503
    bridge.stop(signal.SIGKILL)
    cluster.tansu.send_signal(signal.SIGCONT)
    # Another topic, since the frozen broker may yet read what was sent to it.
    launch(*arguments[:3], other := cluster.topic(1), *arguments[4:])
    assert times_in(cluster, other, 10) == second.times.tolist()
