"""One stream's state: ordered batches in, event records out.

Invariants:
- The events depend on the samples and on the calls to `interrupt` and `wait`, never on how the samples are cut.
- Every sample gets the next index, across gaps, restarts and changes of rate.
- Every start gets exactly one end.
- Until the feed's pace is known there is no plan, and samples are held.
"""

import logging
import math
from dataclasses import asdict
from typing import Any, Literal, TypeAlias

import numpy as np

from ..detectors.core.compiled import Array, Floats
from ..detectors.core.events import Reason
from ..detectors.core.plan import Plan
from ..detectors.core.snapshot import Snapshot
from . import clock, notices, reporting, units
from .analysis import Analysis
from .analysis import Trace as Trace
from .analysis import Watcher as Watcher
from .batch import Batch, Quantity
from .counts import Tally
from .errors import SetupError
from .event_writer import Scribe, Told
from .holding import Held, steps_for
from .records import Event
from .settings import Settings, in_samples

Status: TypeAlias = Literal["warming up", "quiet", "active", "stalled"]

_FIRST_SPAN = 1.0
_MOST_HELD = 100_000
_NEAR_RATE = 2.5
"""Detectors made for a rate within this factor of the true one may finish their segment, so that it is not split."""


class Stream:
    def __init__(
        self, name: str, channels: tuple[str, ...], quantity: Quantity, calendar: bool, settings: Settings, tally: Tally
    ) -> None:
        self.name, self.channels, self.quantity = name, channels, quantity
        self.settings, self._given, self._tally = settings.resolved(quantity), settings, tally
        self.timed = True
        """Whether the samples come with times."""
        self.on_change = False
        """Whether a value holds until the next report."""
        self._analysis = Analysis(Scribe(name, channels, calendar))
        self._held = np.empty((0, 1 + len(channels)))
        self._clock: Array | None = None
        self._planned_rate, self._unit = 0.0, ""
        self._scale: units.Scale | None = None
        self._habits = reporting.Habits()
        self._independence = notices.Independence(name, self.settings, tally)
        homely = quantity == "other" and self.settings.preset in ("level", "running") and not self.settings.prices
        self._times_tell = homely and self.settings.on_change is None and not self.settings.rate

    @property
    def taken(self) -> int:
        return self._analysis.count + len(self._held)

    @property
    def active(self) -> bool:
        return self._analysis.scribe.open is not None

    @property
    def warm(self) -> bool:
        return self._analysis.warm

    @property
    def told(self) -> Told:
        return self._analysis.scribe.told

    @property
    def rate(self) -> float | None:
        period = float(self._clock["period"][0]) if self._clock is not None else 0.0
        return self.settings.rate or (1 / period if period > 0 else None)

    @property
    def _dated(self) -> bool:
        """Whether it is known when each sample was taken, or at least when it came."""
        return self.timed or self._analysis.scribe.counting_rate is not None

    @property
    def calendar(self) -> bool:
        return self._analysis.scribe.calendar

    def recent(self) -> tuple[int, Floats]:
        """The samples that are still kept, as rows of time and values, after the index of the first."""
        rows = self._recent(self.taken).copy()
        if rate := self._analysis.scribe.counting_rate:
            rows[:, 0] = np.arange(self.taken - len(rows), self.taken) / rate
        return self.taken - len(rows), rows

    def _recent(self, rows: int = reporting.WINDOW + 1) -> Floats:
        analysis = self._analysis
        analysed = analysis.history.since(analysis.count - rows)
        return np.concatenate([analysed, self._held[-rows:]])[-rows:] if len(self._held) else analysed

    @property
    def latest(self) -> float:
        """The time of the latest sample."""
        return float(self._recent()[-1, 0]) if self.taken else -math.inf

    @property
    def feels_silence(self) -> bool:
        return self.on_change or (self._times_tell and self._dated)

    @property
    def pace_is_known(self) -> bool:
        return self._analysis.plan is not None or not self.feels_silence

    @property
    def patience(self) -> float:
        """Seconds of silence that are no cause for alarm, going by the device's ways so far."""
        if self.on_change:
            timeline = self._analysis.timeline
            return max(self._habits.patience, timeline.span if self.active and isinstance(timeline, Held) else 0)
        patience = max(self.settings.gap, clock.GAP_PERIODS / (self.rate or math.inf))
        if self._dated and self._clock is None and len(times := self._recent()[:, 0]) > 1:
            patience = max(patience, clock.GAP_PERIODS * float(np.diff(times).max()))
        telling = self.next_moment - self.latest
        return max(patience, 2 * telling) if math.isfinite(telling) else patience

    @property
    def next_moment(self) -> float:
        """The time at which a silence would next have an effect, if `wait` were told of it."""
        if self.on_change:
            timeline = self._analysis.timeline
            return timeline.next_repeat if self._analysis.chain and isinstance(timeline, Held) else self.latest
        if self.feels_silence and self.taken and self.taken >= self._habits.next_hearing:
            return self.latest + reporting.telling_silence(self._recent())
        return math.inf

    def feed(self, batch: Batch, watcher: Watcher | None = None) -> list[Event]:
        if not self.taken:
            self._unit = batch.unit
        times, values = self._times_without_a_clock(batch) if batch.times is None else batch.times, batch.values
        notices.on_values(self.name, values, self.settings, self._tally)
        self._independence.take(values)
        events: list[Event] = []
        while len(times):
            turn = self._next_turn(times, values)
            if turn is None:
                return self._wanted(events + self._take(times, values, watcher))
            events += self._take(times[:turn], values[:turn], watcher)
            events += self._stop_holding() if self.on_change else self._hold(watcher)
            times, values = times[turn:], values[turn:]
        return self._wanted(events)

    def wait(self, until: float, watcher: Watcher | None = None) -> list[Event]:
        """No report has come by this time."""
        events = self._hold(watcher) if not self.on_change and until > self.next_moment else []
        return self._wanted(events + self._analysis.wait(until)) if self.on_change else []

    def interrupt(self, reason: Reason, watcher: Watcher | None = None) -> list[Event]:
        """Settle what can be settled. What follows is not compared with what came before."""
        events: list[Event] = []
        while len(self._held) and self._begin(self._held[:, 0]):
            events += self._take(*self._release(), watcher)
        events += self._analysis.flush(reason)
        chain, wants_segments = self._analysis.chain, {"start", "end"} & set(self.settings.emit)
        if reason == "stop" and not self.warm:
            notices.on_short_input(self.name, self.taken, self._tally)
        elif reason == "stop" and chain and wants_segments and not self._analysis.scribe.segments:
            notices.on_no_segment(self.name, chain.held_back(), self.settings, self._planned_rate, self._tally)
        return self._wanted(events)

    def abandon(self) -> list[Event]:
        """End the open segment of a stream that has failed."""
        return self._wanted(self._analysis.scribe.abandon(self._analysis.history, self._analysis.count - 1))

    def _wanted(self, events: list[Event]) -> list[Event]:
        return events and [event for event in events if event.type in self.settings.emit]

    def _times_without_a_clock(self, batch: Batch) -> Floats:
        if self.settings.needs_rate and not self.settings.rate:
            raise SetupError(
                f"{self.name} has no times, and the {self.settings.preset} preset is set in seconds;"
                " give the rate in Hz with --rate"
            )
        self.timed, scribe, rate = False, self._analysis.scribe, self.settings.rate or 1.0
        if batch.arrival is not None and scribe.counting_rate is None:
            # Any samples before these were saved by a run that did not date them.
            scribe.counting_rate, self._held[:, 0], self._analysis.history.since(0)[:, 0] = rate, *[batch.arrival] * 2
        if scribe.counting_rate is None:
            return (self.taken + np.arange(len(batch))) / rate
        return np.full(len(batch), self.latest if batch.arrival is None else batch.arrival)

    def _next_turn(self, times: Floats, values: Floats) -> int | None:
        """How many of these samples come before the feed turns out to be of the other kind."""
        if self.on_change:
            return self._habits.follow(self._recent(), times, values)
        if self.settings.on_change:
            return 0 if self._dated else None
        if not self.feels_silence:
            return None
        expected = self.settings.preset != "level"
        return self._habits.first_sign(self._recent(), times, values, self.taken, expected=expected)

    def _hold(self, watcher: Watcher | None) -> list[Event]:
        """From now on, a value holds until the next report."""
        self.on_change, self._clock, analysis, steps = True, None, self._analysis, steps_for(self.settings)
        self._introduce(self._held[:, 1:])
        if analysis.plan is None:
            analysis.begin(self._plan(1 / steps.slow), steps)
            return analysis.feed(*self._release(), watcher)
        return analysis.reconsider(self._plan(1 / steps.slow), steps)

    def _stop_holding(self) -> list[Event]:
        if self.active or self.settings.on_change:
            return []
        events = self._analysis.flush("gap")
        self.on_change, self._analysis.plan, self._habits = False, None, reporting.Habits()
        return events

    def _take(self, times: Floats, values: Floats, watcher: Watcher | None) -> list[Event]:
        analysis, events = self._analysis, list[Event]()
        while len(times):
            if analysis.plan is None:
                self._held = np.concatenate([self._held, np.column_stack([times, values])])
                if not self._measure():
                    break
                times, values = self._release()
            if self._clock is None:
                return events + analysis.feed(times, values, watcher)
            smooth, then = clock.scan(self._clock, times)
            if then == clock.STEADY:
                return events + analysis.feed(times, values, watcher)
            events += analysis.feed(times[:smooth], values[:smooth], watcher) + self._on_break(then)
            times, values = times[smooth:], values[smooth:]
        return events

    def _on_break(self, kind: int) -> list[Event]:
        if kind == clock.NEW_RATE and not (self.settings.needs_rate and not self.settings.rate):
            return []
        near = 1 / _NEAR_RATE < (self.rate or 0) / self._planned_rate < _NEAR_RATE
        if kind == clock.NEW_RATE and self.active and near:
            assert self._clock is not None
            clock.postpone_new_rate(self._clock)
            return []
        events = self._analysis.flush("gap")
        if kind == clock.NEW_RATE:
            self._tally.say("rate", f"{self.name}: the rate is now {self.rate:.4g} Hz", logging.INFO)
            self._tune()
        elif kind == clock.RESTART:
            self._tally.say("restart", f"{self.name}: the clock went back at sample {self.taken:,}; starting afresh")
            self._clock = self._analysis.plan = None
        return events

    def _measure(self) -> bool:
        """Begin, if enough samples are held to measure the rate."""
        times, needed = self._held[:_MOST_HELD, 0], self.settings.needs_rate and not self.settings.rate
        if not self.timed:
            return len(times) > clock.LEAST_STEPS and self._begin(times[: clock.LEAST_STEPS + 1])
        span = clock.first_span(times, _FIRST_SPAN * needed, self.settings.gap)
        if span is None and len(times) < _MOST_HELD:
            return False
        if not self._begin(times if span is None else span):
            raise SetupError(f"{self.name}: the times do not advance; choose others with --time-column, or give --rate")
        return True

    def _begin(self, times: Floats) -> bool:
        if self.timed:
            period = clock.mean_period(times, self.settings.gap)
            if period <= 0 and self.settings.needs_rate and not self.settings.rate:
                return False
            self._clock = clock.new_clock(period, self.settings.gap)
        self._introduce(self._held[: len(times), 1:])
        self._tune()
        return True

    def _introduce(self, first_values: Floats) -> None:
        self._scale = self._scale or units.scale_of(self.quantity, self._unit, first_values)
        self.settings = self._given.resolved(self.quantity, self._scale)
        hint, pace = notices.hint(self.quantity, self._given), "reports on change" * self.on_change
        line = notices.chosen(self.name, self.channels, self.rate, self.settings, hint, pace)
        self._tally.say("chosen", line, logging.INFO, 10)

    def _release(self) -> tuple[Floats, Floats]:
        held, self._held = self._held, self._held[:0].copy()
        return held[:, 0].copy(), held[:, 1:].copy()

    def _tune(self) -> None:
        self._analysis.begin(self._plan(rate := self.rate or 1.0), None)
        notices.on_rate(self.name, rate, self.settings, self._tally)

    def _plan(self, rate: float) -> Plan:
        self._planned_rate = rate
        if self.settings.samples is not None:
            self._analysis.scribe.margin = round(in_samples(self.settings.samples, rate))
        return self.settings.plan(rate)

    def take_over(self, told: Told) -> None:
        """Other detectors have analysed these samples, and have `told` this of them."""
        self._analysis.scribe.told = told
        self._analysis.forget_learning()

    def save(self) -> tuple[dict[str, Any], Snapshot]:
        facts, arrays = self._analysis.save()
        facts |= {"quantity": self.quantity, "unit": self._unit, "scale": self._scale, "timed": self.timed}
        facts |= {"rate": self._analysis.plan and self._planned_rate, "on_change": self.on_change}
        facts |= {"habits": asdict(self._habits)} if self._habits != reporting.Habits() else {}
        return facts, arrays | {"held": self._held} | ({} if self._clock is None else {"clock": self._clock})

    @classmethod
    def load(cls, facts: dict[str, Any], arrays: Snapshot, settings: Settings, tally: Tally) -> "Stream":
        stream = cls(facts["stream"], tuple(facts["channels"]), facts["quantity"], facts["calendar"], settings, tally)
        stream.timed, stream.on_change, stream._held = facts["timed"], facts["on_change"], arrays["held"].copy()
        stream._unit, stream._scale = facts["unit"], facts["scale"] and units.Scale(*facts["scale"])
        stream.settings = settings.resolved(stream.quantity, stream._scale)
        stream._habits = reporting.Habits(**facts.get("habits", {}))
        if "clock" in arrays:
            stream._clock = clock.restored(arrays["clock"], stream.settings.gap)
        steps = steps_for(stream.settings) if stream.on_change else None
        plan = stream._plan(1 / steps.slow if steps else facts["rate"]) if facts["rate"] else None
        stream._analysis.restore(facts, arrays, plan, steps)
        return stream
