"""dSTEM and mSTEM on a whole record. The peaks that one change leaves are merged before BH counts them."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.compiled import Array, Floats
from ..core.events import Change, Kind, change
from ..core.fdr import benjamini_hochberg
from ..core.fits import best_ramp, best_step, jump_or_bend, step_size
from ..core.noise import GaussianNoise
from ..methods import mstem
from . import candidates
from .cleaning import Channel
from .filtering import Filtered, derivative, filter_record

Scale: TypeAlias = tuple[int, float]
"""The order of a derivative, and its bandwidth."""

_WIDTHS = (2.0, 4.0, 8.0, 16.0, 32.0)
_FLANK = 3
"""Bandwidths from its peak within which a change's derivative has fallen back."""


def automatic(size: int, order: int) -> list[Scale]:
    """For mSTEM, the first derivative joins the second, since it sees a jump between like slopes far better."""
    widths = [width for width in _WIDTHS if width <= size / 12] or [1.0]
    return [(each, width) for each in range(1, order + 1) for width in widths]


class _Peak(NamedTuple):
    place: int
    channel: int
    order: int
    bandwidth: float
    weight: float
    height: float
    p_value: float
    filtered: Filtered


class Extrema:
    def __init__(self, rows: Floats, scales: list[Scale], noise: GaussianNoise | None, least_step: float) -> None:
        widest = max(width for _, width in scales)
        self._size, self._several, self._slopes = len(rows), len(scales) > 1, any(order == 2 for order, _ in scales)
        self._channels = [Channel(values, widest, spikes=noise is None) for values in rows.T]
        self._found = [
            (number, order, width, math.sqrt(width / widest), found, candidates.peaks(found, number))
            for order, width in scales
            for number, channel in enumerate(self._channels)
            for found in [filter_record(channel, order, *derivative(order, width), noise, least_step)]
        ]

    def changes(self, alpha: float, kind: Kind | None) -> list[Change]:
        total = sum(weight * len(found.indices) for *_, weight, _, found in self._found)
        hopeful = [
            _Peak(int(found.indices[k]), number, order, width, weight, found.heights[k], found.p_values[k], filtered)
            for number, order, width, weight, filtered, found in self._found
            for k in np.flatnonzero((found.p_values <= alpha * weight) & (found.heights > 0))
        ]
        distinct = self._distinct([peak for peak in hopeful if not self._is_a_plateau(peak)], alpha / max(total, 1))
        total -= sum(peak.weight for peak in hopeful) - sum(peak.weight for peak in distinct)

        def passing(peaks: list[_Peak]) -> Array:
            return np.flatnonzero(benjamini_hochberg(np.array([p.p_value / p.weight for p in peaks]), alpha, total))

        peaks = sorted((distinct[k] for k in passing(distinct)), key=lambda peak: peak.place)
        placed = self._placed(peaks)
        if kind:  # The other kind's changes must not loosen the rule.
            wanted = [k for k, changes in enumerate(placed) if changes[0].kind == kind]
            placed = [placed[wanted[k]] for k in passing([peaks[k] for k in wanted])]
        by_index = {found.index: found for changes in placed for found in changes}
        return [by_index[index] for index in sorted(by_index)]

    def _is_a_plateau(self, peak: _Peak) -> bool:
        """Whether the derivative stays high on one side, as the first does on a slope and the second on a curve."""
        if not (self._slopes and self._several):
            return False
        scores, reach = peak.filtered.scores, math.ceil(_FLANK * peak.bandwidth)
        for side in (scores[2 : peak.place + 1][::-1], scores[peak.place : -1]):
            heights = side[: 3 * reach] * np.sign(scores[peak.place])
            if heights[: reach + 1].min(initial=math.inf) > 0.3 * peak.height:
                return True
            # Noise on a slope may dip for a moment.
            if peak.order == 1 and len(heights) > reach and np.median(heights[reach:]) > 0.25 * peak.height:
                return True
        return False

    def _distinct(self, peaks: list[_Peak], sure: float) -> list[_Peak]:
        """One peak for each change: the finest that is `sure`, or else the most significant."""
        if len(self._found) == 1 and not self._slopes:
            return peaks

        def precedence(peak: _Peak) -> tuple[float, float, float]:
            return (
                peak.bandwidth if peak.p_value <= sure * peak.weight else math.inf,
                peak.p_value / peak.weight,
                -peak.height,
            )

        taken, shaded, kept = np.zeros(self._size, bool), np.zeros(self._size, bool), []
        for peak in sorted(peaks, key=precedence):
            radius = math.ceil(
                (1.5 if peak.order == 1 and not self._slopes else mstem.SHADOW + peak.order - 1) * peak.bandwidth
            )
            near = slice(max(peak.place - radius, 0), peak.place + radius + 1)
            if not shaded[peak.place] and not taken[near].any():
                taken[peak.place] = shaded[near] = True
                kept.append(peak)
        return kept

    def _placed(self, peaks: list[_Peak]) -> list[list[Change]]:
        """Each fit keeps clear of its neighbours."""
        changes: list[list[Change]] = []
        for peak, following in zip(peaks, [*peaks[1:], None], strict=False):
            reach = math.ceil((2 * peak.order + 1) * peak.bandwidth)
            first = max(peak.place - reach, min(changes[-1][-1].index + 1, peak.place - 1) if changes else 1, 1)
            last = (
                following.place - math.ceil((following.order - 1) * following.bandwidth) - 1
                if following
                else self._size
            )
            changes.append(
                self._fitted(peak, first, min(peak.place + reach, max(last, peak.place + 1), self._size - 1))
            )
        return changes

    def _fitted(self, peak: _Peak, first: int, last: int) -> list[Change]:
        window, found = self._channels[peak.channel].increments[first : last + 1], peak.filtered
        search = math.ceil(mstem.SEARCH * peak.bandwidth)
        low, high = max(peak.place - search - first, 1), min(peak.place + search, last - 1) - first
        index, size, is_jump = peak.place, float(found.sizes[peak.place]), True
        at_an_end = min(peak.place, self._size - peak.place) < 3 * peak.bandwidth
        if peak.order == 2 and low <= high:
            is_jump, at, jump, bend, _ = jump_or_bend(window, low, high, found.white_sd[peak.place] ** 2)
            index, size = first + at, jump if is_jump else bend
        elif self._slopes and (ramp := best_ramp(window, found.centre)):
            corners = (first + ramp[0], ramp[2]), (first + ramp[1], -ramp[2])
            return [
                change(at, self._size - 1, "slope", bend, peak.channel, float(peak.p_value)) for at, bend in corners
            ]
        elif (self._several or at_an_end) and low <= high:
            at = best_step(window, found.centre, low, high)
            index, size = first + at, step_size(window, found.centre, at)
        return [change(index, self._size - 1, "jump" if is_jump else "slope", size, peak.channel, float(peak.p_value))]
