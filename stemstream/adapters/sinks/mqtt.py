"""Events to `topic/<stream>/<type>`, at QoS 1."""

from functools import partial

from ...stream.counts import Tally
from ...stream.outbox import Sink
from ...stream.records import EndEvent, Event
from ..address import Address
from ..connection import Connection
from ..mqtt.publisher import Publication, Publisher
from ..text import topic_level


def base_topic(address: Address) -> str:
    return address.path.rstrip("/") or "stemstream"


class MqttSink(Sink):
    def __init__(self, address: Address, options: Connection, tally: Tally, will: Publication | None = None) -> None:
        self.name, self._topic, self._tally = str(address), base_topic(address), tally
        self._publisher = Publisher(address, options, tally, will)

    async def open(self) -> None:
        await self._publisher.open()

    async def send(self, events: list[Event]) -> None:
        await self._publisher.publish([message for event in events for message in self._messages(event)])

    def _messages(self, event: Event) -> list[Publication]:
        return [self._publication(event)]

    def _of(self, stream: str, leaf: str) -> str:
        return f"{self._topic}/{topic_level(stream)}/{leaf}"

    def _publication(self, event: Event) -> Publication:
        smaller = partial(self._without_samples, event) if event.type == "end" and event.samples else None
        return Publication(self._of(event.stream, event.type), event.to_json().encode(), smaller=smaller)

    def _without_samples(self, event: EndEvent) -> list[Publication]:
        found = f"{event.stream}: the end of segment {event.segment} is too large for {self.name}"
        self._tally.drop("samples of events too large", f"{found}, and is sent without its samples")
        return [self._publication(event.model_copy(update={"samples": None}))]

    async def close(self) -> None:
        await self._publisher.close()
