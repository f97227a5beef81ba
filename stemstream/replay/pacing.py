"""Batches let out as fast as they are taken, or at the pace at which they were recorded."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator

import numpy as np

from ..stream.batch import Batch, Pause
from ..stream.errors import SetupError
from ..stream.inbox import Inbox, Parcel, Source

_SLICE = 0.02
"""Seconds of real time whose samples leave together."""


async def paced(
    batches: Iterable[Batch | Pause], speed: float | None, rate: float | None = None
) -> AsyncIterator[Batch | Pause]:
    """`rate` serves for samples that have no times."""
    began = time.monotonic()
    for due, batch in _timetable(batches, speed, rate) if speed else ((0.0, batch) for batch in batches):
        await asyncio.sleep(max(began + due - time.monotonic(), 0))
        yield batch


def _timetable(
    batches: Iterable[Batch | Pause], speed: float, rate: float | None
) -> Iterator[tuple[float, Batch | Pause]]:
    # Streams may each have a clock of their own, and a clock may restart, so only forward steps are used.
    clocks: dict[str, tuple[float, float]] = {}
    due = 0.0
    for batch in batches:
        if isinstance(batch, Pause) or not len(batch):
            yield due, batch
            continue
        if batch.times is None and rate is None:
            raise SetupError(f"{batch.stream} has no times to keep pace with; give the rate in Hz with --rate")
        start, before = clocks.get(batch.stream, (due, 0.0 if batch.times is None else batch.times[0]))
        times = before + np.arange(1, len(batch) + 1) / (rate or 1) if batch.times is None else batch.times
        dues = start + np.maximum(np.diff(times, prepend=before), 0).cumsum() / speed
        clocks[batch.stream] = dues[-1], times[-1]
        first = 0
        for stop in [*(np.flatnonzero(np.diff(dues // _SLICE)) + 1).tolist(), len(batch)]:
            due = float(dues[stop - 1])
            yield due, batch.part(first, stop)
            first = stop


def source(batches: AsyncIterator[Batch | Pause], progress: Callable[[], None] | None = None) -> Source:
    async def fill(inbox: Inbox) -> None:
        async for batch in batches:
            await inbox.put(Parcel([batch]))
            if progress:
                progress()

    return fill
