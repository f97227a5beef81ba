"""An MQTT sink that also gives Home Assistant a binary sensor for each stream."""

import asyncio
import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...stream.hub import Hub
from ...stream.records import Event
from ...stream.settings import Settings
from ..address import Address
from ..connection import Connection
from ..mqtt.publisher import Publication
from ..text import printable
from .mqtt import MqttSink, base_topic

_INTERVAL = 0.5
_CHANGE_SHOWS_FOR = 5


@dataclass(slots=True)
class _Sensor:
    device_class: str
    """Also the last level of its state's topic."""
    has_segments: bool
    on: bool = False
    online: bool | None = None
    """What the broker has been told, if it has been told of this sensor."""

    @classmethod
    def of(cls, settings: Settings, *, on: bool = False) -> "_Sensor":
        has_segments = {"start", "end"} <= set(settings.emit)
        running = has_segments and settings.shape == "departure"
        return cls("running" if running else "motion", has_segments, on and has_segments)


class HomeAssistantSink(MqttSink):
    def __init__(self, address: Address, options: Connection, hub: Hub) -> None:
        self._status = f"{base_topic(address)}/status"
        super().__init__(address, options, hub.tally, will=Publication(self._status, b"offline", True))
        self._hub, self._connection = hub, 0
        self._sensors: dict[str, _Sensor] = {}
        self._turn = asyncio.Lock()

    async def open(self) -> None:
        # A machine that was running when the state was saved must not seem to have finished.
        self._sensors = {each.name: _Sensor.of(each.settings, on=each.active) for each, _ in self._hub.streams()}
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
            self._connection = self._publisher.connections
            messages.append(Publication(self._status, b"online", True))
            for sensor in self._sensors.values():
                sensor.online = None
        heard = set()
        for stream, status in self._hub.streams():
            if stream.name not in self._sensors:
                self._sensors[stream.name] = _Sensor.of(stream.settings)
            if status != "stalled":
                heard.add(stream.name)
        for name, sensor in list(self._sensors.items()):
            if name not in self._hub and not self._hub.closed:
                messages += self._remove(name)
            elif sensor.online != (name in heard):
                messages += [self._discovery(name, sensor), self._state(name, sensor)] if sensor.online is None else []
                sensor.online = name in heard
                availability = b"online" if sensor.online else b"offline"
                messages.append(Publication(self._of(name, "availability"), availability, True))
        return messages

    def _device(self, stream: str) -> str:
        digest = hashlib.blake2b(self._of(stream, "").encode(), digest_size=4).hexdigest()
        return f"stemstream_{re.sub(r'[^A-Za-z0-9]+', '_', stream)[:40]}_{digest}"

    def _discovery_topic(self, stream: str) -> str:
        return f"homeassistant/binary_sensor/{self._device(stream)}/config"

    def _discovery(self, stream: str, sensor: _Sensor) -> Publication:
        device = self._device(stream)
        config: dict[str, Any] = {
            "name": sensor.device_class.capitalize(),
            "unique_id": f"{device}_{sensor.device_class}",
            "device_class": sensor.device_class,
            "state_topic": self._of(stream, sensor.device_class),
            "availability": [{"topic": self._status}, {"topic": self._of(stream, "availability")}],
            "availability_mode": "all",
            "device": {"identifiers": [device], "name": printable(stream)},
            "origin": {"name": "stemstream"},
        }
        if not sensor.has_segments:
            config["off_delay"] = _CHANGE_SHOWS_FOR
        return Publication(self._discovery_topic(stream), json.dumps(config).encode(), True)

    def _state(self, stream: str, sensor: _Sensor) -> Publication:
        return Publication(self._of(stream, sensor.device_class), b"ON" if sensor.on else b"OFF", True)

    def _remove(self, stream: str) -> list[Publication]:
        """An empty retained message clears its topic, and Home Assistant then drops the device."""
        leaves = self._sensors.pop(stream).device_class, "availability"
        topics = self._discovery_topic(stream), *(self._of(stream, leaf) for leaf in leaves)
        return [Publication(topic, b"", True) for topic in topics]

    async def send(self, events: list[Event]) -> None:
        async with self._turn:
            # The sensor must exist, and be available, before it turns on.
            if not all((sensor := self._sensors.get(event.stream)) and sensor.online for event in events):
                await self._publisher.publish(self._news())
            await super().send(events)

    def _messages(self, event: Event) -> list[Publication]:
        messages, sensor = super()._messages(event), self._sensors.get(event.stream)
        if sensor and not sensor.has_segments:
            messages.append(Publication(self._of(event.stream, sensor.device_class), b"ON"))
        elif sensor and event.type != "change":
            sensor.on = event.type == "start"
            messages.append(self._state(event.stream, sensor))
        return messages

    async def close(self) -> None:
        self._watching.cancel()
        # A clean disconnection does not send the will.
        with suppress(TimeoutError):
            async with asyncio.timeout(2):
                await self._publisher.publish([*self._news(), Publication(self._status, b"offline", True)])
        await super().close()
