"""The two packets that are read here and not by paho.

Under MQTT 5, paho takes longer to unpack a PUBLISH than the detection takes. And it hangs up on the PUBACK with which
Mosquitto says that a message is too large.
"""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

PUBLISH, PUBACK = 0x30, 0x40
FIRST_FAILURE, UNSUPPORTED_VERSION, TOPIC_INVALID, TOO_LARGE, PAYLOAD_INVALID = 0x80, 0x84, 0x90, 0x95, 0x99


class Message(NamedTuple):
    topic: str
    payload: bytes
    number: int
    """To acknowledge it by. It is 0 at QoS 0, which has no acknowledgement."""
    retained: bool
    redelivered: bool
    properties: bytes


class Answer(NamedTuple):
    """What the broker says to a request."""

    code: int = 0
    reason: str = ""

    @property
    def refused(self) -> bool:
        return self.code >= FIRST_FAILURE


def span(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """Where the part begins and ends whose length is written at `at`. Raises IndexError if the length is cut off."""
    length = shift = 0
    while (byte := data[at]) > 127:
        length, shift, at = length | (byte & 127) << shift, shift + 7, at + 1
    return at + 1, at + 1 + (length | byte << shift)


def message(flags: int, body: bytes, version_5: bool) -> Message:
    at = 2 + (body[0] << 8 | body[1])
    topic, number, properties = body[2:at].decode(errors="replace"), 0, b""
    if flags & 6:
        number, at = body[at] << 8 | body[at + 1], at + 2
    if version_5:
        end = span(body, at)[1] if body[at] else at + 1
        properties, at = body[at:end], end
    return Message(topic, body[at:], number, bool(flags & 1), bool(flags & 8), properties)


@lru_cache(maxsize=64)
def subscription_ids(properties: bytes) -> tuple[int, ...]:
    return tuple(getattr(_unpacked(PacketTypes.PUBLISH, properties), "SubscriptionIdentifier", ()))


def _unpacked(packet_type: int, data: bytes) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    with suppress(Exception):  # paho raises many kinds, and nothing here depends on properties.
        properties.unpack(data)  # type: ignore[no-untyped-call]
    return properties


def answer(code: ReasonCode, properties: Properties | None = None) -> Answer:
    words = getattr(properties, "ReasonString", "")[:200]
    return Answer(code.value, str(code).lower() + (f" ({words})" if words else ""))


def confirmation(body: bytes) -> tuple[int, Answer]:
    """A PUBACK's number and answer."""
    number, code = body[0] << 8 | body[1], body[2] if len(body) > 2 else 0
    if code < FIRST_FAILURE:
        return number, Answer()
    try:  # A CONNACK's codes include those that brokers use here.
        return number, answer(ReasonCode(PacketTypes.CONNACK, identifier=code), _unpacked(PacketTypes.PUBACK, body[3:]))
    except (KeyError, ValueError):
        return number, Answer(code, f"reason {code}")


def acknowledgement(number: int) -> bytes:
    return bytes((PUBACK, 2, number >> 8, number & 255))
