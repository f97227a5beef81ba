"""The ring buffer of cleaned increments that every method reads.

It holds increments, not levels, so a large offset costs no precision and every kernel is exact on constants.
Each is written twice, a span apart, so that any recent window is one contiguous slice.
"""

from typing import NamedTuple

import numpy as np

from .compiled import Array, Floats, inlined, record, records, vectorised, view
from .guard import DELAY, GUARD, admit

NEVER = 2**62

CURSOR = record(
    seen="i8",  # samples taken
    origin="i8",  # the first sample since the latest flush
    end="i8",  # during a flush, the number of real samples
    slot="i8",  # of the newest increment
)


class Ring(NamedTuple):
    cursor: Array
    guards: Array
    values: Floats


def new_ring(channels: int, span: int, bandwidth: float, *, spikes: bool) -> Ring:
    """A ring of the latest `span` increments; `spikes` says whether the guard replaces them."""
    guards = records(
        GUARD,
        channels,
        spikes=spikes,
        mean_rate=1 / (1 + bandwidth),
        busy_rate=1 / min(max(span, 16), 128),
    )
    return Ring(records(CURSOR, end=NEVER), guards, np.zeros((channels, 2 * span)))


def restart(ring: Ring, seen: int, origin: int) -> None:
    """Forget the signal but not its noise, so that what follows is not compared with what came before."""
    ring.cursor[0] = (seen, origin, NEVER, 0)
    ring.guards["primed"] = False
    ring.guards["recent"] = ring.guards["passed"] = ring.guards["mean"] = 0
    ring.values[:] = 0


@inlined
def _turn_over(ring: Ring) -> tuple[int, int]:
    """Move on by a sample, and return the two places for it."""
    cursor, span = ring.cursor[0], ring.values.shape[1] // 2
    cursor.seen += 1
    cursor.slot = cursor.slot + 1 if cursor.slot + 1 < span else 0
    return cursor.slot, cursor.slot + span


@inlined
def push(ring: Ring, rows: Floats, row: int) -> None:
    slot, twin = _turn_over(ring)
    for channel in range(len(ring.guards)):
        ring.values[channel, slot] = ring.values[channel, twin] = admit(ring.guards[channel], rows[row, channel])


@inlined
def push_levels(ring: Ring, rows: Floats, row: int) -> None:
    """Store the samples themselves, for a method that must see ties exactly."""
    slot, twin = _turn_over(ring)
    for channel in range(len(ring.guards)):
        guard = ring.guards[channel]
        was_primed = guard.primed
        admit(guard, rows[row, channel])
        if guard.primed and not was_primed:
            ring.values[channel, :] = guard.passed
        ring.values[channel, slot] = ring.values[channel, twin] = guard.passed


@inlined
def newest(ring: Ring) -> int:
    """The index of the newest increment. Increment i is sample i less sample i − 1."""
    index: int = ring.cursor[0].seen - 1 - DELAY
    return index


@view
def latest(ring: Ring, channel: int, count: int) -> Floats:
    """The newest `count` increments, oldest first."""
    stop = ring.cursor[0].slot + 1 + ring.values.shape[1] // 2
    return ring.values[channel, stop - count : stop]


@view
def between(ring: Ring, channel: int, first: int, last: int) -> Floats:
    """Those with indices from `first` to `last`."""
    return latest(ring, channel, newest(ring) + 1 - first)[: last + 1 - first]


@vectorised
def dot(taps: Floats, window: Floats) -> float:
    total = 0.0
    for k in range(len(window)):
        total += taps[k] * window[k]
    return total
