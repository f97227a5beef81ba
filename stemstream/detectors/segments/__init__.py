"""The table of the shapes of segment."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from ..core.base import SegmentEngine
from ..core.plan import Plan
from .movements import Movements
from .pulses import Pulses

Shape: TypeAlias = Literal["movement", "pulse", "burst"]


class Entry(NamedTuple):
    make: Callable[[Plan], SegmentEngine] | None
    """Its engine, unless it is made of a method's changes."""
    longest: float
    """The default `max_duration` of a `Segmenter`, in bandwidths."""


SHAPES: dict[str, Entry] = {"movement": Entry(Movements, 1000), "pulse": Entry(Pulses, 30), "burst": Entry(None, 1000)}


def segment_engine(plan: Plan) -> SegmentEngine | None:
    """The engine that finds a plan's segments in the samples. Without one, any segments are bursts of changes."""
    make = SHAPES[plan.segments].make if plan.segments else None
    return make(plan) if make and plan.method == "dstem" and plan.bandwidth != "auto" and not plan.prices else None
