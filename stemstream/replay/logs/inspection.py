"""How a log is read, as plain facts."""

import math
from typing import Any

import numpy as np

from ...stream import clock, records
from ...stream.batch import Batch
from ...stream.counts import Tally
from ...stream.errors import SetupError
from ...stream.settings import Settings
from .log import Log


def inspect(log: Log, settings: Settings, tally: Tally) -> dict[str, Any]:
    """With several streams in the file, all but `samples`, `skipped` and `streams` describe the first."""
    first: Batch | None = None
    counts: dict[str, int] = {}
    steps, seconds = 0, 0.0
    ends: list[list[float]] = []
    """The earliest and the latest rows that have a value."""
    for batch in log:
        if not isinstance(batch, Batch) or not len(batch):
            continue
        counts[batch.stream] = counts.get(batch.stream, 0) + len(batch)
        if first is None:
            first = last = batch
            settings = settings.resolved(batch.quantity)
        if batch.stream == first.stream and batch.times is not None:
            joined = last.times[-1:].tolist() if batch is not first and last.times is not None else []
            usual = clock.usual_steps([*joined, *batch.times.tolist()], settings.gap)
            steps, seconds = steps + len(usual), seconds + float(usual.sum())
        if batch.stream == first.stream and len(rows := batch.values[np.isfinite(batch.values).any(axis=1)]):
            ends = [ends[0] if ends else rows[0].tolist(), rows[-1].tolist()]
        last = batch if batch.stream == first.stream else last
    if first is None:
        raise SetupError(f"{log.file.name} holds no samples")

    start, end = (
        (None, None) if first.times is None or last.times is None else (float(first.times[0]), float(last.times[-1]))
    )
    # Prices are counted in samples, whatever the time between them.
    measured = steps / seconds if seconds > 0 and not settings.prices else None
    rate = settings.rate or measured
    timing = None if log.is_recording else log.layout.timing
    earliest, latest = ends or [first.values[0].tolist()] * 2
    return {
        "samples": sum(counts.values()),
        "channels": list(first.channels),
        "rate": rate and records.significant(rate, 6),
        "first": [value if math.isfinite(value) else None for value in earliest],
        "last": [value if math.isfinite(value) else None for value in latest],
        "start": records.timestamp(start) if first.calendar and start is not None else start,
        "end": records.timestamp(end) if first.calendar and end is not None else end,
        "span": None if start is None or end is None else round(end - start, 6),
        "time_columns": [log.table.names[k] for k in timing.columns] if timing else [],
        "time_unit": timing.unit if timing else None,
        "newest_first": log.newest_first,
        "streams": list(counts),
        "preset": settings.preset,
        "skipped": tally.skipped,
    }
