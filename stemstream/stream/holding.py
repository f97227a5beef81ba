"""The timeline of a feed that reports on change: a row for each report, and then repeats of it while it holds.

Repeats come slowly, so that a temperature that creeps from report to report is a slope, and not a flight of stairs.
After a leap the first few are brought forward, so that the detectors settle it within seconds.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..detectors.chain import Chain, Found
from ..detectors.core.compiled import Array, Floats
from ..detectors.core.events import End
from ..detectors.core.guard import LARGEST
from ..detectors.core.plan import Plan
from ..detectors.core.snapshot import Snapshot
from .event_writer import Place
from .history import History
from .settings import Seconds, Settings
from .timeline import NEAR

_QUICK, _SLOW = 1.0, 30.0
"""Seconds between repeats. An opened window or a shower makes a room's sensor report about as often as the slow."""
_BROUGHT_FORWARD = 16
_STEPS_A_HOLD = (20, 3600)
"""The fewest and the most, for a hold so short or so long that the usual steps would not suit it."""
_MOST_REPEATS = 20_000
"""A bound on the work of one silence, whatever the settings."""
_CREEP = 3
"""With no least size, a creep is up to this many of the device's least moves, if that is under half its range."""


class Steps(NamedTuple):
    """In seconds. Lengths that are given in seconds are counted in slow steps."""

    quick: float
    slow: float


def steps_for(settings: Settings) -> Steps:
    # Only changes gain from slow repeats. The other shapes of segment need their edges dated to the second.
    slow = _SLOW if settings.shape == "burst" and not isinstance(settings.bandwidth, Seconds) else _QUICK
    if isinstance(settings.hold, Seconds) and (hold := settings.hold.value):
        longest = max(hold, settings.min_duration.value if isinstance(settings.min_duration, Seconds) else 0)
        slow = min(max(slow, longest / _STEPS_A_HOLD[1]), hold / _STEPS_A_HOLD[0])
    return Steps(min(_QUICK, slow), slow)


