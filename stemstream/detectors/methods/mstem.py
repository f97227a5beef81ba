"""mSTEM: slope breaks and jumps, as significant peaks of the smoothed second derivative.

A slope break leaves one peak there, and a jump leaves two, a bandwidth to either side. So the first
significant peak opens a case, those that follow closely join it, and a fit to the raw samples decides it.
"""

import math
from typing import NamedTuple

from ..core import fdr, scales
from ..core.arguments import known_noise, one_of, rate_of_error, smoothing
from ..core.bank import (
    Bank,
    covered,
    forget_signal,
    height,
    learn,
    new_bank,
    note_peak,
    observe,
    p_value,
    position,
    smooth,
    turn,
    warm_up,
)
from ..core.base import JUMP, ROOM, SLOPE, ChangeEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records
from ..core.detector import Detector
from ..core.events import Course, Kind
from ..core.fits import PLAIN_GAIN, jump_or_bend
from ..core.guard import DELAY
from ..core.kernels import second_derivative
from ..core.noise import GaussianNoise
from ..core.ring import Ring, between, new_ring, newest, push
from ..core.scales import Bandwidth

BEFORE, AFTER, SEARCH, SHADOW = 5.0, 6.0, 2.0, 2.5
"""In bandwidths: the fit's window and its search around the first peak, and the reach of a change's own peaks."""
_AUTO = (2.0, 4.0, 8.0, 16.0)
"""The bandwidths of "auto". Steps of two lose little to a change whose best scale lies between."""

_CASE = record(open="?", peak="i8", channel="i8", height="f8", p_value="f8", jumps="?", slopes="?")


class _State(NamedTuple):
    ring: Ring
    bank: Bank
    rule: Array
    cases: Array  # one a scale
    announced: Array


@compiled
def _test(state: _State, level: int, channel: int, peak_height: float) -> None:
    scale, case, rule = state.bank.scales[level], state.cases[level], state.rule[0]
    peak = position(state.ring, scale) - 1
    if scales.is_near(state.announced, peak, SHADOW * scale.bandwidth):
        return
    p = p_value(state.bank.tracks[level, channel], peak_height)
    if not case.open:
        if not fdr.passes(rule, p / scale.weight):
            fdr.count(rule, p / scale.weight, scale.weight)
            return
        case.open, case.peak, case.height = True, peak, 0.0
    if peak_height > case.height:
        case.channel, case.height, case.p_value = channel, peak_height, p


@inlined
def _fit(
    state: _State, level: int, channel: int, first: int, last: int, low: int, high: int
) -> tuple[bool, int, float, float, float]:
    variance = (state.bank.tracks[level, channel].sd / state.bank.scales[level].white_sd) ** 2
    return jump_or_bend(between(state.ring, channel, first, last), low - first, high - first, variance)


