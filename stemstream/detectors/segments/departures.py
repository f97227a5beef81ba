"""Spells in which a value is away from its resting level, as a machine's power is while it runs.

The rest is learned only from samples that are not away, so it follows a slow drift and never a run. What a stream
begins with may be a run all the same. That shows when the value falls most of the way to zero, which is "off".
"""

import math
from typing import NamedTuple

from ..core.base import LIMIT, QUIET, START, SegmentEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, record, records
from ..core.events import End, Start
from ..core.guard import LARGEST, ROUNDING
from ..core.plan import Plan
from ..core.ring import Ring, new_ring

_FEWEST = 8
"""Samples from which the rest is first learned."""
_MOST_PROOF, _PROOF_A_HOLD = 3, 10
"""Samples away that start a segment, so that a glitch does not. Fewer do, if they outlast a tenth of a hold."""
_LEVEL_MEMORY, _NOISE_MEMORY, _PEAK_MEMORY = 6, 288, 2000
"""In holds. At 5 min, the level follows in half an hour, the noise knows a day, and a run is remembered for a week."""
_CANDIDATES = 10_000
"""The samples among which alpha is shared: about a day of a plug's."""
_FREEDOM, _FREEDOM_A_SAMPLE = 4, 1 / 8
"""The degrees of freedom of the noise. Neighbouring samples are alike, so each adds little."""
_FLICKER = 4.5
"""With no `min_size`, a move of fewer than this many of the sensor's smallest steps is standby flicker."""
_DISPLAY = 0.005
"""And one under this share of the highest run is a lit display: 10 W, beside a heater of 2 kW."""
_ONE_STEP = 1.5
"""A step under this many times the smallest is of the same size."""
_SWITCH = 0.5
"""In a feed that never flickers, one step that is this share of the value itself is a switch."""
_OFF = 0.25
"""A fall to under this share of what was taken for rest shows that it was a run."""
_PROVEN = 72
"""Holds at a level after which it is rest, and such a fall is a departure: 6 h at 5 min. Power is never so proven."""

_LIMITS = record(
    min_size="f8",
    resting="f8",  # NaN if it is learned
    odds="f8",  # the square of the height that a sample needs, if the noise is known exactly
    proof="i8",
    proven="f8",  # in samples
    hold="i8",
    max_duration="i8",
)
_REST = record(
    count="f8",  # samples learned from
    variance="f8",
    both_signs="?",  # if so, zero is no special value
    quantum="f8",  # the smallest step
    flickers="?",
    stepped="i8",  # the latest step of that size
    peak="f8",  # the greatest distance that lasted
    distance="f8",  # of the sample before
    low="i8",  # samples in a row that look like "off"
    plainest="f8",  # the greatest distance that stood out from the noise
)
_SEGMENT = record(open="?", away="i8", start="i8", last="i8", earliest="i8", size="f8", channel="i8")
_CHANNEL = record(value="f8", known="?", level="f8", before="f8")


class _State(NamedTuple):
    ring: Ring
    limits: Array
    rest: Array
    segment: Array
    channels: Array


@compiled
def _take(channels: Array, row: Floats, rest: Record, limits: Record, now: int) -> tuple[bool, float, float, float]:
    """Say if the row holds a value. Also return the sample's distance from rest, and the lengths of both."""
    fresh, step, distance, value, level = False, 0.0, 0.0, 0.0, 0.0
    for k in range(len(row)):
        channel = channels[k]
        if abs(row[k]) < LARGEST:
            if not channel.known:
                channel.known, channel.value, channel.level = True, row[k], row[k]
            fresh, step, channel.value = True, math.hypot(step, row[k] - channel.value), row[k]
        if channel.known:
            distance = math.hypot(distance, channel.value - _resting(channel, limits))
            value, level = math.hypot(value, channel.value), math.hypot(level, channel.level)
    if ROUNDING * value < step < _ONE_STEP * rest.quantum:
        rest.flickers |= now - rest.stepped < limits.proof and rest.quantum < _ONE_STEP * step
        rest.quantum, rest.stepped = min(rest.quantum, step), now
    return fresh, distance, value, level


@compiled
def _resting(channel: Record, limits: Record) -> float:
    level: float = channel.level if math.isnan(limits.resting) else limits.resting
    return level


@compiled
def _least(rest: Record, limits: Record, move: float, magnitude: float) -> float:
    """The least size, for a `move` between values of which the larger has this `magnitude`."""
    if limits.min_size > 0:
        return float(limits.min_size)
    is_switch = not rest.flickers and move >= _SWITCH * magnitude
    return float(max(0.0 if is_switch else _FLICKER * rest.quantum, _DISPLAY * rest.peak))


@compiled
def _learn(channels: Array, rest: Record, hold: int) -> None:
    rest.count += 1
    squares = 0.0
    for k in range(len(channels)):
        channel = channels[k]
        offset = channel.value - channel.level
        rest.both_signs |= channel.value * channel.level < 0
        channel.level, squares = (
            channel.level + offset / min(rest.count, _LEVEL_MEMORY * hold),
            squares + offset * offset,
        )
    rest.variance += (squares - rest.variance) / min(rest.count, _NOISE_MEMORY * hold)


