"""SRSaRa: SaRa on ranks, so that heavy tails do no harm."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import fdr
from ..core.arguments import half_window, known_noise, rate_of_error
from ..core.base import JUMP, ROOM, ChangeEngine, report
from ..core.compiled import Array, Floats, Record, compiled, entry_point
from ..core.detector import Detector
from ..core.events import Course
from ..core.guard import DELAY
from ..core.noise import GaussianNoise
from ..core.ring import Ring, between, latest, new_ring, newest, push_levels
from . import ranks, sara, screening
from .screening import Screen


class _State(NamedTuple):
    ring: Ring
    rule: Array
    screen: Screen
    sums: Array
    exact: Floats
    scratch: Floats


@lru_cache(maxsize=64)
def null_law(half: int) -> Floats:
    """U is distribution-free, so one law serves all continuous noise. In a wide window it is SaRa's."""
    if half > ranks.EXACT:
        return sara.null_law(half)
    return screening.null_law(lambda noise: ranks.exact_scores(half)[np.abs(ranks.along(noise, half))], half)


@compiled
def _test(state: _State, half: int, finding: Record) -> bool:
    peak = state.screen.peak[0]
    total, end = int(peak.value), state.ring.cursor[0].end
    window = between(state.ring, peak.channel, peak.index - half, min(peak.index + half, end) - 1)
    if len(window) < 2 * half:  # What a flush pads the input with has no rank.
        total = ranks.across(window, half)
    p = screening.p_value(state.screen.law, ranks.score(total, window, half, state.exact), len(state.sums))
    found = fdr.discover(state.rule[0], p)
    if found:
        size = ranks.shift(window, half, total, state.scratch)
        report(state.ring, finding, JUMP, peak.index, peak.channel, size, p)
    screening.taken(peak)
    return found


@entry_point
def _advance(state: _State, rows: Floats, findings: Array, trace: Floats) -> tuple[int, int]:
    ring, cursor, half, found = state.ring, state.ring.cursor[0], len(state.scratch), 0
    sd = half * math.sqrt((2 * half + 1) / 3)
    for row in range(len(rows)):
        push_levels(ring, rows, row)
        score, strongest = 0.0, 0
        for channel in range(rows.shape[1]):
            window = latest(ring, channel, 2 * half + 1)
            state.sums[channel] += ranks.slid(window)
            contrast = ranks.contrast(state.sums[channel], window[1:])
            score, strongest = max(score, contrast), channel if contrast > score else strongest
        index, total = newest(ring) - half + 1, state.sums[strongest]
        if not cursor.origin + half <= index < cursor.end:
            score, total = 0.0, 0
        if screening.offer(state.screen, index, score, strongest, total):
            found += _test(state, half, findings[found])
        if len(trace):
            trace[row, 0] = math.copysign(state.exact[abs(total)], total) if len(state.exact) else total / sd
            trace[row, 1] = screening.score_for(state.screen.law, fdr.threshold(state.rule[0]) / rows.shape[1])
        if found >= ROOM:
            return row + 1, found
    return len(rows), found


class SRSaRaEngine(ChangeEngine):
    _loop = staticmethod(_advance)

    def __init__(self, bandwidth: float, alpha: float, noise: GaussianNoise | None = None) -> None:
        super().__init__()
        self._half, self._alpha = half_window(bandwidth), rate_of_error(alpha)
        require_white(noise)
        self.delay = self._half - 1 + DELAY
        self.lag, self.warm_up = self.delay + self._half, 2 * self._half

    def _new_state(self, channels: int) -> _State:
        half = self._half
        return _State(
            new_ring(channels, 3 * half + 1, 4 * half, spikes=False),
            fdr.new_rule(self._alpha),
            screening.new_screen(half, null_law(half)),
            np.zeros(channels, np.int64),
            ranks.exact_scores(half),
            np.zeros(half),
        )

    def _forget_signal(self) -> list[Course]:
        screening.forget_scores(self._state.screen)
        self._state.sums[:] = 0
        return []


def require_white(noise: GaussianNoise | None) -> None:
    if (known := known_noise(noise)) and known.nu:
        raise ValueError(f"srsara needs independent noise, got nu={known.nu:g}; use dstem for correlated noise")


class SRSaRa(Detector):
    """Jumps, as the local maxima of a rank sum across a window. The noise may have any law, but must be independent.

    Args:
        bandwidth: The samples on each side (h). Ranks can say only so much, however large the jump:
            below about 12, a lone change in a long stream is never significant.
        alpha: The false discovery rate.
        noise: Ranks need no scale, so this only states that the noise is white; correlated noise is refused.

    >>> import numpy as np
    >>> y = np.repeat([0.0, 8.0], 1000) + np.random.default_rng(0).standard_cauchy(2000)
    >>> [(c.index, c.direction) for c in SRSaRa(bandwidth=20).update_many(y)]
    [(996, 'up')]

    Kennedy, "SRSaRa: a SaRa-inspired modification of Pettitt's test for non-parametric change-point detection".
    """

    def __init__(self, bandwidth: float = 25, alpha: float = 0.05, noise: GaussianNoise | None = None) -> None:
        super().__init__(SRSaRaEngine(bandwidth, alpha, noise))
