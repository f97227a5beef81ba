"""One channel of a whole record, as the filters need it: cleaned, and with the loudness of its noise."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.compiled import Array, Floats, entry_point, records
from ..core.guard import DELAY, GUARD, LARGEST, ROUNDING, admit

_MIRRORED = 64
_WINDOW, _HOP, _LASTING = 32, 8, 250
_UNEVEN = 2.5
"""Windows of steady noise differ in jitter by less than this factor."""


@entry_point
def _clean(guards: Array, values: Floats, increments: Floats) -> None:
    for k in range(len(values)):
        increments[k] = admit(guards[0], values[k])


class Channel:
    def __init__(self, values: Floats, bandwidth: float, *, spikes: bool) -> None:
        # A mirror image at each end lets the guard judge the first and last samples like any others.
        padded = np.pad(values, (_MIRRORED, DELAY), "reflect")
        increments, guards = np.empty(len(padded)), records(GUARD, spikes=spikes, mean_rate=1 / (1 + bandwidth))
        _clean(guards, padded, increments)
        increments[_MIRRORED + DELAY] = 0
        self.increments = increments[_MIRRORED + DELAY :]
        """Increment i is sample i less sample i − 1, after the guard has seen them. The first is zero."""
        self.wildness = float(guards["outliers"][0]) / len(padded)
        self._places = np.flatnonzero(np.abs(values) < LARGEST)
        self.rounding = 10 * ROUNDING * float(np.abs(values[self._places]).max(initial=1e-280))
        self.bends = np.abs(np.diff(values[self._places], 2))
        self.busy = self.bends[self.bends > self.rounding]
        self._jitters = self._local_jitters() if spikes else None
        typical = 4 * np.median(self.busy) if len(self.busy) else 0
        self.jitter = float(np.minimum(self.bends, typical).mean() / self.loudness(1).mean()) if typical else 0.0
        """Where the loudness is one."""

    def _local_jitters(self) -> Floats | None:
        """One for each hop, relative to the usual. None if the noise is steady."""
        if len(self.busy) < 2 * _WINDOW:
            return None
        windows = sliding_window_view(self.bends, _WINDOW)[::_HOP]
        # Changes are cut down to the size of the noise around them.
        most = 2.5 * np.maximum(np.sort(windows)[:, 3 * _WINDOW // 4], np.percentile(self.busy, 25))
        jitters = np.sqrt(np.mean((np.minimum(windows, most[:, None]) / most.max()) ** 2, axis=1))
        jitters = np.maximum(jitters, 1e-3 * jitters.mean())
        low, usual, high = np.percentile(jitters, [10, 50, 90])
        if high < _UNEVEN * low:
            jitters = np.where(jitters > _UNEVEN * usual, jitters, usual)
        return jitters / usual if np.ptp(jitters) else None

    def loudness(self, bandwidth: float) -> Floats:
        """For each index, the relative jitter of the samples within reach of a filter."""
        return np.sqrt(self._averaged(2, 2 * bandwidth))

    def lasting_loudness(self) -> Floats:
        return self._averaged(1, _LASTING)

    def _averaged(self, power: int, reach: float) -> Floats:
        size, hops = len(self.increments), math.ceil(reach / _HOP)
        if self._jitters is None:
            return np.ones(size)
        means = np.convolve(np.pad(self._jitters**power, hops, "reflect"), np.ones(2 * hops + 1), "valid")
        return np.interp(np.arange(size), self._places[_WINDOW // 2 :: _HOP][: len(means)], means / (2 * hops + 1))

    def doubt(self, bandwidth: float) -> float:
        """The inverse degrees of freedom of `loudness`."""
        return 0.0 if self._jitters is None else 1 / (_WINDOW + 4 * bandwidth)
