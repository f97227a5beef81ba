"""Everything numeric that one stream needs, put together: prices, a method, segments."""

import math
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, TypeAlias, cast

import numpy as np

from .core import prices
from .core.arguments import other_channels
from .core.base import NO_TRACE, ChangeEngine, Engine
from .core.compiled import Array, Floats
from .core.events import Change, Course, End, Start
from .core.guard import LARGEST
from .core.levels import Levels
from .core.plan import Plan
from .core.sizing import Sizing
from .core.snapshot import Snapshot
from .methods import METHODS
from .segments import segment_engine
from .segments.bursts import Bursts

Found: TypeAlias = Change | Start | End


_LEVEL_WIDTH = 5
"""The fewest samples whose median is a level. A price is exact, so it needs only one."""


class Reporter:
    """From a method's changes to the events that a plan asks for: sized, sifted, and gathered into `bursts`."""

    def __init__(self, plan: Plan, channels: int, lag: int, *, follows: bool, bursts: bool) -> None:
        """`lag` is the method's, and `follows` says whether `Settled` comes after each of its changes."""
        # A fixed bandwidth places a change only to within about its own width.
        width = (1 if plan.bandwidth == "auto" else math.ceil(plan.bandwidth)) + (_LEVEL_WIDTH - 1) * (not plan.prices)
        self._plan, self._levels = plan, Levels(channels, lag, width, 0.0 if plan.prices else -LARGEST)
        self._sizing = Sizing(plan, self._levels, lag, follows)
        self._bursts = Bursts(plan, channels, self._levels, lag, follows) if bursts else None
        self.lag = self._bursts.lag if self._bursts else lag

    @property
    def waiting(self) -> int | None:
        """The onset of a change that is too small so far."""
        return self._sizing.waiting

    def take(self, rows: Floats, found: list[Course]) -> list[Found]:
        """`rows` are the samples in which `found` was found."""
        self._levels.take(rows)
        changes: list[Found] = []
        edges: list[Found] = []
        for each in self._sizing.take(found):
            if isinstance(each, Change) and self._plan.changes and abs(each.size) >= self._plan.min_size:
                changes.append(each)
            edges += self._bursts.take(each) if self._bursts else []
        self._levels.release()
        return changes + edges + (list(self._bursts.wait(self._levels.newest)) if self._bursts else [])

    def stop(self) -> list[Found]:
        ends: list[Found] = list(self._bursts.stop()) if self._bursts else []
        self._sizing.restart()
        self._levels.restart()
        return ends

    def held_back(self) -> tuple[str, float] | None:
        if self._bursts and (cause := self._bursts.held_back()):
            return cause
        return ("min_size", self._sizing.refused) if self._sizing.refused else None

    def arrays(self) -> Snapshot:
        arrays = self._levels.arrays() | {"sizing": self._sizing.state}
        return arrays | (self._bursts.arrays() if self._bursts else {})


class Chain:
    """Events come in the order in which they are settled, however the input is cut."""

    def __init__(self, plan: Plan, channels: int) -> None:
        """The first samples may overrule `channels`."""
        self._build(plan, channels)

    def _build(self, plan: Plan, channels: int) -> None:
        self._plan, self._channels, self._seen = plan, channels, np.zeros(1, np.int64)
        self._segmenter = segment_engine(plan)
        self._detector: ChangeEngine | None = None
        self._reporter: Reporter | None = None
        self._prices: prices.Prices | None = None
        if plan.changes or self._segmenter is None:
            self._detector = METHODS[plan.method].make(
                plan.bandwidth, plan.alpha, None, **{"kind": plan.kind} if plan.kind else {}
            )
            bursts = plan.segments is not None and self._segmenter is None
            if bursts or plan.prices or plan.min_size:
                follows = self._detector.follow()
                self._reporter = Reporter(plan, channels, self._detector.lag, follows=follows, bursts=bursts)
            if plan.prices:
                # The walk divides out the very volatility that a change of pattern lies in.
                self._prices = None if plan.method == "pattern" else prices.Prices(channels)
                self._detector.least_step = 1.0
        self._engines: dict[str, Engine[Any]] = {
            name: engine for name, engine in (("segmenter", self._segmenter), ("detector", self._detector)) if engine
        }
        first = next(iter(self._engines.values()))
        self.lag: int = max(part.lag for part in (self._segmenter, self._detector, self._reporter) if part)
        self.warm_up = first.warm_up + plan.prices * prices.WARM_UP
        self.trace_delay = first.delay

    @property
    def oldest(self) -> int:
        """The earliest index that an event to come may have. It is `lag` back, unless a change waits to grow."""
        waiting, newest = self._reporter.waiting if self._reporter else None, int(self._seen[0]) - 1
        return (newest if waiting is None else waiting) - self.lag

    def feed(self, rows: Floats, trace: Floats = NO_TRACE) -> list[Found]:
        """`rows` must be as `as_rows` returns them."""
        if not len(rows):
            return []
        if rows.shape[1] != self._channels:
            if self._seen[0]:
                raise other_channels(self._channels, rows.shape[1])
            self._build(self._plan, rows.shape[1])
        self._seen[0] += len(rows)
        edges = self._segmenter.feed(rows, trace) if self._segmenter else []
        if self._detector is None:
            return cast(list[Found], edges)
        walk = self._prices.walk(rows) if self._prices else prices.logarithms(rows) if self._plan.prices else rows
        return self._merged(rows, self._detector.feed(walk, NO_TRACE if self._segmenter else trace), edges)

    def flush(self) -> list[Found]:
        edges = self._segmenter.flush() if self._segmenter else []
        events = self._merged(np.zeros((0, self._channels)), self._detector.flush() if self._detector else [], edges)
        if self._prices:
            self._prices.restart()
        return events + (self._reporter.stop() if self._reporter else [])

    def _merged(self, rows: Floats, found: list[Course], edges: list[Start | End]) -> list[Found]:
        # Without a reporter, the method was not asked to follow its changes, and gives nothing else.
        events = self._reporter.take(rows, found) if self._reporter else cast(list[Found], found)
        return sorted([*events, *edges], key=attrgetter("detected_index")) if events or edges else []

    def held_back(self) -> tuple[str, float] | None:
        """The setting that kept plain movement from being a segment, and the nearest miss."""
        part = self._segmenter or self._reporter
        return part.held_back() if part else None

    def _arrays(self) -> Snapshot:
        arrays: Snapshot = {"seen": self._seen}
        if self._reporter:
            arrays |= {f"reporter.{name}": array for name, array in self._reporter.arrays().items()}
        return arrays | ({"prices": self._prices.state} if self._prices else {})

    def snapshot(self) -> Snapshot:
        parts = ((name, engine.snapshot()) for name, engine in self._engines.items())
        return self._arrays() | {f"{name}.{key}": array for name, part in parts for key, array in part.items()}

    def restore(self, saved: Mapping[str, Array]) -> None:
        for name, array in self._arrays().items():
            array[...] = saved[name]
        for name, engine in self._engines.items():
            engine.restore({key.partition(".")[2]: array for key, array in saved.items() if key.startswith(f"{name}.")})
