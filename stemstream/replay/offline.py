"""A log judged whole. Unlike a replay, this holds it all in memory."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from ..detectors.chain import Reporter
from ..detectors.core.events import Course, Progress, Settled
from ..detectors.segments import segment_engine
from ..detectors.whole.automatic import Finding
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

_NEAR = 4
"""Samples by which bandwidth "auto" may misplace a change."""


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
    # The stream tells the sensor's unit and whether it reports on change, and finds what has no whole-record form.
    stream = Stream(batch.stream, batch.channels, batch.quantity, batch.calendar, given, Tally(quiet=True))
    streamed = stream.feed(batch) + stream.interrupt("stop")
    settings = stream.settings
    if settings.preset == "level" and not {"method", "bandwidth"} & given.model_fields_set and not stream.on_change:
        settings = settings.model_copy(update={"method": "mstem"})  # as `detect` does
    period = 0.0 if batch.times is None else clock.mean_period(batch.times, settings.gap)
    rate = settings.rate or (1 / period if period else None)
    pace, hint = "reports on change" * stream.on_change, notices.hint(batch.quantity, given)
    how = "; judged as a stream" if stream.on_change else "; judged whole"
    log.info(notices.chosen(batch.stream, batch.channels, rate, settings, hint, pace) + how)
    notices.on_values(batch.stream, batch.values, settings, tally)
    notices.Independence(batch.stream, settings, tally).check(batch.values)

    if stream.on_change:
        written = streamed
    else:
        written = _judged(batch, settings, rate or 1, period)
        written += [event for event in streamed if event.type != "change" and segment_engine(settings.plan(rate or 1))]
    place = {"start": 0, "change": 1, "end": 2}
    wanted = (event for event in written if event.type in settings.emit)
    return sorted(wanted, key=lambda event: (event.index, place[event.type]))


def _judged(batch: Batch, settings: Settings, rate: float, period: float) -> list[Event]:
    """The changes, and the segments that are made of them."""
    plan, last = settings.plan(rate), len(batch) - 1
    times = np.arange(len(batch)) / rate if batch.times is None else batch.times
    bursts, follows = plan.segments is not None and segment_engine(plan) is None, plan.bandwidth == "auto"
    if not plan.changes and not bursts:
        return []
    found = judge(batch.values, plan.method, plan.bandwidth, plan.alpha, None, plan.kind, prices=plan.prices)
    width = _NEAR if plan.bandwidth == "auto" else max(math.ceil(plan.bandwidth), _NEAR)
    if period:  # What happened in a gap is not known.
        gaps = np.flatnonzero(np.abs(np.diff(times)) > max(settings.gap, clock.GAP_PERIODS * period)) + 1
        found = [each for each in found if not (np.abs(gaps - each.change.index) <= width).any()]
    if follows and not plan.prices:  # Hindsight knows the whole move, even that of a slope break.
        found, plan = [each for each in found if each.extent >= plan.min_size], replace(plan, min_size=0.0)

    reporter = Reporter(plan, len(batch.channels), width, follows=follows, bursts=bursts)
    courses = [*_courses(found, width, last, follows=follows, prices=plan.prices)]
    history, scribe = History(1 + len(batch.channels)), Scribe(batch.stream, batch.channels, batch.calendar)
    history.append(times, batch.values, 0)
    scribe.margin = None if settings.samples is None else round(in_samples(settings.samples, rate))
    reported = reporter.take(batch.values, courses) + reporter.stop()
    return [scribe.write(replace(each, detected_index=last), history) for each in reported]


def _courses(found: list[Finding], width: int, last: int, *, follows: bool, prices: bool) -> Iterator[Course]:
    """The findings as a stream would tell them. A level is read from no samples after the one that tells."""
    for (change, settled, _), following in zip_longest(found, [each.change.index for each in found[1:]]):
        known = max(min(settled + width, following - 1 if following else last), settled)
        # A gradual change of a price is sized up to the sample that tells it.
        yield replace(change, detected_index=(settled if prices else change.index) if change.gradual else known)
        if change.gradual:
            yield Progress(settled, known)
        if follows:
            yield Settled(settled, known)


def source(batches: list[Batch], settings: Settings, tally: Tally) -> Source:
    async def fill(inbox: Inbox) -> None:
        for batch in batches:
            found = events(batch, settings, tally)
            tally.events += len(found)
            await inbox.put(Parcel((), events=found))

    return fill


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
