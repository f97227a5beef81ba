"""Keeps the scales of a bank from announcing one change twice."""

from typing import Literal, TypeAlias

import numpy as np

from .bank import Bank, output
from .compiled import Array, compiled, inlined
from .ring import NEVER, Ring, newest

Bandwidth: TypeAlias = float | Literal["auto"]

_REMEMBERED = 16


def new_announced() -> Array:
    """The indices of the latest changes, oldest first."""
    return np.full(_REMEMBERED, -NEVER)


@compiled
def announce(announced: Array, index: int) -> None:
    for k in range(_REMEMBERED - 1):
        announced[k] = announced[k + 1]
    announced[_REMEMBERED - 1] = index


@inlined
def is_near(announced: Array, index: int, radius: float) -> bool:
    near = index < announced[0]  # Among changes so dense that they have been forgotten.
    for k in range(_REMEMBERED):
        near |= abs(index - announced[k]) <= radius
    return bool(near)


@compiled
def clear_span(announced: Array, index: int, first: int, last: int) -> tuple[int, int]:
    """The increments from `first` to `last`, cut back so as to hold `index` and no announced change."""
    for k in range(_REMEMBERED):
        if first <= announced[k] < index:
            first = announced[k] + 1
        elif index < announced[k] <= last:
            last = announced[k] - 1
    return first, last


@compiled
def take_out(ring: Ring, bank: Bank, channel: int, index: int, jump: float, bend: float) -> None:
    """Remove a change from the ring, so that coarser scales can see what else is near it."""
    span, slot = ring.values.shape[1] // 2, ring.cursor[0].slot
    ago = newest(ring) - index
    # The past takes on the new slope, since the samples to come cannot be given the old one.
    for k in range(ago, span if bend != 0 else ago + 1):
        place = (slot - k) % span
        ring.values[channel, place] += -jump if k == ago else bend
        ring.values[channel, place + span] = ring.values[channel, place]
    for level in range(len(bank.scales)):
        track = bank.tracks[level, channel]
        shift = output(ring, bank, level, channel) - track.value
        track.value, track.previous, track.earlier = track.value + shift, track.previous + shift, track.earlier + shift
