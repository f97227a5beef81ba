"""Events to `topic/<stream>/<type>`, at QoS 1."""

from ...stream.counts import Tally
from ...stream.outbox import Sink
from ...stream.records import Event
from ..address import Address
from ..connection import Connection
from ..mqtt import Publication
from ..publisher import Publisher
from ..text import topic_level


def base_topic(address: Address) -> str:
    return address.path.rstrip("/") or "stemstream"


class MqttSink(Sink):
    def __init__(self, address: Address, options: Connection, tally: Tally, will: Publication | None = None) -> None:
        self.name, self._topic = str(address), base_topic(address)
        self._publisher = Publisher(address, options, tally, will)

    async def open(self) -> None:
        await self._publisher.open()

    async def send(self, events: list[Event]) -> None:
        await self._publisher.publish([message for event in events for message in self._messages(event)])

    def _messages(self, event: Event) -> list[Publication]:
        return [Publication(f"{self._topic}/{topic_level(event.stream)}/{event.type}", event.to_json())]

    async def close(self) -> None:
        await self._publisher.close()
