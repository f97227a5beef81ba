"""What a user would write in a few lines to segment movement, or to tell when a machine runs."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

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


LEAST = {"magnetometer": (8, 8), "accelerometer": (3.6, 2), "gyroscope": (0.24, 0.8)}
"""The least speed and the least move of a gesture, in µT, m/s² and rad/s."""


def speed_runs(batch, least=None, bandwidth=0.06, hold=0.4):
    """The model of the `gesture` preset at its plainest: no p-values, no placing of edges, and even sampling."""
    rate, is_speed = (len(batch) - 1) / np.ptp(batch.times), batch.quantity == "gyroscope"
    least_speed, least_move = least or LEAST[batch.quantity]
    smooth = gaussian_filter1d(batch.values, bandwidth * rate, axis=0, mode="nearest", truncate=3)
    speed = np.linalg.norm(smooth if is_speed else rate * np.gradient(smooth, axis=0), axis=1)
    memory = 0.12 * rate
    keep = np.exp(-1 / memory)
    levels = np.sqrt(lfilter([1 - keep], [1, -keep], speed**2, zi=[keep * speed[0] ** 2])[0])

    found, noise, first = [], least_speed, None
    for now, level in enumerate(levels):
        noise = min(level, max(noise, least_speed / 5) * 1.5 ** (1 / rate))
        if first is None:
            if level <= max(2.5 * noise, least_speed):
                continue
            first, last, counted, top, noise_before = now, now, None, level, noise
            origin = 0 if is_speed else smooth[max(now - round(memory), 0)]
        top = max(top, level)
        if min(level, speed[now]) > max(0.17 * top, 1.5 * noise, 0.6 * least_speed):
            last = now
        if counted is None and np.linalg.norm(smooth[now] - origin) >= least_move:
            counted = now
        if now - last >= hold * rate or now == len(levels) - 1:
            if counted is not None:
                low = max(0.17 * speed[first : counted + 1].max(), noise_before)
                while first > (found[-1][1] if found else 0) and speed[first - 1] > low:
                    first -= 1
                found.append((first, last))
            first = None
    return batch.times[np.reshape(found, (-1, 2)).astype(int)]
