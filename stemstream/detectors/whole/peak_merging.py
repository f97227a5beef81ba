"""dSTEM and mSTEM on a whole record, at one bandwidth. The peaks of one change are merged before BH counts them."""

import math
from typing import NamedTuple

import numpy as np

from ..core.compiled import Array, Floats
from ..core.events import Change, Kind, change
from ..core.fdr import benjamini_hochberg
from ..core.fits import best_step, jump_or_bend, step_size
from ..core.noise import GaussianNoise
from ..methods import mstem
from . import candidates
from .cleaning import Channel
from .filtering import derivative, filter_record

_JUMP_SHADOW = 1.5
"""Bandwidths within which the first derivative's peaks on several channels are one change."""
_END = 3
"""Bandwidths from an end within which the kernel is lopsided, and its peak off the change."""


class _Peak(NamedTuple):
    place: int
    channel: int
    height: float
    p_value: float


class Extrema:
    """Of the derivative of one `order`: the first for dSTEM, and the second for mSTEM."""

    def __init__(
        self, rows: Floats, order: int, bandwidth: float, noise: GaussianNoise | None, least_step: float
    ) -> None:
        self._size, self._order, self._bandwidth = len(rows), order, bandwidth
        self._channels = [Channel(values, bandwidth, spikes=noise is None) for values in rows.T]
        self._filtered = [
            filter_record(channel, order, *derivative(order, bandwidth), noise, least_step)
            for channel in self._channels
        ]

    def changes(self, alpha: float, kind: Kind | None) -> list[Change]:
        every = [candidates.peaks(filtered, channel) for channel, filtered in enumerate(self._filtered)]
        hopeful = [
            _Peak(int(found.indices[k]), channel, found.heights[k], float(found.p_values[k]))
            for channel, found in enumerate(every)
            for k in np.flatnonzero((found.p_values <= alpha) & (found.heights > 0))
        ]
        distinct = self._distinct(hopeful)
        total = sum(len(found.indices) for found in every) - len(hopeful) + len(distinct)

        def passing(peaks: list[_Peak]) -> Array:
            return np.flatnonzero(benjamini_hochberg(np.array([peak.p_value for peak in peaks]), alpha, total))

        peaks = sorted(distinct[k] for k in passing(distinct))
        placed = self._placed(peaks)
        if kind:  # The other kind's changes must not loosen the rule.
            wanted = [k for k, found in enumerate(placed) if found.kind == kind]
            placed = [placed[wanted[k]] for k in passing([peaks[k] for k in wanted])]
        by_index = {found.index: found for found in placed}
        return [by_index[index] for index in sorted(by_index)]

    def _distinct(self, peaks: list[_Peak]) -> list[_Peak]:
        """The most significant peak of each change."""
        if self._order == len(self._channels) == 1:
            return peaks
        radius = math.ceil((_JUMP_SHADOW if self._order == 1 else mstem.SHADOW + 1) * self._bandwidth)
        shaded, kept = np.zeros(self._size, bool), []
        for peak in sorted(peaks, key=lambda peak: (peak.p_value, -peak.height)):
            if not shaded[peak.place]:
                shaded[max(peak.place - radius, 0) : peak.place + radius + 1] = True
                kept.append(peak)
        return kept

    def _placed(self, peaks: list[_Peak]) -> list[Change]:
        """Each fit keeps clear of its neighbours."""
        changes: list[Change] = []
        reach, margin = (
            math.ceil((2 * self._order + 1) * self._bandwidth),
            math.ceil((self._order - 1) * self._bandwidth),
        )
        for peak, following in zip(peaks, [*peaks[1:], None], strict=False):
            first = max(peak.place - reach, min(changes[-1].index + 1, peak.place - 1) if changes else 1, 1)
            last = max(following.place - margin - 1 if following else self._size, peak.place + 1)
            changes.append(self._fitted(peak, first, min(peak.place + reach, last, self._size - 1)))
        return changes

    def _fitted(self, peak: _Peak, first: int, last: int) -> Change:
        window, found = self._channels[peak.channel].increments[first : last + 1], self._filtered[peak.channel]
        search = math.ceil(mstem.SEARCH * self._bandwidth)
        low, high = max(peak.place - search - first, 1), min(peak.place + search, last - 1) - first
        index, size, is_jump = peak.place, float(found.sizes[peak.place]), True
        if self._order == 2 and low <= high:
            is_jump, at, jump, bend, _ = jump_or_bend(window, low, high, found.white_sd[peak.place] ** 2)
            index, size = first + at, jump if is_jump else bend
        elif min(peak.place, self._size - peak.place) < _END * self._bandwidth and low <= high:
            at = best_step(window, found.centre, low, high)
            index, size = first + at, step_size(window, found.centre, at)
        return change(index, self._size - 1, "jump" if is_jump else "slope", size, peak.channel, peak.p_value)
