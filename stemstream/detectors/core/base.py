"""An engine: one compiled loop and its state. It is the inner interface of every method and shape of segment.

Invariants:
- All that a detector remembers is in `_state`, a tree of named tuples of arrays.
- `update`, `feed` and `flush` run the same loop, a sample at a time, so chunking cannot matter.
- An event is returned by the call that brings the sample at its `detected_index`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike

from . import snapshot
from .arguments import as_rows, other_channels
from .compiled import Array, Floats, inlined, record
from .events import Course, Progress, Settled, change
from .ring import Ring, restart
from .snapshot import Snapshot

Event = TypeVar("Event")

FINDING = record(code="i8", index="i8", detected_index="i8", channel="i8", size="f8", p_value="f8")
JUMP, GRADUAL, SLOPE, PROGRESS, SETTLED = range(5)
"""The codes of findings. GRADUAL is a jump that is still under way."""
NO_TRACE = np.zeros((0, 2))

ROOM = 8
"""A loop returns to Python once it has this many findings, and has room for one more sample's."""

Loop = Callable[[Any, Floats, Array, Floats], tuple[int, int]]
"""(state, rows, findings, trace) -> (rows used, findings written)"""

_entry_points: dict[Loop, Loop] = {}


@inlined
def report(ring: Ring, finding: Any, code: int, index: int, channel: int, size: float, p_value: float) -> None:
    cursor = ring.cursor[0]
    finding.detected_index = min(cursor.seen, cursor.end) - 1
    finding.code, finding.index, finding.channel = code, min(index, finding.detected_index), channel
    finding.size, finding.p_value = size, p_value


class Engine(ABC, Generic[Event]):
    lag: int
    """An event is announced at most this many samples after its index."""
    warm_up: int
    """Samples before anything can be found."""
    delay: int
    """Samples by which a trace lags the input."""
    least_step = 0.0
    """If set before the first sample, the noise is never taken to be below a random walk with steps of this sd."""
    _loop: Loop
    _finding = FINDING

    def __init__(self) -> None:
        self._state: Any = None
        self._channels = 0

    @abstractmethod
    def _new_state(self, channels: int) -> Any:
        """A named tuple with a `ring`."""

    @abstractmethod
    def _events(self, found: int) -> list[Event]:
        """Of the first `found` findings."""

    @abstractmethod
    def _forget_signal(self) -> list[Event]:
        """Clear what the method holds of the samples before a flush, and return any event that this causes."""

    def update(self, value: ArrayLike) -> list[Event]:
        if self._channels == 1 and type(value) is float:
            self._cell[0] = value
            found = self._advance(self._state, self._row, self._findings, NO_TRACE)[1]
            return self._events(found) if found else []
        return self.feed(as_rows([value]))  # type: ignore[arg-type]

    def flush(self) -> list[Event]:
        if self._state is None:
            return []
        ring = self._state.ring
        seen = ring.cursor["end"][0] = int(ring.cursor["seen"][0])
        events = self.feed(np.full((self._padding(), self._channels), np.nan))
        # A walk has no level to learn again, so its next samples can be judged at once.
        restart(ring, seen, 0 if self.least_step else seen)
        return events + self._forget_signal()

    def _padding(self) -> int:
        return self.lag

    def feed(self, rows: Floats, trace: Floats = NO_TRACE) -> list[Event]:
        """Take `as_rows`. A `trace` of shape (n, 2) is filled with each sample's score and threshold, for plots."""
        events: list[Event] = []
        if len(rows) and rows.shape[1] != self._channels:
            self._begin(rows.shape[1])
        while len(rows):
            used, found = self._advance(self._state, rows, self._findings, trace)
            if found:
                events += self._events(found)
            if used == len(rows):
                break
            rows, trace = rows[used:], trace[used:]
        return events

    def _begin(self, channels: int) -> None:
        if self._channels:
            raise other_channels(self._channels, channels)
        self._state, self._channels = self._new_state(channels), channels
        self._bind()

    def _bind(self) -> None:
        self._findings = np.zeros(ROOM + 8 + self._channels, self._finding)
        self._row = np.zeros((1, self._channels))
        self._cell = self._row[0].data
        if self._loop not in _entry_points:
            # Calling the compiled code directly spares numba a look at every array's type on every sample.
            types = numba.typeof((self._state, self._row, self._findings, NO_TRACE)).types
            _entry_points[self._loop] = self._loop.compile(types)  # type: ignore[attr-defined]
        self._advance = _entry_points[self._loop]

    def snapshot(self) -> Snapshot:
        return {} if self._state is None else snapshot.take(self._state)

    def restore(self, saved: Mapping[str, Array]) -> None:
        if saved:
            self._begin(len(saved["ring.guards"]))
            snapshot.restore(self._state, saved)

    def __getstate__(self) -> tuple[dict[str, Any], Snapshot]:
        transient = ("_state", "_channels", "_findings", "_row", "_cell", "_advance")
        return {name: value for name, value in vars(self).items() if name not in transient}, self.snapshot()

    def __setstate__(self, state: tuple[dict[str, Any], Snapshot]) -> None:
        Engine.__init__(self)
        vars(self).update(state[0])
        self.restore(state[1])


class ChangeEngine(Engine[Course]):
    def follow(self) -> bool:
        """Ask, before the first sample, for `Progress` and `Settled` after each change. Say if they will come."""
        return False

    def _events(self, found: int) -> list[Course]:
        return [self._event(*finding) for finding in self._findings[:found].tolist()]

    def _event(self, code: int, index: int, detected_index: int, channel: int, size: float, p: float) -> Course:
        if code >= PROGRESS:
            return (Progress if code == PROGRESS else Settled)(index, detected_index)
        return change(index, detected_index, "slope" if code == SLOPE else "jump", size, channel, p, code == GRADUAL)
