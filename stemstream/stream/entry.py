"""All that is kept under one stream's name, and its saved form."""

import math
from dataclasses import dataclass, fields
from typing import Any

from . import format_1
from .batch import Batch
from .counts import Tally
from .order import Order
from .packing import pack, unpack
from .settings import Settings
from .stream import Stream

FORMAT = 2
_LABELS = [field.name for field in fields(Batch) if field.name not in ("values", "times")]


@dataclass(slots=True)
class Entry:
    name: str
    order: Order | None
    heard: float
    """When the latest message came, on the hub's clock."""
    stream: Stream | None = None
    misfits: int = 0
    stamped: bool = False
    """Whether the times are those of arrival."""
    ahead: float = 0.0
    """The stream's own clock less the hub's, as of the latest sample."""
    waited: float | None = None
    """The time to which the stream has been told of its present silence."""
    unsaid: bool = False
    """Whether the recording and the journal have yet to hear of that."""
    alarm: float = math.inf
    """When the hub next looks at its silence."""
    stall: float = math.inf
    """Seconds of silence that make a stall, as of that look."""

    def fits(self, batch: Batch) -> bool:
        stream = self.stream
        if stream is None or batch.channels != stream.channels:
            return False
        return (batch.times is not None) == (stream.timed and not self.stamped)

    def save(self) -> bytes:
        stream, arrays = self.stream.save() if self.stream else (None, {})
        facts: dict[str, Any] = {"format": FORMAT, "stream": stream}
        facts |= {name: getattr(self, name) for name in ("misfits", "stamped", "heard", "ahead", "waited", "unsaid")}
        if self.order:
            waiting = [{label: getattr(batch, label) for label in _LABELS} for batch in self.order.waiting]
            facts |= {"order": self.order.save(), "waiting": waiting}
            for k, batch in enumerate(self.order.waiting):
                arrays[f"waiting.{k}.values"] = batch.values
                if batch.times is not None:
                    arrays[f"waiting.{k}.times"] = batch.times
        return pack(facts, arrays)

    def restore(self, saved: bytes, settings: Settings, tally: Tally, now: float | None) -> None:
        """With `now`, the hub's clock is a new one, and the stream's silence and waits go on from that moment."""
        facts, arrays = unpack(in_todays_format(saved))
        for name in ("misfits", "stamped", "heard", "ahead", "waited", "unsaid"):
            setattr(self, name, facts[name])
        if facts["stream"]:
            self.stream = Stream.load(facts["stream"], arrays, settings, tally)
        if now is not None:
            self.heard = now
            self.ahead = (self.waited or (self.stream.latest if self.stream else 0.0)) - now
        if "order" in facts:
            waiting = []
            for k, labels in enumerate(facts["waiting"]):
                parts = {
                    part: arrays[key].copy() for part in ("values", "times") if (key := f"waiting.{k}.{part}") in arrays
                }
                waiting.append(Batch(**labels | parts | {"channels": tuple(labels["channels"])}))
            self.order = self.order or Order(0, tally)
            self.order.restore(facts["order"], waiting, now)


def in_todays_format(saved: bytes) -> bytes:
    facts, arrays = unpack(saved)
    if "format" in facts:
        return saved
    facts, arrays = format_1.upgraded(facts, arrays)
    times = [*arrays["tail"][-1:, 0], *arrays["held"][-1:, 0]] if facts["stream"] else []
    ahead = float(times[-1]) - facts["heard"] if times else 0.0
    return pack(facts | {"format": FORMAT, "ahead": ahead, "waited": None, "unsaid": False}, arrays)
