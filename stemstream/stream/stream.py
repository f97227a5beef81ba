"""One stream's state: ordered batches in, event records out.

Invariants:
- The events depend on the samples and on the calls to `interrupt`, never on how the samples are cut.
- Every sample gets the next index, across gaps, restarts and changes of rate.
- Every start gets exactly one end.
- Until the rate is measured there is no chain, and samples are held.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..detectors.chain import Chain, Found
from ..detectors.core.compiled import Array, Floats
from ..detectors.core.events import Reason
from ..detectors.core.snapshot import Snapshot
from . import clock, notices, units
from .batch import Batch, Quantity
from .counts import Tally
from .errors import SetupError
from .event_writer import Scribe
from .history import History
from .records import Event
from .settings import Settings, in_samples

Status: TypeAlias = Literal["warming up", "quiet", "active", "stalled"]

_FIRST_SPAN = 1.0
_MOST_HELD = 100_000


@dataclass(frozen=True, slots=True)
class Trace:
    """What the detector made of some samples. Row k of `scores` describes sample `index + k - delay`."""

    stream: str
    channels: tuple[str, ...]
    calendar: bool
    index: int
    times: Floats
    values: Floats
    scores: Floats
    delay: int


Watcher: TypeAlias = Callable[[Trace], None]


class Stream:
    def __init__(
        self, name: str, channels: tuple[str, ...], quantity: Quantity, calendar: bool, settings: Settings, tally: Tally
    ) -> None:
        self.name, self.channels, self.quantity = name, channels, quantity
        self.settings, self._tally = settings.resolved(quantity), tally
        self._given, self._unit = settings, ""
        self._scale: units.Scale | None = None
        self.count = 0
        """Samples analysed, which is also the next one's index."""
        self.timed = True
        """Whether the samples come with times."""
        self._scribe = Scribe(name, channels, calendar)
        self._history = History(1 if self.settings.samples is None else 1 + len(channels))
        self._held = np.empty((0, 1 + len(channels)))
        self._clock: Array | None = None
        self._chain: Chain | None = None
        self._planned_rate = 0.0
        self._independence = notices.Independence(name, self.settings, tally)

    @property
    def taken(self) -> int:
        return self.count + len(self._held)

    @property
    def active(self) -> bool:
        return self._scribe.open is not None

    @property
    def warm(self) -> bool:
        return self._chain is not None and self.count - self._scribe.offset >= self._chain.warm_up

    @property
    def rate(self) -> float | None:
        period = float(self._clock["period"][0]) if self._clock is not None and self.timed else 0.0
        return self.settings.rate or (1 / period if period > 0 else None)

    @property
    def longest_step(self) -> float:
        """Seconds between samples beyond which there is a gap."""
        return max(self.settings.gap, clock.GAP_PERIODS / (self.rate or np.inf))

    def feed(self, batch: Batch, watcher: Watcher | None = None) -> list[Event]:
        times, values = batch.times, batch.values
        self._unit = self._unit if self.taken else batch.unit
        if times is None:
            if self.settings.needs_rate and not self.settings.rate:
                raise SetupError(
                    f"{self.name} has no times, and the {self.settings.preset} preset is set in seconds;"
                    " give the rate in Hz with --rate"
                )
            self.timed, times = False, (self.taken + np.arange(len(values))) / (self.settings.rate or 1.0)
        notices.on_values(self.name, values, self.settings, self._tally)
        self._independence.take(values)
        return self._take(times, values, watcher)

    def interrupt(self, reason: Reason, watcher: Watcher | None = None) -> list[Event]:
        """Settle what can be settled. What follows is not compared with what came before."""
        events: list[Event] = []
        while len(self._held) and self._begin(self._held[:, 0]):
            events += self._take(*self._release(), watcher)
        return events + self._flush(reason)

    def abandon(self) -> list[Event]:
        """End the open segment of a stream that has failed."""
        return self._wanted(self._scribe.abandon(self._history, self.count - 1))

    def _take(self, times: Floats, values: Floats, watcher: Watcher | None) -> list[Event]:
        events: list[Event] = []
        while len(times):
            if self._clock is None:
                self._held = np.concatenate([self._held, np.column_stack([times, values])])
                if not self._measure():
                    break
                times, values = self._release()
            smooth, then = clock.scan(self._clock, times)  # type: ignore[arg-type]
            events += self._analyse(times[:smooth], values[:smooth], watcher)
            if then == clock.STEADY:
                break
            times, values = times[smooth:], values[smooth:]
            if then != clock.NEW_RATE:
                events += self._flush("gap")
            elif self.settings.needs_rate and not self.settings.rate:
                events += self._flush("gap")
                self._tally.say("rate", f"{self.name}: the rate is now {self.rate:.4g} Hz", logging.INFO)
                self._tune(self.rate or 1.0)
            if then == clock.RESTART:
                self._tally.say(
                    "restart", f"{self.name}: the clock went back at sample {self.count:,}; starting afresh"
                )
                self._clock = self._chain = None
        return events

    def _measure(self) -> bool:
        """Begin, if enough samples are held to measure the rate."""
        needed = self.settings.needs_rate and not self.settings.rate
        span = clock.first_span(self._held[:_MOST_HELD, 0], _FIRST_SPAN * needed, self.settings.gap)
        if span is None and len(self._held) < _MOST_HELD:
            return False
        if not self._begin(self._held[:_MOST_HELD, 0] if span is None else span):
            raise SetupError(f"{self.name}: the times do not advance; choose others with --time-column, or give --rate")
        return True

    def _begin(self, times: Floats) -> bool:
        period = clock.mean_period(times, self.settings.gap)
        if period <= 0 and self.settings.needs_rate and not self.settings.rate:
            return False
        self._clock = clock.new_clock(period, self.settings.gap)
        self._scale = self._scale or units.scale_of(self.quantity, self._unit, self._held[: len(times), 1:])
        self.settings = self._given.resolved(self.quantity, self._scale)
        self._tune(self.rate or 1.0)
        line = notices.chosen(
            self.name, self.channels, self.rate, self.settings, notices.hint(self.quantity, self._given)
        )
        self._tally.say("chosen", line, logging.INFO, 10)
        return True

    def _release(self) -> tuple[Floats, Floats]:
        held, self._held = self._held, self._held[:0].copy()
        return held[:, 0].copy(), held[:, 1:].copy()

    def _tune(self, rate: float) -> None:
        self._build(rate)
        self._scribe.offset = self.count
        notices.on_rate(self.name, rate, self.settings, self._tally)

    def _build(self, rate: float) -> None:
        self._chain, self._planned_rate = Chain(self.settings.plan(rate), len(self.channels)), rate
        if self.settings.samples is not None:
            self._scribe.margin = round(in_samples(self.settings.samples, rate))

    def _analyse(self, times: Floats, values: Floats, watcher: Watcher | None) -> list[Event]:
        assert self._chain is not None
        if not len(times):
            return []
        self._history.append(times, values, self._oldest_needed())
        first, self.count = self.count, self.count + len(times)
        if watcher is None:
            return self._written(self._chain.feed(values))
        scores = np.empty((len(times), 2))
        found = self._chain.feed(values, scores)
        watcher(
            Trace(
                self.name, self.channels, self._scribe.calendar, first, times, values, scores, self._chain.trace_delay
            )
        )
        return self._written(found)

    def _oldest_needed(self) -> int:
        oldest = self.count - 1 - (self._chain.lag if self._chain else 0)
        if self._scribe.margin is None:
            return oldest
        return min(oldest, self._scribe.open[0] if self._scribe.open else oldest) - self._scribe.margin

    def _flush(self, reason: Reason) -> list[Event]:
        return self._written(self._chain.flush(), reason) if self._chain else []

    def _written(self, found: list[Found], interrupted: Reason = "stop") -> list[Event]:
        return self._wanted([self._scribe.write(each, self._history, interrupted) for each in found]) if found else []

    def _wanted(self, events: list[Event]) -> list[Event]:
        return [event for event in events if event.type in self.settings.emit]

    def save(self) -> tuple[dict[str, Any], Snapshot]:
        facts: dict[str, Any] = {"quantity": self.quantity, "count": self.count, "timed": self.timed}
        facts |= {"scribe": asdict(self._scribe), "rate": self._planned_rate, "unit": self._unit, "scale": self._scale}
        arrays = {"held": self._held, "history": self._history.since(self._oldest_needed())}
        if self._chain is not None and self._clock is not None:
            arrays |= {"clock": self._clock} | {
                f"chain.{name}": array for name, array in self._chain.snapshot().items()
            }
        return facts, arrays

    @classmethod
    def load(cls, facts: dict[str, Any], arrays: Snapshot, settings: Settings, tally: Tally) -> "Stream":
        scribe = Scribe(**facts["scribe"])
        scribe.channels = tuple(scribe.channels)
        stream = cls(scribe.stream, scribe.channels, facts["quantity"], scribe.calendar, settings, tally)
        stream._unit, stream._scale = facts.get("unit", ""), facts.get("scale") and units.Scale(*facts["scale"])
        stream.settings = settings.resolved(stream.quantity, stream._scale)
        if "clock" in arrays:
            stream._clock = clock.new_clock(0, 0)
            stream._clock[...] = arrays["clock"]
            stream._build(facts["rate"])
            assert stream._chain is not None
            stream._chain.restore({name.removeprefix("chain."): array for name, array in arrays.items()})
        stream._scribe, stream._held = scribe, arrays["held"].copy()
        stream.count, stream.timed = facts["count"], facts["timed"]
        stream._history.restore(arrays["history"], stream.count)
        return stream
