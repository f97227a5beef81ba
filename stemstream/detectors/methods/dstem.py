"""dSTEM: jumps as significant peaks of the smoothed derivative."""

import math
from typing import NamedTuple

from ..core import fdr, scales
from ..core.arguments import known_noise, rate_of_error
from ..core.bank import (
    Bank,
    covered,
    forget_signal,
    height,
    learn,
    levels_due,
    new_bank,
    note_peak,
    observe,
    p_value,
    position,
    smooth,
    turn,
    warm_up,
)
from ..core.base import JUMP, ROOM, ChangeEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records
from ..core.detector import Detector
from ..core.events import Change
from ..core.fits import best_step, step_size
from ..core.guard import DELAY
from ..core.kernels import first_derivative
from ..core.noise import GaussianNoise
from ..core.ring import NEVER, Ring, between, new_ring, newest, push
from ..core.scales import Bandwidth

_CREST = record(
    sign="f8",  # of the latest discovery, until the derivative has come back to the noise
    trough="f8",  # how far back it has come
    index="i8",  # of the latest discovery
)


class _State(NamedTuple):
    ring: Ring
    bank: Bank
    rule: Array
    crests: Array
    announced: Array


@inlined
def _is_ripple(crest: Record, sign: float, peak_height: float) -> bool:
    """Whether the peak is noise riding on a slow change that was announced already."""
    if crest.sign == -sign:
        crest.trough = -peak_height
        if crest.trough < 1:
            crest.sign = 0.0
    ripple: bool = crest.sign == sign and peak_height < crest.trough + 5
    return ripple


@inlined
def _is_echo(state: _State, level: int, channel: int, index: int, peak_height: float) -> bool:
    """Whether the peak belongs to a change that another channel or scale has told, or will tell better."""
    scale = state.bank.scales[level]
    for other in range(state.crests.shape[1]):
        track = state.bank.tracks[level, other]
        told = index - state.crests[level, other].index <= 1.5 * scale.bandwidth
        if other != channel and (told or abs(height(track, track.previous)) > peak_height):
            return True
    return len(state.bank.scales) > 1 and scales.is_near(state.announced, index, 0.5 * scale.reach)


@compiled
def _refine(state: _State, level: int, channel: int, peak: int) -> tuple[int, float]:
    """Place and size a jump from the raw samples, and take it out. A size of zero means that it is no news."""
    ring, scale, tracks = state.ring, state.bank.scales[level], state.bank.tracks[level]
    first, last = peak - scale.behind, newest(ring)
    earliest, latest = scale.behind // 2, scale.behind + scale.reach // 2
    index = first + best_step(between(ring, channel, first, last), tracks[channel].centre, earliest, latest)
    if scales.is_near(state.announced, index, 0.5 * scale.reach):
        return index, 0.0
    # A clean ramp has no peak but for rounding. Without noise, a jump shows in a single increment.
    before, at, after = between(ring, channel, index - 1, index + 1)
    if scale.learns and tracks[channel].freedom == math.inf and abs(2 * at - before - after) < 10 * tracks[channel].sd:
        return index, 0.0
    size = 0.0
    for other in range(len(tracks)):
        jump = step_size(between(ring, other, first, last), tracks[other].centre, index - first)
        scales.take_out(ring, state.bank, other, index, jump, 0.0)
        size = jump if other == channel else size
    scales.announce(state.announced, index)
    return index, size


@compiled
def _test(state: _State, level: int, channel: int, peak_height: float, finding: Record) -> bool:
    scale, track, rule = state.bank.scales[level], state.bank.tracks[level, channel], state.rule[0]
    index = peak = position(state.ring, scale) - scale.hop
    if _is_echo(state, level, channel, peak, peak_height):
        return False
    p, size = p_value(track, peak_height), (track.previous - track.centre) / scale.step_response
    if not fdr.passes(rule, p / scale.weight):
        fdr.count(rule, p / scale.weight, scale.weight)
        return False
    crest = state.crests[level, channel]
    crest.sign, crest.trough, crest.index = math.copysign(1.0, size), 0.0, peak
    if len(state.bank.scales) > 1:
        index, size = _refine(state, level, channel, peak)
        if size == 0:
            return False
    fdr.count(rule, p / scale.weight, scale.weight)
    report(state.ring, finding, JUMP, index, channel, size, p)
    return True


