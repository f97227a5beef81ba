"""What the detectors return. Indices count samples from 0, missing ones included."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["jump", "slope"]
Direction: TypeAlias = Literal["up", "down"]
Reason: TypeAlias = Literal["quiet", "gap", "stall", "limit", "stop"]


@dataclass(frozen=True, slots=True)
class Change:
    """A jump or a slope break.

    `index` is the first sample after the change, and `detected_index` the sample that settled it.
    `size` is in the data's units for a jump, and in units a sample for a slope break.
    `channel` is the column in which the change is strongest.
    """

    index: int
    detected_index: int
    kind: Kind
    direction: Direction
    size: float
    channel: int
    p_value: float


@dataclass(frozen=True, slots=True)
class Start:
    """A segment begins: `index` is its first sample."""

    index: int
    detected_index: int
    p_value: float


@dataclass(frozen=True, slots=True)
class End:
    """The open segment ends: `index` is its last sample."""

    index: int
    detected_index: int
    reason: Reason


def change(index: int, detected_index: int, kind: Kind, size: float, channel: int, p_value: float) -> Change:
    return Change(index, detected_index, kind, "up" if size > 0 else "down", size, channel, p_value)
