"""dSTEM: jumps as significant peaks of the smoothed derivative."""

from typing import NamedTuple

from . import fdr
from .bank import (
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
from .base import JUMP, ROOM, ChangeDetector, report
from .checks import WIDEST, between, rate_of_error
from .compiled import Array, Floats, Record, entry_point, inlined, record, records
from .events import Change
from .guard import DELAY
from .kernels import first_derivative
from .noise import GaussianNoise
from .ring import NEVER, Ring, new_ring, push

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
def _is_echo(state: _State, channel: int, index: int, peak_height: float) -> bool:
    """Whether the peak belongs to a change that another channel has told, or will tell better."""
    bank = state.bank
    for other in range(len(state.crests)):
        if other != channel:
            track = bank.tracks[0, other]
            if abs(height(track, track.previous)) > peak_height:
                return True
            if index - state.crests[other].index <= 1.5 * bank.scales[0].bandwidth:
                return True
    return False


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
def _judge(state: _State, channel: int, sign: float, finding: Record) -> bool:
    scale, track, rule = state.bank.scales[0], state.bank.tracks[0, channel], state.rule[0]
    index, peak_height = position(state.ring, scale) - 1, sign * height(track, track.previous)
    note_peak(scale, track, peak_height)
    crest = state.crests[channel]
    if _is_ripple(crest, sign, peak_height):
        return False
    if peak_height <= max(scale.hopeless, 0.0):
        if peak_height != 0:
            fdr.count_null(rule)
        return False
    if _is_echo(state, channel, index, peak_height):
        return False
    p = p_value(track, peak_height)
    if not fdr.discover(rule, p):
        return False
    crest.sign, crest.trough, crest.index = sign, 0.0, index
    report(state.ring, finding, JUMP, index, channel, (track.previous - track.centre) / scale.step_response, p)
    return True


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, bank, found = state.ring, state.bank, 0
    for row in range(len(rows)):
        push(ring, rows, row)
        for channel in range(rows.shape[1]):
            smooth(ring, bank, 0, channel)
        for channel in range(rows.shape[1]):
            sign = turn(bank.tracks[0, channel])
            if sign != 0 and covered(ring, bank.scales[0]):
                found += _judge(state, channel, sign, findings[found])
            learn(ring, bank, 0, channel)
        if len(trace):
            observe(bank, state.rule[0], trace[row])
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class DStem(ChangeDetector):
    """Jumps, as the significant peaks of a smoothed derivative. The noise may be correlated.

    Args:
        bandwidth: The sd of the smoothing in samples (γ). Wider finds smaller jumps, but announces them
            later, and merges those less than about 4γ apart.
        alpha: The false discovery rate: the share of events that you will accept to be false.
        noise: The noise, if it is known. Otherwise it is estimated as the samples come.

    >>> import numpy as np
    >>> y = np.repeat([0.0, 5.0], 500) + np.random.default_rng(0).normal(size=1000)
    >>> [(c.index, c.direction, round(c.size)) for c in DStem(bandwidth=8).update_many(y)]
    [(500, 'up', 5)]

    Cheng, He and Schwartzman, "Multiple testing of local extrema for detection of change points".
    """

    _loop = staticmethod(_advance)

    def __init__(self, bandwidth: float = 8, alpha: float = 0.05, noise: GaussianNoise | None = None) -> None:
        super().__init__()
        self._kernels = (first_derivative(between("bandwidth", bandwidth, 0.5, WIDEST)),)
        self._alpha, self._noise = rate_of_error(alpha), noise
        self.lag = self._kernels[-1].reach + DELAY + 1
        self._delay, self._warm_up = self.lag - 1, warm_up(self._kernels[0])

    def _new_state(self, channels: int) -> _State:
        bank = new_bank(self._kernels, channels, self._alpha, self._noise, self._least_step)
        ring = new_ring(channels, bank.taps.shape[1], self._kernels[0].bandwidth, spikes=self._noise is None)
        return _State(ring, bank, fdr.new_rule(self._alpha), records(_CREST, channels, index=-NEVER))

    def _forget_signal(self) -> list[Change]:
        forget_signal(self._state.bank)
        self._state.crests["sign"] = 0
        return []
