"""What a user would write in five lines to segment movement, or to tell when a machine runs."""

import numpy as np
from scipy.ndimage import uniform_filter1d

_WINDOWS = (0.25, 0.5, 1, 2)
"""In multiples of the hold."""
_THRESHOLDS = 25


def spans_where(times, active, hold):
    """Spans of active samples, joined across pauses of up to `hold` seconds."""
    on = times[active]
    cuts = np.flatnonzero(np.diff(on) > hold)
    return np.column_stack([on[np.r_[0, cuts + 1]], on[np.r_[cuts, -1]]]) if len(on) else np.empty((0, 2))


def rolling_sd(batch, seconds):
    """Over all channels, in a centred window."""
    size, values = max(round(seconds * len(batch) / np.ptp(batch.times)), 2), batch.values - batch.values.mean(axis=0)
    variances = uniform_filter1d(values**2, size, axis=0) - uniform_filter1d(values, size, axis=0) ** 2
    return np.sqrt(variances.sum(axis=1).clip(0))


def rolling_sds(batches, hold):
    """Each batch's spans, for every window and threshold of a grid. One pair serves all the batches."""
    for window in _WINDOWS:
        sds = [rolling_sd(batch, window * hold) for batch in batches]
        low, high = np.percentile(np.concatenate(sds), [10, 99])
        for threshold in np.geomspace(max(low, high / 1000), high, _THRESHOLDS):
            # With short windows a turning point is a pause, so the spans are joined as the presets join them.
            yield [spans_where(batch.times, sd > threshold, hold) for batch, sd in zip(batches, sds, strict=True)]
