"""Batches as plain messages again, to stand in for a phone or to cross Kafka."""

import json
import math
from collections.abc import AsyncIterable

from ..stream.batch import Batch, Pause
from ..stream.counts import Tally
from ..stream.errors import SetupError
from .address import Address, redacted, scheme_of
from .connection import Connection
from .mqtt import SCHEMES
from .mqtt.publisher import Publication, Publisher

_MOST_SAMPLES = 500


def as_message(batch: Batch) -> str:
    samples = []
    for k, row in enumerate(batch.values.tolist()):
        stamp = {} if batch.times is None else {"time": float(batch.times[k])}
        values = {
            name: value if math.isfinite(value) else None for name, value in zip(batch.channels, row, strict=True)
        }
        samples.append({"device": batch.stream} | stamp | values)
    return json.dumps(samples, separators=(",", ":"))


def _publication(topic: str, batch: Batch) -> Publication:
    def halves() -> list[Publication]:
        return [_publication(topic, batch.part(0, len(batch) // 2)), _publication(topic, batch.part(len(batch) // 2))]

    return Publication(topic, as_message(batch).encode(), smaller=halves if len(batch) > 1 else None)


async def publish(batches: AsyncIterable[Batch | Pause], to: str, options: Connection, tally: Tally) -> None:
    if scheme_of(to) not in SCHEMES or not (address := Address.parse(to)).path:
        raise SetupError(f"samples go to an MQTT topic, as in --to mqtt://host/phones/test, not to {redacted(to)}")
    publisher = Publisher(address, options, tally)
    await publisher.open()
    try:
        async for batch in batches:
            if isinstance(batch, Batch):
                parts = (batch.part(start, start + _MOST_SAMPLES) for start in range(0, len(batch), _MOST_SAMPLES))
                await publisher.publish([_publication(address.path, part) for part in parts])
                tally.samples += len(batch)
    finally:
        await publisher.close()
