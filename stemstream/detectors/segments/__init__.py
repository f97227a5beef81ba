"""The table of the shapes of segment."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from ..core.plan import Plan
from .departures import Departures
from .machine import SegmentEngine
from .movements import Movements
from .pulses import Pulses

Shape: TypeAlias = Literal["movement", "pulse", "burst", "departure", "gesture"]


class Entry(NamedTuple):
    make: Callable[[Plan], SegmentEngine] | None
    """Its engine, unless it is made of a method's changes."""
    longest: float
    """The default `max_duration` of a `Segmenter`, in bandwidths."""
    smooths: bool = True
    """Whether its engine stands in for dSTEM at a fixed bandwidth. If not, it serves with any method."""


SHAPES: dict[str, Entry] = {
    "movement": Entry(Movements, 1000),
    "gesture": Entry(Movements, 1000),
    "pulse": Entry(Pulses, 30),
    "burst": Entry(None, 1000),
    "departure": Entry(Departures, 1e9, smooths=False),
}


def judges_speed(shape: str, method: str) -> bool:
    return method == "dstem" and SHAPES[shape].make is Movements


def segment_engine(plan: Plan) -> SegmentEngine | None:
    """The engine that finds a plan's segments in the samples. Without one, any segments are bursts of changes."""
    shape = SHAPES[plan.segments or "burst"]
    plain = plan.method == "dstem" and plan.bandwidth != "auto" and not plan.prices
    return shape.make(plan) if shape.make and (plain or not shape.smooths) else None
