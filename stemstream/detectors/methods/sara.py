"""SaRa: jumps as local maxima of the difference between two adjacent means."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import fdr
from ..core.arguments import half_window, known_noise, rate_of_error
from ..core.bank import Bank, covered, forget_signal, height, learn, new_bank, output, position, warm_up
from ..core.base import JUMP, ROOM, ChangeEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record, records
from ..core.detector import Detector
from ..core.events import Course
from ..core.guard import DELAY
from ..core.kernels import two_means
from ..core.noise import GaussianNoise
from ..core.peaks import tempered
from ..core.ring import Ring, ago, latest, new_ring, push
from . import screening
from .screening import Screen

_WIDEST_LAW = 100
"""Beyond this half window the law hardly changes, and simulating it would take noticeable time."""

_SUMS = record(bend="f8")  # h² times the next change in the track's value

_kernel = lru_cache(maxsize=64)(two_means)


class _State(NamedTuple):
    ring: Ring
    bank: Bank
    rule: Array
    screen: Screen
    sums: Array


@lru_cache(maxsize=64)
def _law(half: int) -> Floats:
    def scores(noise: Floats) -> Floats:
        total = noise.cumsum()
        differences: Floats = total[2 * half :] - 2 * total[half:-half] + total[: -2 * half]
        return differences / math.sqrt(2 * half)

    return screening.null_law(scores, half)


def null_law(half: int) -> Floats:
    return _law(min(half, _WIDEST_LAW))


@compiled
def _sum_afresh(state: _State, channel: int, half: int) -> None:
    window = latest(state.ring, channel, 2 * half)
    state.sums[channel].bend = 0.0
    for k in range(half):
        state.sums[channel].bend += window[half + k] - window[k]
    state.bank.tracks[0, channel].value = output(state.ring, state.bank, 0, channel)


@inlined
def _slide(state: _State, channel: int, half: int) -> Record:
    """Running sums make the cost independent of the window. Each lap of the ring clears their rounding errors."""
    track, sums = state.bank.tracks[0, channel], state.sums[channel]
    track.earlier, track.previous = track.previous, track.value
    if state.ring.cursor[0].slot == 0:
        _sum_afresh(state, channel, half)
    else:
        sums.bend += (
            ago(state.ring, channel, 0) - 2 * ago(state.ring, channel, half) + ago(state.ring, channel, 2 * half)
        )
        track.value += sums.bend * (1 / half**2)
    return track


@compiled
def _test(state: _State, finding: Record) -> bool:
    peak, scale = state.screen.peak[0], state.bank.scales[0]
    if screening.is_hopeless(state.screen.law, peak.score, state.rule[0].alpha):
        fdr.count_null(state.rule[0])
        screening.taken(peak)
        return False
    score = tempered(peak.score, state.bank.tracks[0, peak.channel].freedom)
    p = screening.p_value(state.screen.law, score, len(state.sums))
    found = fdr.discover(state.rule[0], p)
    if found:
        report(state.ring, finding, JUMP, peak.index, peak.channel, peak.value / scale.step_response, p)
    screening.taken(peak)
    return found


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    # One channel gets a copy of the loop with the inner ones compiled away.
    if rows.shape[1] == 1:
        return _run(state, rows, findings, trace, 1)
    return _run(state, rows, findings, trace, rows.shape[1])


@inlined
def _run(state: _State, rows: Floats, findings: Array, trace: Floats, channels: int) -> tuple[int, int]:
    ring, bank, scale, found = state.ring, state.bank, state.bank.scales[0], 0
    half = scale.reach + 1
    for row in range(len(rows)):
        push(ring, rows, row, channels)
        score, strongest, value = 0.0, 0, 0.0
        for channel in range(channels):
            track = _slide(state, channel, half)
            standard = abs(height(track, track.value))
            if channel == 0 or standard > score:
                score, strongest, value = standard, channel, track.value - track.centre
            learn(ring, bank, 0, channel)
        score = score if covered(ring, scale) else 0.0
        if screening.offer(state.screen, position(ring, scale), score, strongest, value):
            found += _test(state, findings[found])
        if len(trace):
            trace[row, 0] = math.copysign(tempered(score, bank.tracks[0, strongest].freedom), value)
            trace[row, 1] = screening.score_for(state.screen.law, fdr.threshold(state.rule[0]) / channels)
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class SaRaEngine(ChangeEngine):
    _loop = staticmethod(_advance)

    def __init__(self, bandwidth: float, alpha: float, noise: GaussianNoise | None = None) -> None:
        super().__init__()
        self._half, self._alpha, self._noise = half_window(bandwidth), rate_of_error(alpha), known_noise(noise)
        self.delay = self._half - 1 + DELAY
        self.lag, self.warm_up = self.delay + self._half, warm_up(_kernel(self._half, self._half))

    def _new_state(self, channels: int) -> _State:
        half = self._half
        bank = new_bank((_kernel(half, half),), channels, self._alpha, self._noise, self.least_step)
        ring = new_ring(channels, max(bank.taps.shape[1], 2 * half + 1, 256), half, spikes=self._noise is None)
        screen = screening.new_screen(half, null_law(half))
        return _State(ring, bank, fdr.new_rule(self._alpha), screen, records(_SUMS, channels))

    def _forget_signal(self) -> list[Course]:
        forget_signal(self._state.bank)
        screening.forget_scores(self._state.screen)
        self._state.sums[:] = np.zeros(1, _SUMS)
        return []


class SaRa(Detector):
    """Jumps, as the local maxima of the mean after a sample less the mean before it.

    Its p-values are those of independent noise.

    Args:
        bandwidth: The samples in each mean (h). Wider finds smaller jumps, but announces them later, and
            finds only one of those less than h apart.
        alpha: The false discovery rate.
        noise: The noise, if it is known. Otherwise it is estimated as the samples come.

    >>> import numpy as np
    >>> y = np.repeat([0.0, 3.0], 1000) + np.random.default_rng(0).normal(size=2000)
    >>> [(c.index, c.detected_index) for c in SaRa(bandwidth=20).update_many(y)]
    [(1000, 1041)]

    Hao, Niu and Zhang, "Multiple change-point detection via a screening and ranking algorithm".
    """

    def __init__(self, bandwidth: float = 20, alpha: float = 0.05, noise: GaussianNoise | None = None) -> None:
        super().__init__(SaRaEngine(bandwidth, alpha, noise))
