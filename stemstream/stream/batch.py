"""Samples on their way from a source to a stream."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from ..detectors.core.compiled import Floats
from ..detectors.core.events import Reason

Quantity: TypeAlias = Literal["magnetometer", "accelerometer", "gyroscope", "price", "other"]


@dataclass(slots=True)
class Batch:
    stream: str
    channels: tuple[str, ...]
    values: Floats
    """Shape (samples, channels), C-contiguous. NaN marks a missing value."""
    times: Floats | None = None
    """Seconds on the source's clock, all finite."""
    quantity: Quantity = "other"
    """Picks the default preset."""
    calendar: bool = False
    """Whether the times are Unix times."""
    sequence: int | None = None
    """The producer's count of its batches, if it keeps one."""
    session: str = ""
    """When this changes, `sequence` and the clock may begin again."""
    unit: str = ""
    """As `parsing.units` spells it, if the header or the format gives one."""
    arrival: float | None = None
    """The Unix time at which a batch without times came over the network."""

    def __len__(self) -> int:
        return len(self.values)

    def part(self, start: int, stop: int | None = None) -> "Batch":
        times = None if self.times is None else self.times[start:stop]
        return replace(self, values=self.values[start:stop], times=times)


@dataclass(frozen=True, slots=True)
class Pause:
    """A stream was interrupted. Recordings keep these, so that a replay interrupts it in the same place."""

    stream: str
    reason: Reason
    forget: bool = False
    until: float | None = None
    """If set, the stream was not interrupted: its last value held until this time."""
