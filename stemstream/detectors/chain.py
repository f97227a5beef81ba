"""Everything numeric that one stream needs, put together: prices, a method, segments."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from .core import prices
from .core.base import NO_TRACE, ChangeEngine, Engine
from .core.compiled import Array, Floats
from .core.events import Change, End, Start
from .core.plan import Plan
from .core.snapshot import Snapshot
from .methods import METHODS
from .segments import segment_engine
from .segments.bursts import Bursts

Found: TypeAlias = Change | Start | End


class Chain:
    """Events come in the order in which they are settled, however the input is cut."""

    def __init__(self, plan: Plan, channels: int) -> None:
        self._plan, self._channels, self._seen = plan, channels, np.zeros(1, np.int64)
        self._segmenter = segment_engine(plan)
        self._detector: ChangeEngine | None = None
        self._bursts: Bursts | None = None
        self._prices: prices.Prices | None = None
        if plan.changes or self._segmenter is None:
            self._detector = METHODS[plan.method].make(
                plan.bandwidth, plan.alpha, **{"kind": plan.kind} if plan.kind else {}
            )
            lag = self._detector.lag
            if plan.segments and self._segmenter is None:
                self._bursts = Bursts(lag, plan.min_size, plan.min_changes, plan.hold, plan.max_duration)
            if plan.prices:
                self._prices = prices.Prices(channels, lag, 4 if plan.bandwidth == "auto" else plan.bandwidth)
                self._detector.least_step = 1.0
        self._loops: dict[str, Engine[Any]] = {
            name: loop for name, loop in (("segmenter", self._segmenter), ("detector", self._detector)) if loop
        }
        first = next(iter(self._loops.values()))
        self.lag: int = max(part.lag for part in (self._segmenter, self._detector, self._bursts) if part)
        self.warm_up = first.warm_up + plan.prices * prices.WARM_UP
        self.trace_delay = first.delay

    def feed(self, rows: Floats, trace: Floats = NO_TRACE) -> list[Found]:
        """`rows` must be as `as_rows` returns them."""
        if self._detector is None:
            return self._loops["segmenter"].feed(rows, trace)
        self._seen += len(rows)
        edges = self._segmenter.feed(rows, trace) if self._segmenter else []
        walk = self._prices.walk(rows) if self._prices else rows
        return self._merged(self._detector.feed(walk, NO_TRACE if self._segmenter else trace), edges, rows)

    def flush(self) -> list[Found]:
        edges = self._segmenter.flush() if self._segmenter else []
        events = self._merged(self._detector.flush() if self._detector else [], edges, np.zeros((0, self._channels)))
        if self._bursts:
            events += self._bursts.close("stop", int(self._seen[0]) - 1)
        if self._prices:
            self._prices.restart()
        return events

    def _merged(self, changes: list[Change], edges: list[Start | End], rows: Floats) -> list[Found]:
        if self._prices:
            changes = self._prices.resize(changes, rows, int(self._seen[0]))
        if self._bursts:
            edges = self._bursts.follow(changes, int(self._seen[0]) - 1)
        wanted = [found for found in changes if self._plan.changes and abs(found.size) >= self._plan.min_size]
        return sorted([*wanted, *edges], key=attrgetter("detected_index"))

    def _arrays(self) -> Snapshot:
        arrays: Snapshot = {"seen": self._seen}
        if self._bursts:
            arrays["bursts"] = self._bursts.state
        if self._prices:
            arrays |= {"prices.volatility": self._prices.state, "prices.recent": self._prices.recent}
        return arrays

    def snapshot(self) -> Snapshot:
        parts = ((name, loop.snapshot()) for name, loop in self._loops.items())
        return self._arrays() | {f"{name}.{key}": array for name, part in parts for key, array in part.items()}

    def restore(self, saved: Mapping[str, Array]) -> None:
        for name, array in self._arrays().items():
            array[...] = saved[name]
        for name, loop in self._loops.items():
            loop.restore({key.partition(".")[2]: array for key, array in saved.items() if key.startswith(f"{name}.")})
