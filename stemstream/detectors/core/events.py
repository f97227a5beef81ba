"""What the detectors return. Indices count samples from 0, missing ones included."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["jump", "slope"]
"""The changes of level."""
ChangeKind: TypeAlias = Literal["jump", "slope", "pattern"]
Feature: TypeAlias = Literal["loudness", "rhythm", "roughness", "shape", "correlation"]
Direction: TypeAlias = Literal["up", "down"]
Reason: TypeAlias = Literal["quiet", "gap", "stall", "limit", "stop"]


@dataclass(frozen=True, slots=True)
class Change:
    """A jump, a slope break or a change of pattern.

    `index` is the first sample after the change, and `detected_index` the sample that settled it.
    `size` is in the data's units for a jump, and in units a sample for a slope break.
    `channel` is the column in which the change is strongest.
    `gradual` says that it was still under way: `index` is then its onset, and `size` the size so far.
    `feature` is what moved most in a change of pattern, and gives its `size` a meaning. For "loudness", "rhythm"
    and "roughness" that is in doublings: 1 is twice as loud, and -1 half. For "shape" it is the change in skew, and
    for "correlation" that in the correlation of two channels.
    """

    index: int
    detected_index: int
    kind: ChangeKind
    direction: Direction
    size: float
    channel: int
    p_value: float
    gradual: bool = False
    feature: Feature | None = None


@dataclass(frozen=True, slots=True)
class Start:
    """A segment begins: `index` is its first sample."""

    index: int
    detected_index: int
    p_value: float


@dataclass(frozen=True, slots=True)
class End:
    """The open segment ends: `index` is its last sample.

    `size` is the net move from before the segment to its end, on the `channel` where it is largest.
    `peak` is the greatest distance from the level before it, over all channels; or from `resting`, if that was given.
    """

    index: int
    detected_index: int
    reason: Reason
    size: float = 0.0
    channel: int = 0
    peak: float = 0.0


@dataclass(frozen=True, slots=True)
class Progress:
    """The latest change was still going on at `index`. Segments are built on this, and users never see it."""

    index: int
    detected_index: int


@dataclass(frozen=True, slots=True)
class Settled:
    """The latest change is over, and `index` is its last sample. Users never see this either."""

    index: int
    detected_index: int


Course: TypeAlias = Change | Progress | Settled


def change(
    index: int, detected_index: int, kind: Kind, size: float, channel: int, p_value: float, gradual: bool = False
) -> Change:
    return Change(index, detected_index, kind, "up" if size > 0 else "down", size, channel, p_value, gradual)
