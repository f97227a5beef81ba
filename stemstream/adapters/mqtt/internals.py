"""All that is used of aiomqtt's and paho's private parts. Each has a test that fails if it changes."""
# ruff: noqa: SLF001

from collections.abc import Callable

import aiomqtt
from paho.mqtt.client import PUBACK, Client


def paho_of(client: aiomqtt.Client) -> Client:
    """aiomqtt shows neither a broker's reasons nor its limits, and acknowledges each message on receipt."""
    return client._client


def read_from(paho: Client, receive: Callable[[int], bytes]) -> None:
    """Have paho call `receive` in place of its socket's `recv`, so that it sees only the packets that it is given."""
    paho._sock_recv = receive  # type: ignore[method-assign, assignment]


def send_acknowledgements(paho: Client, packets: bytes) -> None:
    """In one write. One each, as paho's `ack` makes, costs as much as the detection."""
    paho._packet_queue(PUBACK, packets, 0, 1)


def forget_ping(paho: Client) -> None:
    """Its answer is behind messages that have yet to be read, so the delay does not mean a dead connection."""
    paho._ping_t = 0
