"""A subscription to an MQTT topic."""

import asyncio
import re
import zlib
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...stream.batch import Batch
from ...stream.errors import SetupError
from ...stream.inbox import Inbox, Parcel
from ..address import Address
from ..connection import BackOff
from ..mqtt.client import client_for
from ..mqtt.leftovers import Leftovers
from ..mqtt.link import Link, Lost
from ..mqtt.packets import Message
from .base import NOT_TAKEN, Intake
from .housekeeping import Housekeeping


class _Subscription:
    def __init__(self, address: Address, intake: Intake, inbox: Inbox, *, lasting: bool) -> None:
        self._address, self._intake, self._inbox, self._tally = address, intake, inbox, intake.tally
        self._housekeeping = Housekeeping(intake.decoder) if re.search(r"[+#]", address.path) else None
        self._leftovers = Leftovers(address.path, intake.tally) if lasting else None
        self._lasting, self._times_made = lasting, 0
        self._first: Link | None = None

    def take(self, link: Link, message: Message) -> None:
        topic, payload, number, retained, redelivered, _ = message
        inbox = self._inbox
        # A retained message comes again with every subscription.
        stale = retained and (self._lasting or link is not self._first)
        self._tally.ignored += stale
        wanted = not (stale or (self._leftovers and link.resumed and self._leftovers.catches(link, message)))
        if number and inbox.durable:
            # Acknowledgements must keep the order of the messages, so these cannot pass one another.
            parcel = Parcel(self._decode(payload, topic) if wanted else ())
            parcel.done = partial(_acknowledge, link, number, parcel)
            if self._lasting and wanted:
                parcel.receipt = f"{number}:{zlib.crc32(payload, zlib.crc32(topic.encode())):x}"
                parcel.redelivered = redelivered
            inbox.offer(parcel)
        else:
            if number:
                link.acknowledge(number)
            if wanted and (number or inbox.has_room_for(topic)):
                inbox.defer(topic, len(payload), partial(self._decode, payload, topic))
            elif wanted:
                self._intake.overloaded()
        link.reads_ahead = inbox.reads_ahead
        # Brokers are meant to wait for acknowledgements, but Mosquitto's limit on those does not always hold.
        if number and inbox.full:
            link.pause(inbox.room)

    def _decode(self, payload: bytes, topic: str) -> list[Batch]:
        if self._housekeeping and self._housekeeping.catches(topic, payload):
            return []
        return self._intake.decoder.decode(payload, topic)

    async def make(self, link: Link) -> None:
        """Ask until it is granted. Raises `Lost` if the connection ends first."""
        address, back_off, identifier = self._address, BackOff(), self._leftovers.identifier if self._leftovers else 0
        if not self._times_made:
            self._first = link
        while (answer := await link.subscribe(address.path, identifier)).refused:
            refusal = f"the broker refuses a subscription to {address}: {answer.reason}; check its access rules"
            if not self._times_made and not self._intake.monitored:
                raise SetupError(refusal)
            self._tally.denied.add(str(address))
            self._tally.say("subscription", refusal, at_first=1)
            await back_off.wait()
        self._tally.denied.discard(str(address))
        self._times_made += 1
        if self._times_made == 1:
            self._intake.listening(address, str(replace(address, path=re.sub(r"[+#]", "phone", address.path))))


def _acknowledge(link: Link, number: int, parcel: Parcel) -> None:
    parcel.done = None  # It refers to the parcel, and a cycle would wait for the garbage collector.
    if parcel.refusal != NOT_TAKEN:
        link.acknowledge(number)


async def subscribe(intake: Intake, inbox: Inbox) -> None:
    address = Address.parse(intake.address)
    if not re.fullmatch(r"(([^/+#\0]*|\+)/)*([^/+#\0]*|\+|#)", address.path) or not address.path:
        raise SetupError(f"{address} needs a topic, as in mqtt://host/phones/#; + and # must each fill a level")
    client = client_for(address, intake.options, intake.tally, subscriber=True)
    subscription = _Subscription(address, intake, inbox, lasting=client.lasting)
    client.receive(subscription.take)
    await client.open()
    try:
        while True:
            link = await client.link()
            with suppress(Lost):
                await subscription.make(link)
            await asyncio.shield(link.ended)
    finally:
        client.receive(None)
        await client.close()
