"""One stream's detectors, the recent samples that they can be rebuilt from, and the writing up of what they find.

What is saved has two parts. The facts mean the same in every release. The learning is the detectors' own arrays, and
is only a cache: if its fingerprint is not today's, new detectors are fed the tail of samples instead.
"""

import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ..detectors.chain import Chain, Found
from ..detectors.core.compiled import Floats, source_stamp
from ..detectors.core.events import Reason, Start
from ..detectors.core.plan import Plan
from ..detectors.core.snapshot import Snapshot
from .event_writer import Place, Scribe
from .handover import Handover, sort_out
from .history import History
from .holding import Held, Steps
from .packing import inside, layout
from .records import Event
from .timeline import NEAR, Polled

TAIL = 256
"""Samples kept before any that an event may yet name, and before an open segment: enough to learn the noise again."""
_RECENT = 64
"""Samples at the end of the tail in which rebuilt detectors may find what the old ones had not yet settled."""
_REPORTS_AT_ONCE = 128
"""Each may become thousands of rows."""


@dataclass(frozen=True, slots=True)
class Trace:
    """What the detector made of some samples. Row k of `scores` describes sample `index + k - delay`."""

    stream: str
    channels: tuple[str, ...]
    calendar: bool
    index: int
    times: Floats
    values: Floats
    scores: Floats
    delay: int
    on_change: bool = False
    """Whether each value holds until the next."""


Watcher: TypeAlias = Callable[[Trace], None]
_SCRIBE = [field.name for field in fields(Scribe)]


@lru_cache(maxsize=256)
def _fingerprint(plan: Plan, steps: Steps | None) -> int:
    return zlib.crc32(repr((plan, steps)).encode(), source_stamp())