@inlined
def _hopeful_height(state: _State, level: int, channel: int) -> float:
    """The height of a peak that is worth a test, or else zero. A lesser peak is counted without a branch."""
    scale, track, crest = state.bank.scales[level], state.bank.tracks[level, channel], state.crests[level, channel]
    sign = turn(track)
    peak_height = sign * height(track, track.previous)
    note_peak(track, peak_height)
    if crest.sign != 0 and sign != 0 and _is_ripple(crest, sign, peak_height):
        return 0.0
    if peak_height > scale.hopeless:
        return peak_height
    fdr.count_null(state.rule[0], scale.weight * (peak_height != 0))
    return 0.0


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    # The commonest case gets a copy of the loop with the inner ones compiled away.
    if len(state.bank.scales) == rows.shape[1] == 1:
        return _run(state, rows, findings, trace, True)
    return _run(state, rows, findings, trace, False)


@inlined
def _run(state: _State, rows: Floats, findings: Array, trace: Floats, single: bool) -> tuple[int, int]:
    ring, bank, channels, found = state.ring, state.bank, 1 if single else rows.shape[1], 0
    for row in range(len(rows)):
        push(ring, rows, row, channels)
        levels = 1 if single else levels_due(ring, bank)
        for level in range(levels):
            for channel in range(channels):
                smooth(ring, bank, level, channel)
        for level in range(levels):
            for channel in range(channels):
                # A bank has too many peaks for a branch on them to pay.
                if (not single or turn(bank.tracks[level, channel]) != 0) and covered(ring, bank.scales[level]):
                    peak_height = _hopeful_height(state, level, channel)
                    if peak_height > 0:
                        found += _test(state, level, channel, peak_height, findings[found])
                learn(ring, bank, level, channel)
        if len(trace):
            observe(bank, state.rule[0], trace[row])
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class DStemEngine(ChangeEngine):
    _loop = staticmethod(_advance)

    def __init__(self, bandwidth: Bandwidth, alpha: float, noise: GaussianNoise | None = None) -> None:
        super().__init__()
        self._kernels = scales.chosen(bandwidth, scales.JUMP_SCALES, first_derivative)
        self._alpha, self._noise = rate_of_error(alpha), known_noise(noise)
        widest = self._kernels[-1]
        self.lag = widest.reach + DELAY + widest.hop + (len(self._kernels) > 1) * (widest.behind - widest.behind // 2)
        self.delay, self.warm_up = self._kernels[0].reach + DELAY, warm_up(self._kernels[0])

    def _new_state(self, channels: int) -> _State:
        bank = new_bank(self._kernels, channels, self._alpha, self._noise, self.least_step)
        ring = new_ring(channels, bank.taps.shape[1] + 1, self._kernels[-1].bandwidth, spikes=self._noise is None)
        crests = records(_CREST, bank.tracks.shape, index=-NEVER)
        return _State(ring, bank, fdr.new_rule(self._alpha), crests, scales.new_announced())

    def _forget_signal(self) -> list[Change]:
        forget_signal(self._state.bank)
        self._state.crests["sign"] = 0
        return []


def dstem_engine(bandwidth: Bandwidth, alpha: float, noise: GaussianNoise | None = None) -> ChangeEngine:
    return DStemEngine(bandwidth, alpha, noise)


class DStem(Detector):
    """Jumps, as the significant peaks of a smoothed derivative. The noise may be correlated.

    Args:
        bandwidth: The sd of the smoothing in samples (γ). Wider finds smaller jumps, but announces them
            later, and merges those less than about 4γ apart. "auto" watches several scales at once.
        alpha: The false discovery rate: the share of events that you will accept to be false.
        noise: The noise, if it is known. Otherwise it is estimated as the samples come.

    >>> import numpy as np
    >>> y = np.repeat([0.0, 5.0], 500) + np.random.default_rng(4).normal(size=1000)
    >>> [(c.index, c.direction, round(c.size)) for c in DStem(bandwidth=8).update_many(y)]
    [(501, 'up', 5)]

    Cheng, He and Schwartzman, "Multiple testing of local extrema for detection of change points".
    """

    def __init__(self, bandwidth: Bandwidth = "auto", alpha: float = 0.05, noise: GaussianNoise | None = None) -> None:
        super().__init__(dstem_engine(bandwidth, alpha, noise))
