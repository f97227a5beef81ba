"""An MQTT sink that also gives Home Assistant a motion sensor for each stream."""

import asyncio
import hashlib
import json
import re
from contextlib import suppress

from ...stream.hub import Hub
from ...stream.records import Event
from ..address import Address
from ..connection import Connection
from ..mqtt import Publication
from ..text import printable, topic_level
from .mqtt import MqttSink, base_topic

_INTERVAL = 0.5
_CHANGE_SHOWS_FOR = 5


class HomeAssistantSink(MqttSink):
    def __init__(self, address: Address, options: Connection, hub: Hub) -> None:
        self._status = f"{base_topic(address)}/status"
        super().__init__(address, options, hub.tally, will=Publication(self._status, "offline", True))
        self._hub, self._connection = hub, 0
        self._online: dict[str, bool] = {}  # what Home Assistant has been told of each stream
        self._changes_only: set[str] = set()
        self._turn = asyncio.Lock()

    async def open(self) -> None:
        await super().open()
        self._watching = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        while True:
            async with self._turn:
                await self._publisher.publish(self._news())
            await asyncio.sleep(_INTERVAL)

    def _news(self) -> list[Publication]:
        messages = []
        if self._connection != self._publisher.connections:  # A broker that restarted may have lost what it retained.
            self._connection, self._online = self._publisher.connections, {}
            messages.append(Publication(self._status, "online", True))
        online = {}
        for stream, status in self._hub.streams():
            online[stream.name] = status != "stalled"
            if stream.name not in self._online:
                messages += self._introduce(stream.name, {"start", "end"} <= set(stream.settings.emit))
        for name in online.keys() | self._online.keys():
            if online.get(name, False) != self._online.get(name):
                messages.append(
                    Publication(self._of(name, "availability"), "online" if online.get(name) else "offline", True)
                )
        self._online, self._changes_only = online, self._changes_only & online.keys()
        return messages

    def _of(self, stream: str, leaf: str) -> str:
        return f"{self._topic}/{topic_level(stream)}/{leaf}"

    def _introduce(self, stream: str, has_segments: bool) -> list[Publication]:
        digest = hashlib.blake2b(self._of(stream, "").encode(), digest_size=4).hexdigest()
        device = f"stemstream_{re.sub(r'[^A-Za-z0-9]+', '_', stream)[:40]}_{digest}"
        config = {
            "name": "Motion",
            "unique_id": f"{device}_motion",
            "device_class": "motion",
            "state_topic": self._of(stream, "motion"),
            "availability": [{"topic": self._status}, {"topic": self._of(stream, "availability")}],
            "availability_mode": "all",
            "device": {"identifiers": [device], "name": printable(stream)},
            "origin": {"name": "stemstream"},
        }
        if not has_segments:
            self._changes_only.add(stream)
        config |= {} if has_segments else {"off_delay": _CHANGE_SHOWS_FOR}  # type: ignore[dict-item]
        discovery = Publication(f"homeassistant/binary_sensor/{device}/config", json.dumps(config), True)
        # After a reconnection, the state that was last retained still holds.
        return [discovery, *[Publication(self._of(stream, "motion"), "OFF", True)] * (self._connection == 1)]

    async def send(self, events: list[Event]) -> None:
        async with self._turn:
            if any(event.stream not in self._online for event in events):
                await self._publisher.publish(self._news())
            await super().send(events)

    def _messages(self, event: Event) -> list[Publication]:
        if event.type == "change" and event.stream not in self._changes_only:
            return super()._messages(event)
        motion = Publication(
            self._of(event.stream, "motion"), "OFF" if event.type == "end" else "ON", event.type != "change"
        )
        return [*super()._messages(event), motion]

    async def close(self) -> None:
        self._watching.cancel()
        # A clean disconnection does not send the will.
        with suppress(TimeoutError):
            async with asyncio.timeout(2):
                await self._publisher.publish([*self._news(), Publication(self._status, "offline", True)])
        await super().close()
