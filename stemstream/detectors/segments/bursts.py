"""Segments made of changes that follow one another closely. Any method can drive this."""

import numpy as np

from ..core.compiled import record, records
from ..core.events import Change, Course, End, Progress, Reason, Start
from ..core.levels import Levels
from ..core.plan import Plan

_PROMPT = 32
"""Samples within which all but the faintest changes of a method that follows them are told. An end waits no longer."""


class Bursts:
    """A segment starts with `min_changes` changes at most `hold` apart, or with a gradual one.

    It ends where the last of them has settled.
    """

    def __init__(self, plan: Plan, channels: int, levels: Levels, lag: int, follows: bool) -> None:
        """`lag` is the method's, and `follows` says whether `Settled` comes after each change."""
        self._plan, self._levels, self._follows = plan, levels, follows
        self._patience = plan.hold + (min(lag, _PROMPT) if follows else lag)
        self.lag = lag * (1 + follows) + max(plan.min_changes - 1, 1) * plan.hold
        ends = ("f8", (channels,))
        self.state = records(
            record(count="i8", start="i8", last="i8", heard="i8", moving="?", p_value="f8", before=ends, after=ends)
        )
        self.most_changes = 0
        """In any burst."""

    def take(self, found: Course) -> list[Start | End]:
        burst, plan, now = self.state[0], self._plan, found.detected_index
        events = self.wait(now - 1)
        if isinstance(found, Change):
            # A slope break is as large as the distance that it would cover in `hold`.
            if abs(found.size) * (plan.hold if found.kind == "slope" else 1) < plan.min_size:
                return events
            if found.index > burst["last"] + plan.hold:
                events += self._close("quiet", now)
            burst["moving"], added = self._follows, plan.min_changes if found.gradual else 1
        else:
            burst["moving"], added = isinstance(found, Progress), plan.min_changes * (found.index > burst["last"])
        if added and found.index > burst["start"] + plan.max_duration:
            events += self._close("limit", now)
        if added:
            events += self._add(found, added)
        burst["after"], burst["heard"] = self._levels.after(int(burst["last"]), now), now
        return events

    def wait(self, newest: int) -> list[Start | End]:
        """All that was found up to and including sample `newest` has been taken."""
        count, _, last, heard, moving, *_ = self.state.item()
        due = max(last + self._patience, heard)
        return self._close("quiet", due) if count and not moving and newest >= due else []

    def _add(self, found: Course, changes: int) -> list[Start | End]:
        burst = self.state[0]
        if burst["count"] == 0:
            # What goes on after a `limit` starts the next segment where that one ended.
            start = max(found.index, burst["last"]) if isinstance(found, Change) else burst["last"] + 1
            burst["start"], burst["before"] = start, self._levels.before(int(start))
        if isinstance(found, Change):
            burst["p_value"] = min(found.p_value, burst["p_value"] if burst["count"] else 1.0)
        starts = burst["count"] < self._plan.min_changes <= burst["count"] + changes
        burst["count"], burst["last"] = burst["count"] + changes, max(found.index, burst["last"])
        self.most_changes = max(self.most_changes, int(burst["count"]))
        return [Start(int(burst["start"]), found.detected_index, float(burst["p_value"]))] if starts else []

    def stop(self) -> list[Start | End]:
        burst, newest = self.state[0], self._levels.newest
        if burst["moving"]:
            burst["moving"], burst["after"] = False, self._levels.after(int(burst["last"]), newest)
        return self._close("stop", newest)

    def _close(self, reason: Reason, detected_index: int) -> list[Start | End]:
        burst = self.state[0]
        was_open, burst["count"] = burst["count"] >= self._plan.min_changes, 0
        if not was_open:
            return []
        net = np.nan_to_num(burst["after"] - burst["before"])
        channel = int(np.abs(net).argmax())
        return [End(int(burst["last"]), detected_index, reason, float(net[channel]), channel)]
