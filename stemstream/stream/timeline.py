"""From a stream's samples to the rows that its detectors get, and from their findings back again.

An index counts the stream's samples. A position counts the detectors' rows. A polled feed has a row for each sample.
A feed that reports on change has one for each report, and then repeats of it, a step apart, for as long as it holds.
"""

import math
from typing import Any

import numpy as np

from ..detectors.chain import Found
from ..detectors.core.compiled import Floats
from ..detectors.core.events import End
from ..detectors.core.snapshot import Snapshot
from .event_writer import Place
from .history import History
from .settings import Seconds, Settings

_STEP = 1.0
"""Seconds between repeats. The detectors need a few rows to settle a change, and so take a few seconds."""
_STEPS_A_HOLD = (20, 3600)
"""The fewest and the most, for a hold so short or so long that the usual step would not suit it."""
_MOST_REPEATS = 20_000
"""A bound on the work of one silence, whatever the settings."""
NEAR = 8
"""Rows by which a detector may misplace a plain change."""


def step_for(settings: Settings) -> float:
    if not isinstance(settings.hold, Seconds) or not settings.hold.value:
        return _STEP
    return min(max(_STEP, settings.hold.value / _STEPS_A_HOLD[1]), settings.hold.value / _STEPS_A_HOLD[0])


class Polled:
    def __init__(self, history: History, first: int) -> None:
        """`first` is the index of the first sample that will be given."""
        self._history, self._first = history, first
        self.fed = 0

    def rows(self, times: Floats, values: Floats, keep_from: int) -> Floats:
        self.fed += len(values)
        return values

    def position(self, index: int) -> int:
        return index - self._first

    def index(self, position: int) -> int:
        return self._first + position

    def place(self, found: Found) -> Place:
        index = self._first + found.index
        return Place(index, self._first + found.detected_index, self._history.time(index))

    def save(self, keep_from: int) -> tuple[dict[str, Any], Snapshot]:
        return {"first": self._first, "fed": self.fed}, {}

    def restore(self, facts: dict[str, Any], arrays: Snapshot) -> None:
        self._first, self.fed = facts["first"], facts["fed"]


class Held:
    """A silence is cut short after `most` repeats, by when the detectors have settled all that they will."""

    def __init__(self, first: int, step: float, most: int, warm_up: int) -> None:
        self.step, self._most, self._warm_up = step, min(most, _MOST_REPEATS), min(warm_up, _MOST_REPEATS)
        self._reports = History(2)  # the time and the position of each
        self._reports.restore(np.empty((0, 2)), first)
        self._value: Floats | None = None
        self._time = self._until = -math.inf  # of the latest report, and to when it is known to have held
        self._repeats = self.fed = 0

    @property
    def span(self) -> float:
        """Seconds of silence after which nothing more can be found."""
        return (self._most + 2) * self.step

    @property
    def next_repeat(self) -> float:
        """The time at which it is due."""
        going = self._value is not None and self._repeats < self._most
        return self._time + (self._repeats + 1.5) * self.step if going else math.inf

    def _repeats_in(self, seconds: Any) -> Any:
        return np.clip(np.floor(seconds / self.step - 0.5), 0, self._most).astype(int)

    def rows(self, times: Floats, values: Floats, keep_from: int) -> Floats:
        # The first report is taken to have held for a while before, so that the second need not wait for a warm-up.
        before = self._warm_up if self._value is None else self._repeats_in(times[0] - self._time) - self._repeats
        counts = np.concatenate([[max(before, 0)], self._repeats_in(np.diff(times)) + 1, [1]])
        rows = np.repeat(np.concatenate([values[:1] if self._value is None else self._value, values]), counts, 0)
        self._reports.append(times, self.fed + counts[:-1].cumsum()[:, None], keep_from)
        self._value, self._repeats, self.fed = values[-1:].copy(), 0, self.fed + len(rows)
        self._time = self._until = float(times[-1])
        return rows

    def rows_until(self, time: float) -> Floats:
        self._until = max(self._until, time)
        return self._repeated(int(self._repeats_in(time - self._time)))

    def last_rows(self) -> Floats:
        """Before an interruption: enough repeats for the last report not to be taken for a spike."""
        rows, self._value = self._repeated(NEAR), None
        return rows

    def _repeated(self, total: int) -> Floats:
        if self._value is None or total <= self._repeats:
            return np.empty((0, 0))
        rows = np.repeat(self._value, total - self._repeats, 0)
        self._repeats, self.fed = total, self.fed + len(rows)
        return rows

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
        times, positions = self._reports.since(self._reports.first).T
        own, detected = np.maximum(np.searchsorted(positions, (found.index, found.detected_index), "right") - 1, 0)
        before = max(found.index - positions[own], 0)
        after = positions[own + 1] - found.index if own < detected else math.inf
        time = min(times[own] + before * self.step, times[own + 1] if own + 1 < len(times) else self._until)
        if isinstance(found, End):
            # Counted back from the next report, since the silence in between may have been cut short.
            time = times[own + 1] - (after - 1) * self.step if 0 < after <= before else time
        elif own < detected and (after < before or before > NEAR):
            own, time = own + 1, times[own + 1]
        elif before <= NEAR:
            time = times[own]
        return Place(self._reports.first + int(own), self._reports.first + int(detected), float(max(time, times[own])))

    def save(self, keep_from: int) -> tuple[dict[str, Any], Snapshot]:
        reports = self._reports.since(keep_from)
        facts = {"first": max(keep_from, self._reports.first), "fed": self.fed, "repeats": self._repeats}
        facts |= {"times": (self._time, self._until) if len(reports) else None}  # type: ignore[dict-item]
        return facts, {"reports": reports} | ({} if self._value is None else {"value": self._value})

    def restore(self, facts: dict[str, Any], arrays: Snapshot) -> None:
        self._reports.restore(arrays["reports"], facts["first"] + len(arrays["reports"]))
        self._value = arrays["value"].copy() if "value" in arrays else None
        self.fed, self._repeats = facts["fed"], facts["repeats"]
        self._time, self._until = facts["times"] or (self._time, self._until)
