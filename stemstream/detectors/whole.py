"""Changes in a whole record, by ordinary Benjamini-Hochberg."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import candidates, mstem, srsara
from .candidates import Candidates
from .checks import WIDEST, as_rows, between, half_window, known_noise, one_of, rate_of_error
from .compiled import Floats
from .events import Change, Kind, change
from .fdr import benjamini_hochberg
from .fits import best_step, jump_or_bend, step_size
from .methods import METHODS, Method
from .noise import GaussianNoise
from .record import Filtered, cleaned, derivative, filter_record
from .scales import Bandwidth

_SHORTEST = 6


def detect(
    y: ArrayLike,
    method: Method = "mstem",
    bandwidth: Bandwidth | None = None,
    alpha: float = 0.05,
    noise: GaussianNoise | None = None,
    *,
    kind: Kind | None = None,
) -> list[Change]:
    """The changes in a whole record, in order. With no options: jumps and slope breaks, at any scale.

    Args:
        y: A list, an array or a pandas object, of shape (n,) or (n, channels). Indices are positions in it.
        method: "dstem", "mstem", "sara" or "srsara". The other arguments are those of its streaming class.

    >>> import numpy as np
    >>> y = np.repeat([0.0, 4.0, 1.0], [20, 300, 180]) + np.random.default_rng(0).normal(size=500)
    >>> [(c.index, c.direction) for c in detect(y, method="dstem", bandwidth=6)]
    [(20, 'up'), (320, 'down')]
    """
    return judge(as_rows(y), method, bandwidth, alpha, noise, kind)


def judge(
    rows: Floats,
    method: Method,
    bandwidth: Bandwidth | None,
    alpha: float,
    noise: GaussianNoise | None,
    kind: Kind | None,
    least_step: float = 0,
) -> list[Change]:
    """`detect`, with the floor on the noise that prices need."""
    usual = METHODS[one_of("method", method, METHODS)].bandwidth
    bandwidth, alpha, noise = usual if bandwidth is None else bandwidth, rate_of_error(alpha), known_noise(noise)
    if one_of("kind", kind, ("jump", "slope", None)) and method != "mstem":
        raise ValueError(f'kind needs method="mstem", got {method!r}')
    if method in ("dstem", "mstem"):
        widths = (
            _bandwidths(len(rows)) if bandwidth == "auto" else [between("bandwidth", bandwidth, 0.5, WIDEST, '"auto"')]
        )
        order = 1 if method == "dstem" else 2
        return _Peaks(rows, order, widths, noise, least_step).changes(alpha, kind) if len(rows) >= _SHORTEST else []
    half = half_window(bandwidth)
    if method == "srsara":
        srsara.require_white(noise)
    if len(rows) < _SHORTEST:
        return []
    found = (
        candidates.rank_sums(rows, half)
        if method == "srsara"
        else candidates.mean_differences(rows, half, noise, least_step)
    )
    kept = benjamini_hochberg(found.p_values, alpha)
    columns = (part[kept].tolist() for part in (found.indices, found.sizes, found.channels, found.p_values))
    return [change(index, len(rows) - 1, "jump", *rest) for index, *rest in zip(*columns, strict=True)]


def _bandwidths(size: int) -> list[float]:
    return [width for width in (2.0, 4.0, 8.0, 16.0, 32.0) if width <= size / 40] or [1.0]


@dataclass(frozen=True)
class _Peak:
    index: int
    channel: int
    bandwidth: float
    height: float
    p_value: float
    weight: float
    size: float
    noise: Filtered


class _Peaks:
    """dSTEM (order 1) and mSTEM (order 2). The peaks that one change leaves are merged before BH counts them."""

    def __init__(
        self, rows: Floats, order: int, widths: list[float], noise: GaussianNoise | None, least_step: float
    ) -> None:
        self._size, self._order, self._several = len(rows), order, len(widths) > 1
        self._increments = [cleaned(values, widths[-1], spikes=noise is None) for values in rows.T]
        self._found: list[tuple[float, float, Filtered, Candidates]] = []
        for width in widths:
            for channel, increments in enumerate(self._increments):
                found = filter_record(rows[:, channel], increments, order, *derivative(order, width), noise, least_step)
                self._found.append((width, math.sqrt(width / widths[-1]), found, candidates.peaks(found, channel)))

    def changes(self, alpha: float, kind: Kind | None) -> list[Change]:
        total = sum(weight * len(found.indices) for _, weight, _, found in self._found)
        hopeful = [
            _Peak(
                int(found.indices[k]),
                int(found.channels[k]),
                width,
                found.heights[k],
                found.p_values[k],
                weight,
                found.sizes[k],
                noise,
            )
            for width, weight, noise, found in self._found
            for k in np.flatnonzero((found.p_values <= alpha * weight) & (found.heights > 0))
        ]
        distinct = self._distinct(hopeful, alpha / max(total, 1))
        total -= sum(peak.weight for peak in hopeful) - sum(peak.weight for peak in distinct)
        passing = benjamini_hochberg(np.array([peak.p_value / peak.weight for peak in distinct]), alpha, total)
        peaks = sorted(
            (peak for peak, passes in zip(distinct, passing, strict=True) if passes), key=lambda peak: peak.index
        )
        changes = self._placed(peaks)
        if kind:  # The other kind's changes must not loosen the rule.
            wanted = [(peak, found) for peak, found in zip(peaks, changes, strict=True) if found.kind == kind]
            passing = benjamini_hochberg(np.array([peak.p_value / peak.weight for peak, _ in wanted]), alpha, total)
            changes = [found for (_, found), passes in zip(wanted, passing, strict=True) if passes]
        return sorted({found.index: found for found in changes}.values(), key=lambda found: found.index)

    def _distinct(self, peaks: list[_Peak], sure: float) -> list[_Peak]:
        """One peak for each change: the finest that is `sure`, or else the most significant."""
        if self._order == 1 and len(self._found) == 1:
            return peaks
        shadow = 1.5 if self._order == 1 else mstem.SHADOW + 1
        taken, shaded, kept = np.full(self._size, -1), np.zeros(self._size, bool), []
        for peak in sorted(
            peaks,
            key=lambda p: (p.bandwidth if p.p_value <= sure * p.weight else math.inf, p.p_value / p.weight, -p.height),
        ):
            radius = math.ceil(shadow * peak.bandwidth)
            near = slice(max(peak.index - radius, 0), peak.index + radius + 1)
            if not shaded[peak.index] and taken[near].max() < 0:
                taken[peak.index], shaded[near] = peak.channel, True
                kept.append(peak)
        return kept

    def _placed(self, peaks: list[_Peak]) -> list[Change]:
        """Each fit keeps clear of its neighbours."""
        changes: list[Change] = []
        for k, peak in enumerate(peaks):
            reach, following = math.ceil(5 * peak.bandwidth), peaks[k + 1] if k + 1 < len(peaks) else None
            first = max(peak.index - reach, min(changes[-1].index + 1, peak.index - 1) if changes else 1, 1)
            last = following.index - math.ceil((self._order - 1) * following.bandwidth) - 1 if following else self._size
            changes.append(
                self._fitted(peak, first, min(peak.index + reach, max(last, peak.index + 1), self._size - 1))
            )
        return changes

    def _fitted(self, peak: _Peak, first: int, last: int) -> Change:
        window, search = self._increments[peak.channel][first : last + 1], math.ceil(mstem.SEARCH * peak.bandwidth)
        low, high = max(peak.index - search - first, 1), min(peak.index + search, last - 1) - first
        index, size, is_jump = peak.index, float(peak.size), True
        at_an_end = min(peak.index, self._size - peak.index) < 3 * peak.bandwidth
        if self._order == 2 and low <= high:
            is_jump, at, jump, bend = jump_or_bend(window, low, high, peak.noise.white_variance)
            index, size = first + at, jump if is_jump else bend
        elif (self._several or at_an_end) and low <= high:
            at = best_step(window, peak.noise.centre, low, high)
            index, size = first + at, step_size(window, peak.noise.centre, at)
        return change(index, self._size - 1, "jump" if is_jump else "slope", size, peak.channel, float(peak.p_value))