class Analysis:
    def __init__(self, scribe: Scribe) -> None:
        self.scribe, self.history = scribe, History(1 + len(scribe.channels))
        self.count = 0
        """Samples analysed, which is also the next one's index."""
        self.plan: Plan | None = None
        self.chain: Chain | None = None
        """None while there is a plan means that the detectors are to be rebuilt at the next call."""
        self.timeline: Polled | Held = Polled(self.history, 0)
        self._steps: Steps | None = None
        self._handover: Handover | None = None
        self._breaks: list[int] = []  # the samples in the tail that follow an interruption
        self._origin: tuple[int, float] | None = None  # the first sample since then, or since the beginning
        self._untold: int | None = None  # a sample in a move that the old detectors saw only as jumps too small to tell
        self._lead_in, self._lead_in_stop = self.history.since(0), 0  # rows from before the tail, and their end

    @property
    def warm(self) -> bool:
        return self.plan is not None and (self.chain is None or self.timeline.fed >= self.chain.warm_up)

    def begin(self, plan: Plan, steps: Steps | None) -> None:
        """With new detectors, which know nothing. `steps` say that values hold between reports."""
        self.plan, self._steps, self.scribe.offset = plan, steps, self.count
        self._breaks, self._origin, self._lead_in = [], None, self._lead_in[:0]
        self._build(self.count)

    def reconsider(self, plan: Plan, steps: Steps) -> list[Event]:
        """Values turn out to hold between reports. Go through the tail again, and tell what the gaps hid."""
        self.plan, self._steps, self._breaks = plan, steps, []
        self.scribe.offset = first = max(self.count - TAIL, self.history.first)
        self._origin = (first, self.history.time(first)) if first < self.count else None
        return self._rebuild(resume=True)

    def _build(self, first: int) -> Chain:
        assert self.plan is not None
        self.chain, self._handover = (chain := Chain(self.plan, len(self.scribe.channels))), None
        if self._steps is None:
            self.timeline = Polled(self.history, first)
        else:
            self.timeline = Held(first, len(self.scribe.channels), self._steps, self.plan, chain)
        return chain

    def feed(self, times: Floats, values: Floats, watcher: Watcher | None = None) -> list[Event]:
        events = self._ready()
        if self._steps is None:
            return events + self._take(times, values, watcher) if len(times) else events
        for k in range(0, len(times), _REPORTS_AT_ONCE):
            events += self._take(times[k : k + _REPORTS_AT_ONCE], values[k : k + _REPORTS_AT_ONCE], watcher)
        return events

    def wait(self, time: float) -> list[Event]:
        """The latest report has held until `time`."""
        events = self._ready()
        return events + self._repeat(self.timeline.rows_until(time)) if isinstance(self.timeline, Held) else events

    def flush(self, reason: Reason) -> list[Event]:
        events = self._ready()
        if self.chain is None or self.plan is None:
            return events
        if isinstance(self.timeline, Held):
            events += self._repeat(self.timeline.last_rows())
        self._breaks = [*(index for index in self._breaks if self._tail_start() < index < self.count), self.count]
        events += self._written(self.chain.flush(), reason)
        self._origin = None
        return events

    def _ready(self) -> list[Event]:
        return self._rebuild(resume=False) if self.chain is None and self.plan else []

    def _take(self, times: Floats, values: Floats, watcher: Watcher | None) -> list[Event]:
        assert self.chain is not None
        keep_from, first = self._oldest_needed(), self.count
        self.history.append(times, values, keep_from)
        self.count, self._origin = first + len(times), self._origin or (first, float(times[0]))
        rows = self.timeline.rows(times, values, keep_from)
        if watcher is None:
            return self._written(self.chain.feed(rows))
        scores, delay, scribe = np.empty((len(rows), 2)), self.chain.trace_delay, self.scribe
        found = self.chain.feed(rows, scores)
        if self._steps is not None:  # A report's score is the highest while it held, which is known at the next.
            stops = np.array([self.timeline.position(index) for index in range(first, self.count)]) + min(delay, 1)
            stops -= self.timeline.fed - len(rows)
            scores, delay = np.fmax.reduceat(np.abs(scores[: max(stops[-1], 1)]), [0, *stops[:-1]]), 1
        times = np.arange(first, self.count) / scribe.counting_rate if scribe.counting_rate else times
        held = self._steps is not None
        watcher(Trace(scribe.stream, scribe.channels, scribe.calendar, first, times, values, scores, delay, held))
        return self._written(found)

    def _repeat(self, rows: Floats) -> list[Event]:
        return self._written(self.chain.feed(rows)) if self.chain and len(rows) else []

    def _written(self, found: list[Found], interrupted: Reason | None = None) -> list[Event]:
        if self._handover:
            found = self._handover.sift(found, self.timeline.fed - 1, interrupted=interrupted is not None)
        return [self._write(each, interrupted or "stop") for each in found] if found else []

    def _write(self, found: Found, interrupted: Reason) -> Event:
        if self._origin and isinstance(found, Start) and found.index < self.timeline.oldest:
            # That a machine was running from the outset shows only when it stops, however much later that is.
            place = Place(self._origin[0], self.timeline.index(found.detected_index), self._origin[1])
        else:
            place = self.timeline.place(found)
        if isinstance(found, Start):
            first = max(place.sample - TAIL, self.scribe.offset)
            self._lead_in, self._lead_in_stop = self.history.between(first, place.sample).copy(), place.sample
        return self.scribe.write(found, self.history, interrupted, place)

    def _tail_start(self) -> int:
        if self.chain is None:
            return self.history.first
        return self.timeline.index(self.chain.oldest) - max(TAIL, 2 * self.chain.warm_up)

    def _oldest_needed(self) -> int:
        oldest, scribe = self._tail_start(), self.scribe
        if scribe.margin is None:
            return oldest
        return min(oldest, scribe.open[0] if scribe.open else oldest) - scribe.margin

    def _rebuild(self, *, resume: bool) -> list[Event]:
        assert self.plan is not None
        scribe, first = self.scribe, max(self.history.first, self.scribe.offset)
        lead_in = self._lead_in[: max(len(self._lead_in) - max(self._lead_in_stop - first, 0), 0)]
        rows, begins = np.concatenate([lead_in, self.history.since(first)]), first - len(lead_in)
        chain, found = self._build(begins), list[Found]()
        cuts = {*range(begins, self.count, _REPORTS_AT_ONCE), *(index for index in self._breaks if index > begins)}
        for start, stop in pairwise(sorted({*cuts, self.count})):
            part = rows[start - begins : stop - begins]
            found += chain.feed(self.timeline.rows(part[:, 0], part[:, 1:].copy(), begins))
            if stop in self._breaks:
                if isinstance(self.timeline, Held) and len(repeats := self.timeline.last_rows()):
                    found += chain.feed(repeats)
                found += chain.flush()
        position = self.timeline.position
        since = position(max(self.count - _RECENT, first)) - 1
        unsettled = since if self._untold is None else position(max(self._untold - _RECENT, first)) - 1
        self._untold = None
        self._handover = Handover(
            cut=self.timeline.fed - 1,
            hold=min(self.plan.hold, TAIL // 2),  # Or the cut might have left the tail when the wait is over.
            lag=chain.lag,
            changes_after=min(max(position(scribe.last_change) + NEAR, unsettled), self.timeline.fed - 1),
            starts_after=max(position(scribe.last_end + 1), position(first)) - 1,
            open_since=position(max(scribe.open[0], first)) if scribe.open else None,
        )
        return [self._write(each, "gap") for each in self._handover.catch_up(found, since, resume=resume)]

    def forget_learning(self) -> None:
        self.chain = None

    def save(self) -> tuple[dict[str, Any], Snapshot]:
        keep_from, scribe = self._oldest_needed(), self.scribe
        facts = {name: getattr(scribe, name) for name in _SCRIBE} | {"count": self.count, "breaks": self._breaks}
        facts |= {"origin": self._origin, "untold": self._untold}
        arrays = {"tail": self.history.since(keep_from)}
        if scribe.open or (len(self._lead_in) and keep_from <= self._lead_in_stop):
            facts["lead_in_stop"], arrays["lead_in"] = self._lead_in_stop, self._lead_in
        if self.chain and self.plan:
            timeline, marks = self.timeline.save(keep_from)
            handover = self._handover and asdict(self._handover)
            fingerprint = _fingerprint(self.plan, self._steps)
            facts["learning"] = {"fingerprint": fingerprint, "timeline": timeline, "handover": handover}
            for part, some in (("timeline", marks), ("chain", self.chain.snapshot())):
                arrays |= {f"learning.{part}.{name}": array for name, array in some.items()}
        return facts, arrays

    def restore(self, facts: dict[str, Any], arrays: Snapshot, plan: Plan | None, steps: Steps | None) -> None:
        for name in _SCRIBE:
            setattr(self.scribe, name, tuple(facts[name]) if name == "channels" else facts[name])
        self.scribe.told = self.scribe.told  # JSON has no tuples.
        self.count, self._breaks, self.plan, self._steps = facts["count"], facts["breaks"], plan, steps
        self._origin = facts.get("origin") and tuple(facts["origin"])
        self.history.restore(arrays["tail"], self.count)
        self._untold = facts.get("untold")
        if plan and facts.get("noted"):
            self.scribe.last_change, self._untold = sort_out(facts["noted"], self.scribe.last_change, plan.min_size)
        if "lead_in" in arrays:
            self._lead_in, self._lead_in_stop = arrays["lead_in"].copy(), facts["lead_in_stop"]
        learning = facts.get("learning")
        if plan and learning and learning["fingerprint"] == _fingerprint(plan, steps):
            self._resume(learning, inside(arrays, "learning."))

    def _resume(self, facts: dict[str, Any], arrays: Snapshot) -> None:
        chain, saved = self._build(0), inside(arrays, "chain.")
        try:
            chain.restore(saved)
            fits = layout(chain.snapshot()) == layout(saved)
        except (ValueError, KeyError):
            fits = False
        if not fits:
            self.forget_learning()
            return
        self.timeline.restore(facts["timeline"], inside(arrays, "timeline."))
        self._handover = facts["handover"] and Handover(**facts["handover"])
