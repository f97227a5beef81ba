"""dSTEM: jumps as significant peaks of the smoothed derivative."""

import math
from typing import NamedTuple

from ..core import fdr
from ..core.arguments import known_noise, rate_of_error, smoothing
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
from ..core.base import JUMP, ROOM, ChangeEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records
from ..core.detector import Detector
from ..core.events import Course
from ..core.guard import DELAY
from ..core.kernels import first_derivative
from ..core.noise import GaussianNoise
from ..core.ring import NEVER, Ring, new_ring, push
from ..core.scales import Bandwidth
from .dstem_auto import AutoEngine

_SAME_CHANGE = 1.5
"""Bandwidths within which peaks on two channels are one change."""
_AT_REST, _NEW_RISE = 1.0, 5.0
"""In sd: where the derivative is back in the noise, and how far it must rise again before that to be a new change."""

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


@inlined
def _is_ripple(crest: Record, sign: float, peak_height: float) -> bool:
    """Whether the peak is noise riding on a slow change that was announced already."""
    if crest.sign == -sign:
        crest.trough = -peak_height
        if crest.trough < _AT_REST:
            crest.sign = 0.0
    ripple: bool = crest.sign == sign and peak_height < crest.trough + _NEW_RISE
    return ripple


@inlined
def _is_echo(state: _State, channel: int, index: int, peak_height: float) -> bool:
    """Whether the peak belongs to a change that another channel has told, or will tell better."""
    for other in range(len(state.crests)):
        track = state.bank.tracks[0, other]
        told = index - state.crests[other].index <= _SAME_CHANGE * state.bank.scales[0].bandwidth
        if other != channel and (told or abs(height(track, track.previous)) > peak_height):
            return True
    return False


@compiled
def _test(state: _State, channel: int, peak_height: float, finding: Record) -> bool:
    scale, track = state.bank.scales[0], state.bank.tracks[0, channel]
    index, p = position(state.ring, scale) - 1, p_value(track, peak_height)
    if _is_echo(state, channel, index, peak_height) or not fdr.discover(state.rule[0], p):
        return False
    crest, size = state.crests[channel], (track.previous - track.centre) / scale.step_response
    crest.sign, crest.trough, crest.index = math.copysign(1.0, size), 0.0, index
    report(state.ring, finding, JUMP, index, channel, size, p)
    return True


@inlined
def _hopeful_height(state: _State, channel: int) -> float:
    """The height of a peak that is worth a test, or else zero. A lesser peak is only counted."""
    track, crest = state.bank.tracks[0, channel], state.crests[channel]
    sign = turn(track)
    peak_height = sign * height(track, track.previous)
    note_peak(track, peak_height)
    if crest.sign != 0 and _is_ripple(crest, sign, peak_height):
        return 0.0
    if peak_height > state.bank.scales[0].hopeless:
        return peak_height
    fdr.count_null(state.rule[0], 1.0 * (peak_height != 0))
    return 0.0


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    # One channel gets a copy of the loop with the inner ones compiled away.
    if rows.shape[1] == 1:
        return _run(state, rows, findings, trace, 1)
    return _run(state, rows, findings, trace, rows.shape[1])


@inlined
def _run(state: _State, rows: Floats, findings: Array, trace: Floats, channels: int) -> tuple[int, int]:
    ring, bank, found = state.ring, state.bank, 0
    for row in range(len(rows)):
        push(ring, rows, row, channels)
        for channel in range(channels):
            smooth(ring, bank, 0, channel)
        for channel in range(channels):
            if turn(bank.tracks[0, channel]) != 0 and covered(ring, bank.scales[0]):
                peak_height = _hopeful_height(state, channel)
                if peak_height > 0:
                    found += _test(state, channel, peak_height, findings[found])
            learn(ring, bank, 0, channel)
        if len(trace):
            observe(bank, state.rule[0], trace[row])
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class DStemEngine(ChangeEngine):
    _loop = staticmethod(_advance)

    def __init__(self, bandwidth: float, alpha: float, noise: GaussianNoise | None) -> None:
        super().__init__()
        self._kernel, self._alpha, self._noise = first_derivative(bandwidth), alpha, noise
        self.delay, self.warm_up = self._kernel.reach + DELAY, warm_up(self._kernel)
        self.lag = self.delay + 1

    def _new_state(self, channels: int) -> _State:
        bank = new_bank((self._kernel,), channels, self._alpha, self._noise, self.least_step)
        ring = new_ring(channels, bank.taps.shape[1] + 1, self._kernel.bandwidth, spikes=self._noise is None)
        return _State(ring, bank, fdr.new_rule(self._alpha), records(_CREST, channels, index=-NEVER))

    def _forget_signal(self) -> list[Course]:
        forget_signal(self._state.bank)
        self._state.crests["sign"] = 0
        return []


def dstem_engine(bandwidth: Bandwidth, alpha: float, noise: GaussianNoise | None = None) -> ChangeEngine:
    width, alpha, noise = smoothing(bandwidth), rate_of_error(alpha), known_noise(noise)
    return AutoEngine(alpha, noise) if width == "auto" else DStemEngine(width, alpha, noise)


class DStem(Detector):
    """Jumps, as the significant peaks of a smoothed derivative. The noise may be correlated.

    Args:
        bandwidth: The sd of the smoothing in samples (γ). Wider finds smaller jumps, but announces them
            later, and merges those less than about 4γ apart. "auto" suits real feeds: it watches many scales,
            takes cycles and trends for background, and tells a change that takes time once, as `gradual`.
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
