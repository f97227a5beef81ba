"""A subscription to an MQTT topic."""

import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from paho.mqtt.client import MQTTMessage

from ...stream.errors import SetupError
from ...stream.inbox import Inbox, Parcel
from ..address import Address
from ..mqtt import Link, connect, keep_connected
from .base import Intake

# What a wildcard brings besides readings: Home Assistant's, Zigbee2MQTT's, Tasmota's and ESPHome's housekeeping.
_HOUSEKEEPING = re.compile(r"^zigbee2mqtt/bridge/|/(availability|set|get|LWT|status|debug|config|motion)$")


async def subscribe(intake: Intake, inbox: Inbox) -> None:
    address, tally = Address.parse(intake.address), intake.tally
    if not re.fullmatch(r"(([^/+#\0]*|\+)/)*([^/+#\0]*|\+|#)", address.path) or not address.path:
        raise SetupError(f"{address} needs a topic, as in mqtt://host/phones/#; + and # must each fill a level")
    wild, durable, first = "+" in address.path or "#" in address.path, intake.identity is not None, True

    def handle(link: Link, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "?"
        parcel = Parcel((), partial(link.acknowledge, message.mid) if message.qos else None)
        # A retained message comes again with every subscription.
        if (message.retain and (durable or not first)) or (wild and _HOUSEKEEPING.search(topic)):
            tally.ignored += 1
        elif inbox.full and not message.qos:
            intake.overloaded()
            return
        else:
            parcel.batches = intake.decoder.decode(bytes(message.payload), topic)
            if durable and message.qos:
                parcel.receipt = f"{message.mid}:{zlib.crc32(message.payload, zlib.crc32(topic.encode())):x}"
                parcel.redelivered = bool(message.dup)
        inbox.offer(parcel)
        # Brokers are meant to wait for acknowledgements, but Mosquitto's limit on those does not always hold.
        if message.qos and inbox.full:
            link.pause(inbox.room)

    async def session(ready: Callable[[], None]) -> None:
        nonlocal first
        lasting = {"identifier": intake.identity, "clean_session": False} if durable else {}
        async with connect(
            address, intake.options, lambda link: link.receive(partial(handle, link)), **lasting
        ) as link:
            [granted] = await link.client.subscribe(address.path, qos=1)
            if getattr(granted, "is_failure", False):
                raise SetupError(f"the broker refuses a subscription to {address}; check its access rules")
            ready()
            if first:
                intake.listening(address, str(replace(address, path=re.sub(r"[+#]", "phone", address.path))))
            await link.lost()
            first = False

    await keep_connected(address, tally, session)
