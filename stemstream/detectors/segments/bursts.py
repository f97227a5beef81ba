"""Segments made of changes that follow one another closely. Any method can drive this."""

import numpy as np

from ..core import snapshot
from ..core.compiled import Record, for_python, record, records
from ..core.events import Change, Course, End, Progress, Start
from ..core.levels import Levels
from ..core.plan import Plan
from . import machine
from .machine import IDLE, LIMIT, QUIET

_PROMPT = 32
"""Samples within which all but the faintest changes of a method that follows them are told. An end waits no longer."""

_begin, _extend = for_python(machine.begin), for_python(machine.extend)
_measure, _announce = for_python(machine.measure), for_python(machine.announce)

_BURST = record(
    told="i8",  # the sample that brought the latest finding
    moving="?",  # whether the latest change has yet to settle
    p_value="f8",  # of that change
)


class Bursts:
    """A segment starts with `min_changes` changes at most `hold` apart, or with a gradual one.

    It ends where the last of them has settled. Its peak is that of the levels between its changes.
    """

    def __init__(self, plan: Plan, channels: int, levels: Levels, lag: int, follows: bool) -> None:
        """`lag` is the method's, and `follows` says whether `Settled` comes after each change."""
        self._plan, self._levels, self._follows = plan, levels, follows
        self._patience = plan.hold + (min(lag, _PROMPT) if follows else lag)
        self.lag = lag * (1 + follows) + max(plan.min_changes - 1, 1) * plan.hold + machine.wait_to_announce(plan)
        self._segment, self._burst = machine.new_segment(plan, channels, plan.min_changes), records(_BURST, p_value=1)

    @property
    def _state(self) -> Record:
        return self._segment.state[0]

    def take(self, found: Course) -> list[Start | End]:
        burst, plan, now = self._burst[0], self._plan, found.detected_index
        events = self.wait(now - 1)
        if isinstance(found, Change):
            # A slope break is as large as the distance that it would cover in `hold`.
            if abs(found.size) * (plan.hold if found.kind == "slope" else 1) < plan.min_size:
                return events
            if found.index > self._state["last"] + plan.hold:
                events += machine.close(self._segment, QUIET, now)
            burst["moving"], burst["p_value"] = self._follows, found.p_value
            events += self._add(found, found.index, plan.min_changes if found.gradual else 1)
        else:
            burst["moving"] = isinstance(found, Progress)
            if found.index > self._state["last"]:
                events += self._add(found, int(self._state["last"]) + 1, plan.min_changes)
        burst["told"] = now
        self._settle(now)
        return events

    def wait(self, newest: int) -> list[Start | End]:
        """All that was found up to and including sample `newest` has been taken."""
        if self._state["phase"] == IDLE:
            return []
        told, moving, _ = self._burst.item()
        due = max(int(self._state["last"]) + self._patience, told)
        return machine.close(self._segment, QUIET, due) if not moving and newest >= due else []

    def _add(self, found: Course, start: int, changes: int) -> list[Start | End]:
        events = []
        if found.index > self._state["start"] + self._plan.max_duration:  # A burst is split between its changes.
            events = machine.close(self._segment, LIMIT, found.detected_index)
        if self._state["phase"] == IDLE:
            before = self._levels.before(start)
            _begin(self._segment, start, before, before)
        last = max(found.index, int(self._state["last"]))
        _extend(self._segment, last, changes, float(self._burst["p_value"][0]))
        edges = np.zeros(machine.MOST_EDGES, machine.EDGE)
        return events + machine.events(edges[: _announce(self._segment, found.detected_index, edges)])

    def _settle(self, now: int) -> None:
        after = self._levels.after(int(self._state["last"]), now)
        _measure(self._segment, after, after)

    def stop(self) -> list[Start | End]:
        if self._burst["moving"][0]:
            self._burst["moving"] = False
            self._settle(self._levels.newest)
        return machine.stop(self._segment, self._levels.newest + 1)

    def held_back(self) -> tuple[str, float] | None:
        most = int(self._state["most_evidence"])
        too_few = ("min_changes", most) if 0 < most < self._plan.min_changes else None
        return machine.too_short(self._segment) or too_few

    def arrays(self) -> snapshot.Snapshot:
        return {"burst": self._burst} | snapshot.take(self._segment, "segment.")
