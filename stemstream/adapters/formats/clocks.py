"""Which key of a sender's messages is its clock. Devices also have settings and durations with "time" in their names.

A clock must look like one, and advance. A plain name, such as `timestamp` or `event_time_ms`, is believed at once,
and given up only if it stands still. Any other, such as `fading_time` or `elapsed`, is on trial: its first few
samples wait, so that the stream has one kind of time from its first sample on.
"""

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from ...parsing import vocabulary
from ...parsing.input_options import DateOrder
from ...parsing.times import AmbiguousDate, parse_time, unix_unit
from ...stream.counts import Tally
from ...stream.errors import BadData
from ..recent import Recent

_CLOCK_WORDS = {"time", "timestamp", "stamp", "datetime", "date", "epoch", "unix", "t", "ts", "uptime", "utc", "iso"}
_WHOSE = {"sample", "event", "sensor", "device", "system", "server", "measurement", "reading", "record", "trade"}

_TRIAL = 8
_MOST_SWAPS = 3
"""Pairs of a trial's values that may be out of order, as on a network. Random values pass once in 360 trials."""
_MOST_WAITING = 10_000
_STANDSTILL, _CALENDAR_STANDSTILL = 5.0, 90.0
"""Seconds after which a clock that has never moved is none. A calendar time may be given in whole minutes."""


class Waiting(NamedTuple):
    record: dict[str, Any]
    origin: str
    place: str


@dataclass
class _Trial:
    began: float
    keys: set[str] = field(default_factory=set)
    values: dict[tuple[Any, str], list[float]] = field(default_factory=dict)
    """Of each device and key."""
    waiting: list[Waiting] = field(default_factory=list)


@lru_cache(maxsize=1024)
def _is_plain(key: str) -> bool:
    words = vocabulary.words(leaf := key.rpartition(".")[2])
    rest = [word for word in words if word not in _CLOCK_WORDS | _WHOSE and not vocabulary.time_unit(word)]
    return vocabulary.is_time(leaf) and (not rest or (len(words) == 1 and words != ("elapsed",)))


def _is_moment(value: float | None) -> bool:
    return value is not None and unix_unit(value) is not None


def _advances(values: list[float]) -> bool | None:
    """None while it is too early to say."""
    if values[:1] == values[1:2] or sum(later < sooner for sooner, later in combinations(values, 2)) > _MOST_SWAPS:
        return False
    return None if len(values) < _TRIAL else len(set(values)) > _TRIAL // 2


def _has_advanced(values: list[float]) -> bool:
    """The verdict on a trial that is cut short."""
    return all(sooner < later for sooner, later in pairwise(values)) and (len(values) > 2 or _is_moment(values[0]))


class Clocks:
    def __init__(self, order: DateOrder | None, tally: Tally) -> None:
        self._order, self._tally = order, tally
        self._verdicts: Recent[tuple[str, str], bool] = Recent()  # of each origin and key
        self._first: Recent[tuple[str, Any, str], tuple[float, float]] = Recent()  # a value, and when it came
        self._trials: dict[str, _Trial] = {}
        self.waiting = 0

    def is_settled(self, origin: str, keys: tuple[str, ...], chosen: str | None) -> bool:
        """Whether `chosen` stays the choice among `keys`, whatever values come."""
        deciding = [chosen] if chosen in keys else keys
        return origin not in self._trials and all((origin, key) in self._verdicts for key in deciding)

    def choose(self, record: dict[str, Any], keys: tuple[str, ...], origin: str) -> str | None:
        """The clock among `keys`, as far as is known."""
        proven = next((key for key in keys if self._verdicts.get((origin, key))), None)
        return proven or next((key for key in self._candidates(record, keys, origin) if _is_plain(key)), None)

    def admit(self, sample: Waiting, keys: tuple[str, ...], device: Any) -> list[Waiting]:
        """Learn from a sample. Returns those that can now be read, in order."""
        record, origin, _ = sample
        if chosen := self.choose(record, keys, origin):
            self._watch(origin, device, chosen, record[chosen])
        elif doubtful := list(self._candidates(record, keys, origin)):
            return self._try(sample, doubtful, device)
        # A sample must not overtake those of its own device.
        if (trial := self._trials.get(origin)) and any((device, key) in trial.values for key in trial.keys):
            return [*self._end_trial(origin), sample]
        return [sample]

    def _try(self, sample: Waiting, keys: list[str], device: Any) -> list[Waiting]:
        record, origin, _ = sample
        trial = self._trials.setdefault(origin, _Trial(time.monotonic()))
        trial.waiting.append(sample)
        trial.keys.update(keys)
        self.waiting += 1
        for key in keys:
            values = trial.values.setdefault((device, key), [])
            values.append(self._number(record[key]) or 0.0)
            if (verdict := _advances(values)) is not None:
                self._decide(origin, key, verdict)
        undecided = any((origin, key) not in self._verdicts for key in trial.keys)
        return [] if undecided and self.waiting < _MOST_WAITING else self._end_trial(origin)

    def overdue(self, patience: float) -> list[Waiting]:
        """End the trials that have taken `patience` seconds, by what is known so far."""
        late = [origin for origin, trial in self._trials.items() if time.monotonic() - trial.began >= patience]
        return [sample for origin in late for sample in self._end_trial(origin)]

    def _candidates(self, record: dict[str, Any], keys: tuple[str, ...], origin: str) -> Iterator[str]:
        # Zigbee2MQTT sends every setting of a device with each report, and some are named just "time".
        zigbee = "linkquality" in record or origin.startswith("zigbee2mqtt/")
        for key in keys:
            if (origin, key) in self._verdicts:
                continue
            value, plain = self._number(record[key]), _is_plain(key)
            if zigbee:
                if plain and _is_moment(value):
                    yield key
            elif value is not None or (plain and record[key] is None):
                yield key
            elif plain:
                self._pass_over(origin, key, "does not look like a time", logging.WARNING)

    def _number(self, value: Any) -> float | None:
        """None if it does not look like a time, and NaN if it does but cannot be read without an option."""
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            return None
        try:
            return float(value)
        except (ValueError, OverflowError):
            if not isinstance(value, str):
                return math.nan
        try:
            return parse_time(value, self._order)
        except BadData as error:
            return math.nan if isinstance(error, AmbiguousDate) else None

    def _watch(self, origin: str, device: Any, key: str, given: Any) -> None:
        if (origin, key) in self._verdicts or (value := self._number(given)) is None or math.isnan(value):
            return
        first, since = self._first.setdefault((origin, device, key), (value, time.monotonic()))
        if value != first:
            self._decide(origin, key, True)
        elif time.monotonic() - since > (_CALENDAR_STANDSTILL if _is_moment(value) else _STANDSTILL):
            self._decide(origin, key, False)

    def _end_trial(self, origin: str) -> list[Waiting]:
        trial = self._trials.pop(origin)
        for (_, key), values in trial.values.items():
            if (origin, key) not in self._verdicts:
                self._decide(origin, key, _has_advanced(values))
        self.waiting -= len(trial.waiting)
        return trial.waiting

    def _decide(self, origin: str, key: str, verdict: bool) -> None:
        self._verdicts[origin, key] = verdict
        if not verdict:
            self._pass_over(origin, key, "does not advance as a clock does", logging.INFO)

    def _pass_over(self, origin: str, key: str, why: str, level: int) -> None:
        message = f"{origin}: {key[:40]} {why}, so it is not taken for the clock; --time-column insists on it"
        self._tally.say("no clock", message, level, at_first=1)
