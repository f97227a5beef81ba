"""Events as they leave the pipeline: the detectors' findings, with a stream, a time and an id.

A field that is newer than the first release is optional, since events stored by that release lack it.
"""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from ..detectors.core.events import ChangeKind, Direction, Feature, Reason

_EPOCH = datetime.fromtimestamp(0, UTC)


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)

    type: str
    id: str
    stream: str

    def to_json(self) -> str:
        """The event as the sinks write it: one line, without the fields that are absent."""
        return self.model_dump_json(exclude_none=True)


class _Edge(_Record):
    segment: int
    index: int
    time: float
    timestamp: str | None = None
    detected_index: int


class StartEvent(_Edge):
    type: Literal["start"] = "start"
    p_value: float


class Samples(BaseModel):
    """A segment's raw samples, with a margin. `index` is that of the first; a missing value is None."""

    model_config = ConfigDict(frozen=True)

    index: int
    channels: list[str]
    times: list[float]
    values: list[list[float | None]]


class EndEvent(_Edge):
    type: Literal["end"] = "end"
    duration: float
    reason: Reason
    size: float | None = None
    channel: str | None = None
    peak: float | None = None
    samples: Samples | None = None


class ChangeEvent(_Record):
    type: Literal["change"] = "change"
    index: int
    time: float
    timestamp: str | None = None
    detected_index: int
    kind: ChangeKind
    direction: Direction
    size: float
    channel: str
    p_value: float
    gradual: bool | None = None
    feature: Feature | None = None


Event: TypeAlias = StartEvent | EndEvent | ChangeEvent
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])


def identify(*parts: Any) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=10).hexdigest()


def significant(value: float, digits: int) -> float:
    """Rounded, so that the last bits of a sum, which vary between processors, do not change an id."""
    return float(f"{value:.{digits}g}")


def timestamp(time: float) -> str | None:
    try:
        moment = _EPOCH + timedelta(seconds=time)
    except OverflowError:
        return None
    digits = "seconds" if not moment.microsecond else "microseconds" if moment.microsecond % 1000 else "milliseconds"
    return moment.isoformat(timespec=digits).replace("+00:00", "Z")