@compiled
def _decide(state: _State, level: int, finding: Record) -> bool:
    ring, scale, case = state.ring, state.bank.scales[level], state.cases[level]
    case.open, search = False, math.ceil(SEARCH * scale.bandwidth)
    if scales.is_near(state.announced, case.peak, SHADOW * scale.bandwidth):
        return False
    first = max(case.peak - math.ceil(BEFORE * scale.bandwidth), ring.cursor[0].origin + 1)
    first, last = scales.clear_span(state.announced, case.peak, first, min(newest(ring), ring.cursor[0].end - 1))
    low, high = max(case.peak - search, first + 1), min(case.peak + search, last - 1)
    if low > high:
        return False
    is_jump, at, jump, bend, gain = _fit(state, level, case.channel, first, last, low, high)
    # A flush pads the input with a flat line, which bends any slope. Only real samples are in the fit.
    if case.peak + scale.reach >= ring.cursor[0].end and gain < PLAIN_GAIN:
        return False
    index, size = first + at, jump if is_jump else bend
    scales.announce(state.announced, index)
    for channel in range(len(ring.guards) if len(state.cases) > 1 else 0):
        _, _, jump, bend, _ = _fit(state, level, channel, first, last, index, index)
        scales.take_out(ring, state.bank, channel, index, jump, bend)
    if size == 0 or not (case.jumps if is_jump else case.slopes):
        return False
    fdr.count(state.rule[0], case.p_value / scale.weight, scale.weight)
    report(ring, finding, JUMP if is_jump else SLOPE, index, case.channel, size, case.p_value)
    return True


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, bank, found = state.ring, state.bank, 0
    for row in range(len(rows)):
        push(ring, rows, row, rows.shape[1])
        for level in range(len(bank.scales)):
            scale = bank.scales[level]
            for channel in range(rows.shape[1]):
                track = smooth(ring, bank, level, channel)
                if covered(ring, scale):
                    peak_height = turn(track) * height(track, track.previous)
                    note_peak(track, peak_height)
                    if peak_height > scale.hopeless:
                        _test(state, level, channel, peak_height)
                    else:
                        fdr.count_null(state.rule[0], scale.weight * (peak_height != 0))
                learn(ring, bank, level, channel)
        for level in range(len(bank.scales)):
            case = state.cases[level]
            if case.open and newest(ring) >= case.peak + AFTER * bank.scales[level].bandwidth:
                found += _decide(state, level, findings[found])
        if len(trace):
            observe(bank, state.rule[0], trace[row])
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class MStemEngine(ChangeEngine):
    _loop = staticmethod(_advance)

    def __init__(
        self, bandwidth: Bandwidth, alpha: float, noise: GaussianNoise | None = None, *, kind: Kind | None = None
    ) -> None:
        super().__init__()
        width = smoothing(bandwidth)
        self._kernels = tuple(map(second_derivative, _AUTO if width == "auto" else (width,)))
        self._alpha, self._noise = rate_of_error(alpha), known_noise(noise)
        self._kind = one_of("kind", kind, ("jump", "slope", None))
        widest = self._kernels[-1].bandwidth
        self.lag = math.ceil(AFTER * widest) + math.ceil(SEARCH * widest) + DELAY
        self._span = math.ceil(AFTER * widest) + math.ceil(BEFORE * widest) + 1
        self.delay, self.warm_up = self._kernels[0].reach + DELAY, warm_up(self._kernels[0])

    def _new_state(self, channels: int) -> _State:
        bank = new_bank(self._kernels, channels, self._alpha, self._noise, self.least_step)
        span = max(self._span, bank.taps.shape[1])
        ring = new_ring(channels, span, self._kernels[-1].bandwidth, spikes=self._noise is None)
        cases = records(_CASE, len(self._kernels), jumps=self._kind != "slope", slopes=self._kind != "jump")
        return _State(ring, bank, fdr.new_rule(self._alpha), cases, scales.new_announced())

    def _forget_signal(self) -> list[Course]:
        forget_signal(self._state.bank)
        self._state.cases["open"] = False
        return []


class MStem(Detector):
    """Slope breaks, and jumps that may sit on slopes. The noise may be correlated.

    Args:
        bandwidth: The sd of the smoothing in samples (γ). Wider finds smaller changes, but announces them
            later, and needs them about 6γ apart. "auto" watches several scales at once.
        alpha: The false discovery rate.
        noise: The noise, if it is known. Otherwise it is estimated as the samples come.
        kind: "jump" or "slope" to get that kind alone.

    >>> import numpy as np
    >>> t = np.arange(2000)
    >>> y = 0.5 * np.maximum(t - 800, 0) - 9 * (t >= 1400) + np.random.default_rng(4).normal(size=2000)
    >>> [(c.index, c.kind, round(c.size, 1)) for c in MStem(bandwidth=10).update_many(y)]
    [(801, 'slope', 0.5), (1400, 'jump', -9.0)]
    """

    def __init__(
        self,
        bandwidth: Bandwidth = "auto",
        alpha: float = 0.05,
        noise: GaussianNoise | None = None,
        *,
        kind: Kind | None = None,
    ) -> None:
        super().__init__(MStemEngine(bandwidth, alpha, noise, kind=kind))