@compiled
def _measure(channels: Array, segment: Record) -> None:
    segment.size, segment.channel = 0.0, 0
    for k in range(len(channels)):
        move = channels[k].value - channels[k].before
        if abs(move) > abs(segment.size):
            segment.size, segment.channel = move, k


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, limits, rest, segment, channels = state.ring, state.limits[0], state.rest[0], state.segment[0], state.channels
    for row in range(len(rows)):
        now, found = ring.cursor[0].seen, 0
        ring.cursor[0].seen += 1
        fresh, distance, value, level = _take(channels, rows[row], rest, limits, now)

        freedom, sd = _FREEDOM + _FREEDOM_A_SAMPLE * rest.count, math.sqrt(rest.variance)
        noise = sd * math.sqrt(freedom * math.expm1(limits.odds / freedom))
        threshold = max(noise, _least(rest, limits, distance, max(value, level)))
        ready = rest.count >= _FEWEST or (limits.min_size > 0 and not math.isnan(limits.resting))
        away = ready and distance > threshold

        fallen = value < _OFF * level and level - value > _least(rest, limits, level - value, level)
        rest.low = rest.low + 1 if fallen and rest.count < limits.proven and not rest.both_signs else 0
        if away and not segment.open and (segment.away == 0 or now - segment.start > limits.hold):
            segment.away, segment.start = (
                0,
                segment.earliest if rest.count == _FEWEST == now - segment.earliest else now,
            )
            for k in range(len(channels)):
                channels[k].before = _resting(channels[k], limits)
        if rest.low >= limits.proof:  # The run is over, and learning begins again.
            if not segment.open:
                segment.away, segment.start = limits.proof, max(segment.earliest, now - limits.hold - rest.low)
                for k in range(len(channels)):
                    channels[k].before = channels[k].level
            segment.last, rest.peak = max(now - rest.low, segment.start), max(rest.peak, level)
            for k in range(len(channels)):
                channels[k].level = channels[k].value
            rest.count, rest.variance, away = _FEWEST, 0.0, False
        elif away:
            segment.away, segment.last = segment.away + fresh, now
        elif fresh:
            _learn(channels, rest, limits.hold)
        lasting, rest.distance = min(distance, rest.distance), distance
        rest.peak = max(rest.peak * (1 - 1 / (_PEAK_MEMORY * limits.hold)), lasting if segment.open else 0.0)
        rest.plainest = max(rest.plainest, lasting if ready and lasting > noise else 0.0)

        height = min(distance / (sd + 1 / LARGEST), LARGEST)
        p = math.exp(-0.5 * freedom * math.log1p(height * height / freedom))
        if segment.open:
            _measure(channels, segment)
            if segment.last > segment.start + limits.max_duration:
                segment.start += limits.max_duration + 1
                report(ring, findings[0], LIMIT, segment.start - 1, segment.channel, segment.size, 1.0)
                report(ring, findings[1], START, segment.start, 0, 0.0, p)
                found = 2
            elif now >= segment.last + limits.hold:
                segment.open, segment.away, segment.earliest = False, 0, segment.last + 1
                report(ring, findings[0], QUIET, segment.last, segment.channel, segment.size, 1.0)
                found = 1
        elif segment.away >= limits.proof:
            segment.open, found = True, 1
            _measure(channels, segment)
            report(ring, findings[0], START, segment.start, 0, 0.0, p)
        if len(trace):
            trace[row, 0], trace[row, 1] = distance, threshold if ready and threshold < math.inf else math.nan
        if found:
            return row + 1, found
    return len(rows), 0


class Departures(SegmentEngine):
    _loop = staticmethod(_advance)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._proof = plan, min(1 + plan.hold // _PROOF_A_HOLD, _MOST_PROOF)
        self.delay, self.warm_up, self.lag = 0, _FEWEST, plan.hold + _FEWEST + self._proof

    def _new_state(self, channels: int) -> _State:
        plan = self._plan
        limits = records(
            _LIMITS,
            min_size=plan.min_size,
            resting=math.nan if plan.resting is None else plan.resting,
            odds=2 * math.log(_CANDIDATES / plan.alpha),
            proof=self._proof,
            proven=math.inf if plan.rests_low else _PROVEN * plan.hold,
            hold=plan.hold,
            max_duration=plan.max_duration,
        )
        rest = records(_REST, quantum=math.inf, stepped=-_MOST_PROOF)
        return _State(
            new_ring(channels, 1, 1, spikes=False), limits, rest, records(_SEGMENT), records(_CHANNEL, channels)
        )

    def _padding(self) -> int:
        return 0

    def _forget_signal(self) -> list[Start | End]:
        """The rest is kept, so a machine that still runs after a gap starts a segment at once."""
        segment, seen = self._state.segment[0], int(self._state.ring.cursor["seen"][0])
        end = End(int(segment["last"]), seen - 1, "stop", float(segment["size"]), int(segment["channel"]))
        was_open, segment["open"], segment["away"], segment["earliest"] = segment["open"], False, 0, seen
        self._state.rest["low"] = 0
        return [end] if was_open else []

    def held_back(self) -> tuple[str, float] | None:
        plainest = 0.0 if self._state is None else float(self._state.rest["plainest"][0])
        return ("min_size", plainest) if 0 < plainest <= self._plan.min_size else None