class Held:
    """A silence is cut short once the detectors have had all the repeats that could settle anything."""

    def __init__(self, first: int, channels: int, steps: Steps, plan: Plan, chain: Chain) -> None:
        self._steps, self._min_size, self._warm_up = steps, plan.min_size, min(chain.warm_up, _MOST_REPEATS)
        self._most = min(chain.lag + plan.hold + chain.warm_up, _MOST_REPEATS)
        self._reports = History(3)  # the time of each, its position, and how many quick repeats it may have
        self._reports.restore(np.empty((0, 3)), first)
        self._seen = np.full((3, channels), np.nan)  # the least move so far, and the lowest and highest values
        self._value: Floats | None = None
        self._time = self._until = self._leapt = -math.inf  # of the last report, of its silence's end, of the last leap
        self._quick = self._repeats = self.fed = 0

    @property
    def span(self) -> float:
        """Seconds of silence after which nothing more can be found."""
        return (self._most + 2) * self._steps.slow

    @property
    def next_repeat(self) -> float:
        """The time at which it is due."""
        going = self._value is not None and self._repeats < self._most
        return self._time + self._seconds(self._repeats + 1.5, self._quick) if going else math.inf

    def _seconds(self, rows: float, quick: float) -> float:
        return rows * (self._steps.quick if rows < quick + 1 else self._steps.slow)

    def _repeats_in(self, seconds: Any, quick: Any) -> Any:
        """A report stands for the half step before it, so that reports a step apart have no repeats between them."""
        rows = np.maximum(np.minimum(seconds / self._steps.quick - 0.5, quick), seconds / self._steps.slow - 0.5)
        return np.clip(rows, 0, self._most).astype(int)

    def _leaps(self, values: Floats) -> Array:
        """Which of these rows, but for the first, lies far from the one before."""
        values = np.where(np.abs(values) < LARGEST, values, np.nan)
        moves = np.abs(np.diff(values, axis=0))
        if self._min_size:
            return np.asarray(~(moves < self._min_size).all(axis=1))
        least = np.fmin.accumulate(np.vstack([self._seen[0], np.where(moves > 0, moves, np.nan)]))[1:]
        lowest = np.fmin.accumulate(np.vstack([self._seen[1], values]))[2:]
        highest = np.fmax.accumulate(np.vstack([self._seen[2], values]))[2:]
        self._seen = np.array([least[-1], lowest[-1], highest[-1]])
        creeps = (moves <= _CREEP * least) & (_CREEP * least < (highest - lowest) / 2)
        return np.asarray(~(creeps | (moves == 0)).all(axis=1))

    def rows(self, times: Floats, values: Floats, keep_from: int) -> Floats:
        values = np.concatenate([values[:1] if self._value is None else self._value, values])
        leapt = np.maximum.accumulate(np.where(self._leaps(values), times, -np.inf).clip(self._leapt))
        quick = np.clip(_BROUGHT_FORWARD - (times - leapt) / self._steps.quick, 0, _BROUGHT_FORWARD).astype(int)
        # The first report is taken to have held for a while before, so that the second need not wait for a warm-up.
        due = self._warm_up if self._value is None else self._repeats_in(times[0] - self._time, self._quick)
        counts = np.concatenate([[max(due - self._repeats, 0)], self._repeats_in(np.diff(times), quick[:-1]) + 1, [1]])
        self._reports.append(times, np.column_stack([self.fed + counts[:-1].cumsum(), quick]), keep_from)
        self._value, self._quick, self._repeats = values[-1:].copy(), int(quick[-1]), 0
        self._time, self._until, self._leapt = float(times[-1]), float(times[-1]), float(leapt[-1])
        self.fed += int(counts.sum())
        return np.repeat(values, counts, 0)

    def rows_until(self, time: float) -> Floats:
        self._until = max(self._until, time)
        return self._repeated(int(self._repeats_in(time - self._time, self._quick)))

    def last_rows(self) -> Floats:
        """Before an interruption: enough repeats for the last report not to be taken for a spike."""
        rows = self._repeated(NEAR)
        self._value, self._repeats = None, 0
        return rows

    def _repeated(self, total: int) -> Floats:
        if self._value is None or total <= self._repeats:
            return np.empty((0, 0))
        rows = np.repeat(self._value, total - self._repeats, 0)
        self._repeats, self.fed = total, self.fed + len(rows)
        return rows

    @property
    def oldest(self) -> int:
        return self.position(self._reports.first)

    def position(self, index: int) -> int:
        if index < self._reports.first:
            return -NEAR - 1
        later = self._reports.since(index)
        return int(later[0, 1]) if len(later) else self.fed

    def index(self, position: int) -> int:
        positions = self._reports.since(self._reports.first)[:, 1]
        return self._reports.first + max(int(np.searchsorted(positions, position, "right")) - 1, 0)

    def place(self, found: Found) -> Place:
        """A value changes only at a report, so a change or a start is put at one. An end is where its value ceased."""
        index, detected = self.index(found.index), self.index(found.detected_index)
        (began, position, quick), *later = self._reports.between(index, index + 2).tolist()
        ceased, following = later[0][:2] if later else (self._until, math.inf)
        before, after = max(found.index - position, 0), following - found.index if index < detected else math.inf
        time = max(min(began + self._seconds(before, quick), ceased), began)
        if isinstance(found, End):
            # Counted back from the next report, since the silence in between may have been cut short.
            back = ceased - (after - 1) * self._steps.slow if after <= before else time
            return Place(index, detected, max(back, time))
        if index < detected and (after < before or before > NEAR):
            return Place(index + 1, detected, ceased)
        return Place(index, detected, began if before <= NEAR else time)

    def save(self, keep_from: int) -> tuple[dict[str, Any], Snapshot]:
        facts = {"first": max(keep_from, self._reports.first), "counts": (self.fed, self._quick, self._repeats)}
        arrays = {"reports": self._reports.since(keep_from), "times": np.array([self._time, self._until, self._leapt])}
        return facts, arrays | {"seen": self._seen} | ({} if self._value is None else {"value": self._value})

    def restore(self, facts: dict[str, Any], arrays: Snapshot) -> None:
        self._reports.restore(arrays["reports"], facts["first"] + len(arrays["reports"]))
        self._value, self._seen = arrays["value"].copy() if "value" in arrays else None, arrays["seen"].copy()
        self.fed, self._quick, self._repeats = facts["counts"]
        self._time, self._until, self._leapt = arrays["times"].tolist()
