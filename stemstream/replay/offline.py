"""A log judged whole. Unlike a replay, this holds it all in memory."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..detectors.chain import Reporter
from ..detectors.core.compiled import Array, Floats
from ..detectors.core.events import Change
from ..detectors.core.plan import Plan
from ..detectors.core.prices import Prices
from ..detectors.segments import segment_engine
from ..detectors.whole.detect import judge
from ..detectors.whole.single_change import Test, single_change
from ..stream import clock, notices, records
from ..stream.batch import Batch, Pause
from ..stream.counts import Tally, log
from ..stream.errors import SetupError
from ..stream.event_writer import Scribe
from ..stream.history import History
from ..stream.inbox import Inbox, Parcel, Source
from ..stream.records import Event
from ..stream.settings import Settings, in_samples
from ..stream.stream import Stream


def whole_streams(batches: Iterable[Batch | Pause]) -> list[Batch]:
    parts: dict[tuple[str, tuple[str, ...], bool], list[Batch]] = {}
    for batch in batches:
        if isinstance(batch, Batch):
            parts.setdefault((batch.stream, batch.channels, batch.times is None), []).append(batch)
    return [
        replace(
            some[0],
            values=np.concatenate([batch.values for batch in some]),
            times=None if untimed else np.concatenate([batch.times for batch in some]),
        )
        for (_, _, untimed), some in parts.items()
    ]


def events(batch: Batch, given: Settings, tally: Tally) -> list[Event]:
    """In the order in which they happened."""
    settings = given.resolved(batch.quantity)
    if settings.preset == "level" and not {"method", "bandwidth"} & given.model_fields_set:
        settings = settings.model_copy(update={"method": "mstem"})  # as `detect` does
    times = np.arange(len(batch)) / (settings.rate or 1) if batch.times is None else batch.times
    period = 0.0 if batch.times is None else clock.mean_period(times, settings.gap)
    rate = settings.rate or (1 / period if period else None)
    if rate is None and settings.needs_rate:
        raise SetupError(f"{batch.stream} has no rate, and the {settings.preset} preset is set in seconds; give --rate")
    plan = settings.plan(rate or 1)
    log.info(notices.chosen(batch.stream, batch.channels, rate, settings) + "; judged whole")
    notices.on_values(batch.stream, batch.values, settings, tally)
    notices.Independence(batch.stream, settings, tally).check(batch.values)

    gaps = np.flatnonzero(np.abs(np.diff(times)) > max(settings.gap, clock.GAP_PERIODS * period)) + 1
    by_bursts = plan.segments is not None and segment_engine(plan) is None
    changes = _changes(batch.values, plan, gaps if period else gaps[:0]) if plan.changes or by_bursts else []
    reporter, last = Reporter(plan, len(batch.channels), 0, follows=False, bursts=by_bursts), len(batch) - 1
    known = [replace(change, detected_index=min(change.index + 5, last)) for change in changes]
    found = [replace(each, detected_index=last) for each in reporter.take(batch.values, [*known]) + reporter.stop()]

    history, scribe = History(1 + len(batch.channels)), Scribe(batch.stream, batch.channels, batch.calendar)
    history.append(times, batch.values, 0)
    scribe.margin = None if settings.samples is None else round(in_samples(settings.samples, rate or 1))
    written = [scribe.write(each, history) for each in found]
    if plan.segments and not by_bursts:  # Movements and pulses have no whole-record form.
        stream = Stream(batch.stream, batch.channels, batch.quantity, batch.calendar, given, Tally(quiet=True))
        written += [event for event in stream.feed(batch) + stream.interrupt("stop") if event.type != "change"]
    place = {"start": 0, "change": 1, "end": 2}
    return sorted((event for event in written if event.type in settings.emit), key=lambda e: (e.index, place[e.type]))


def source(batches: list[Batch], settings: Settings, tally: Tally) -> Source:
    async def fill(inbox: Inbox) -> None:
        for batch in batches:
            found = events(batch, settings, tally)
            tally.events += len(found)
            await inbox.put(Parcel((), events=found))

    return fill


def _changes(values: Floats, plan: Plan, gaps: Array) -> list[Change]:
    width = 4 if plan.bandwidth == "auto" else plan.bandwidth
    rows = Prices(values.shape[1]).walk(values) if plan.prices else values
    changes = judge(rows, plan.method, plan.bandwidth, plan.alpha, None, plan.kind, least_step=float(plan.prices))
    return [change for change in changes if not (np.abs(gaps - change.index) <= width).any()]


def one_change(batch: Batch, method: Test, bandwidth: int | None, seed: int) -> dict[str, Any]:
    if len(batch.channels) > 1:
        raise SetupError(f"the test takes one channel; choose among {', '.join(batch.channels)} with --columns")
    try:
        found = single_change(batch.values, method, bandwidth, seed=seed)
    except ValueError as error:
        raise SetupError(str(error)) from None
    time = float(found.index if batch.times is None else batch.times[found.index])
    return {
        "stream": batch.stream,
        "method": method,
        "index": found.index,
        "time": round(time, 6),
        **({"timestamp": records.timestamp(time)} if batch.calendar else {}),
        "direction": found.direction,
        "statistic": found.statistic,
        "p_value": records.significant(found.p_value, 3),
    }
