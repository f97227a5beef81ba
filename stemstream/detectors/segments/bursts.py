"""Segments made of changes that follow one another closely. Any method can drive this."""

from collections.abc import Iterable

from ..core.compiled import record, records
from ..core.events import Change, End, Reason, Start

_BURST = record(count="i8", start="i8", last="i8", p_value="f8")


class Bursts:
    """A segment starts with `min_changes` changes at most `hold` apart, and ends at the last such change."""

    def __init__(self, detector_lag: int, min_size: float, min_changes: int, hold: int, max_duration: int) -> None:
        self._min_size, self._min_changes, self._hold, self._max_duration = (min_size, min_changes, hold, max_duration)
        self._patience = hold + detector_lag
        self.lag = detector_lag + max(min_changes - 1, 1) * hold
        self.state = records(_BURST)

    def follow(self, changes: Iterable[Change], newest: int) -> list[Start | End]:
        """Take the changes announced up to and including sample `newest`."""
        burst, events = self.state[0], list[Start | End]()
        for change in changes:
            # A slope break is as large as the distance that it would cover in `hold`.
            if abs(change.size) * (self._hold if change.kind == "slope" else 1) < self._min_size:
                continue
            if change.index > burst["last"] + self._hold:
                events += self.close("quiet", min(change.detected_index, int(burst["last"]) + self._patience))
            elif change.index > burst["start"] + self._max_duration:
                events += self.close("limit", change.detected_index)
            if burst["count"] == 0:
                burst["start"], burst["p_value"] = max(change.index, burst["last"]), 1.0
            burst["count"] += 1
            burst["last"], burst["p_value"] = (max(change.index, burst["last"]), min(change.p_value, burst["p_value"]))
            if burst["count"] == self._min_changes:
                events.append(Start(int(burst["start"]), change.detected_index, float(burst["p_value"])))
        if burst["count"] and newest >= burst["last"] + self._patience:
            events += self.close("quiet", int(burst["last"]) + self._patience)
        return events

    def close(self, reason: Reason, detected_index: int) -> list[Start | End]:
        burst = self.state[0]
        was_open, burst["count"] = burst["count"] >= self._min_changes, 0
        return [End(int(burst["last"]), detected_index, reason)] if was_open else []
