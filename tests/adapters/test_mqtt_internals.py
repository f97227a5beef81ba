"""The private parts of aiomqtt and paho that `adapters/mqtt/internals.py` uses. If one fails, mend that file."""

import inspect

import aiomqtt
import paho.mqtt.client as paho
import pytest

from stemstream.adapters.mqtt import internals


@pytest.fixture
def connecting(broker):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", broker.port)
    yield client
    client.disconnect()


async def test_aiomqtt_keeps_its_paho_client_in_the_same_place():
    assert isinstance(internals.paho_of(aiomqtt.Client("127.0.0.1")), paho.Client)


def test_paho_still_reads_only_through_sock_recv(connecting):
    refusal, reasons = bytearray(b"\x20\x02\x00\x05"), []
    connecting.on_connect = lambda _client, _data, _flags, reason, _: reasons.append(str(reason))
    internals.read_from(connecting, lambda _size: bytes([refusal.pop(0)]))
    connecting.loop_read()
    assert reasons == ["Not authorized"]


def test_paho_still_writes_what_is_given_to_packet_queue(connecting, monkeypatch):
    written = []
    monkeypatch.setattr(connecting, "_sock_send", lambda data: written.append(data) or len(data))
    internals.send_acknowledgements(connecting, packets := b"\x40\x02\x00\x01\x40\x02\x00\x02")
    assert written == [packets]


def test_paho_still_notes_an_unanswered_ping_in_ping_t(connecting):
    connecting._send_pingreq()
    assert connecting._ping_t > 0 and "self._ping_t > 0" in inspect.getsource(paho.Client.loop_misc)
    internals.forget_ping(connecting)
    assert connecting._ping_t == 0
