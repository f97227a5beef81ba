"""When to tell the workers that a stream is silent. A worker's time passes only with the messages that it gets."""

from collections import OrderedDict

from ...stream.batch import Batch
from ...stream.hub import Live

_SLACK = 0.1
_HOME_GROWTH = 1.25
"""For a device whose last value may hold: its end is then at most a quarter of the hold late."""
_HOME_PATIENCE = 4 * 86_400.0
"""Seconds by which a worker has forgotten even a device that reports once a day."""


class _Ladder:
    """Names each silent stream after `first` seconds, at growing intervals from then on, and lastly after `last`."""

    def __init__(self, first: float, growth: float, last: float) -> None:
        waits, wait = list[float](), max(first, _SLACK)
        while wait < last:
            waits, wait = [*waits, wait], growth * wait
        self._stages = [(wait + _SLACK, OrderedDict[str, float]()) for wait in (*waits, last)]
        self.stage_of: dict[str, int] = {}

    def hear(self, stream: str, now: float) -> None:
        self.forget(stream)
        self._stages[0][1][stream], self.stage_of[stream] = now, 0

    def forget(self, stream: str) -> None:
        self._stages[self.stage_of.pop(stream, 0)][1].pop(stream, None)

    def due(self, now: float) -> list[str]:
        names = []
        for stage, (wait, heard) in enumerate(self._stages, 1):
            while heard and now - next(iter(heard.values())) > wait:
                stream, when = heard.popitem(last=False)
                names.append(stream)
                if stage < len(self._stages):
                    self._stages[stage][1][stream], self.stage_of[stream] = when, stage
                else:
                    del self.stage_of[stream]
        return names

    def longest_silent(self) -> tuple[str, float] | None:
        """With the time at which it was last heard."""
        return next((next(iter(heard.items())) for _, heard in reversed(self._stages) if heard), None)


class Silences:
    def __init__(self, live: Live) -> None:
        self._live = live
        self._steady = _Ladder(live.stall, 2, live.forget)
        self._home = _Ladder(live.stall, _HOME_GROWTH, max(live.forget, _HOME_PATIENCE))

    def streams(self) -> list[str]:
        return [*self._steady.stage_of, *self._home.stage_of]

    def admit(self, batch: Batch, now: float) -> bool:
        """Note that a stream was heard, unless it is over the limit on streams."""
        steady, home, stream = self._steady, self._home, batch.stream
        known = stream in steady.stage_of or stream in home.stage_of
        if not known and len(steady.stage_of) + len(home.stage_of) >= self._live.max_streams:
            oldest = home.longest_silent()
            if oldest is None or now - oldest[1] < self._live.forget:
                return False
            home.forget(oldest[0])
        ours, other = (home, steady) if batch.quantity == "other" else (steady, home)
        other.forget(stream)
        ours.hear(stream, now)
        return True

    def due(self, now: float) -> list[str]:
        return list(dict.fromkeys(self._steady.due(now) + self._home.due(now)))
