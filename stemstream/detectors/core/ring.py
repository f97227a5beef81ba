"""The ring buffer of cleaned increments that every method reads.

It holds increments, not levels, so a large offset costs no precision and every kernel is exact on constants.
Each is written twice, a span apart, so that any recent window is one contiguous slice.
"""

from typing import NamedTuple

import numpy as np

from .compiled import Array, Floats, inlined, record, records, vectorised, view
from .guard import DELAY, GUARD, admit

NEVER = 2**62
FRESH = 4
"""The newest increments are read one by one. A vector load would stall until their stores had completed."""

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
        GUARD, channels, spikes=spikes, mean_rate=1 / (1 + bandwidth), busy_rate=1 / min(max(span, 16), 128)
    )
    return Ring(records(CURSOR, end=NEVER), guards, np.zeros((channels, 2 * span)))


def restart(ring: Ring, seen: int, origin: int) -> None:
    """Forget the signal but not its noise, so that what follows is not compared with what came before."""
    ring.cursor[0] = (seen, origin, NEVER, 0)
    ring.guards["primed"] = False
    ring.guards["recent"] = ring.guards["passed"] = ring.guards["mean"] = 0
    ring.values[:] = 0


@inlined
def turn_over(ring: Ring) -> tuple[np.uint64, np.uint64]:
    """Move on by a sample, and return the two places for it."""
    cursor, span = ring.cursor[0], ring.values.shape[1] >> 1
    cursor.seen += 1
    cursor.slot = cursor.slot + 1 if cursor.slot + 1 < span else 0
    return np.uint64(cursor.slot), np.uint64(cursor.slot + span)


@inlined
def push(ring: Ring, rows: Floats, row: int, channels: int) -> None:
    slot, twin = turn_over(ring)
    for channel in range(channels):
        ring.values[channel, slot] = ring.values[channel, twin] = admit(ring.guards[channel], rows[row, channel])


@inlined
def push_levels(ring: Ring, rows: Floats, row: int) -> None:
    """Store the samples themselves, for a method that must see ties exactly."""
    slot, twin = turn_over(ring)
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


@inlined
def ago(ring: Ring, channel: int, count: int) -> float:
    """The increment `count` before the newest."""
    value: float = ring.values[channel, np.uint64(ring.cursor[0].slot + (ring.values.shape[1] >> 1) - count)]
    return value


@view
def latest(ring: Ring, channel: int, count: int) -> Floats:
    """The newest `count` increments, oldest first."""
    stop = ring.cursor[0].slot + 1 + ring.values.shape[1] // 2
    return ring.values[channel, stop - count : stop]


@view
def between(ring: Ring, channel: int, first: int, last: int) -> Floats:
    """Those with indices from `first` to `last`."""
    return latest(ring, channel, newest(ring) + 1 - first)[: last + 1 - first]


@inlined
def weighted_sum(ring: Ring, channel: int, taps: Floats, count: int) -> float:
    """Of the newest `count` increments, of which there must be at least `FRESH`."""
    # Unsigned, so that no index is checked for being negative.
    first, older = np.uint64(ring.cursor[0].slot + 1 + (ring.values.shape[1] >> 1) - count), np.uint64(count - FRESH)
    total = _dot(taps, ring.values[channel], first, older)
    for k in range(FRESH):
        total += taps[older + np.uint64(k)] * ring.values[channel, first + older + np.uint64(k)]
    return total


@vectorised
def _dot(taps: Floats, values: Floats, first: np.uint64, count: np.uint64) -> float:
    total = 0.0
    for k in range(count):
        total += taps[k] * values[first + k]
    return total
