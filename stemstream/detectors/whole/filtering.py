"""A whole record, filtered: its derivatives in units of their noise, right up to both ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.compiled import Floats
from ..core.guard import WHITE_JITTER
from ..core.kernels import Kernel, edge_of, lopsided
from ..core.noise import GaussianNoise, estimate, filtered, tail_doubt
from ..core.peaks import LEAST_REGULARITY
from .cleaning import Channel

Family: TypeAlias = Callable[[int, int], Kernel]
"""Makes a filter from the number of samples that it may use before and after a change."""

_ENOUGH_READINGS = 60
_DIRECT = 500
"""Taps beyond which a convolution goes through the FFT."""


@dataclass(frozen=True)
class Filtered:
    scores: Floats
    """For a change at each index, the filter's output in sd of its noise. Zero where there is too little to say."""
    sizes: Floats
    """The jump that would give that output."""
    centre: float
    white_sd: Floats
    """At each index, that of white noise that would be as strong in this filter."""
    regularity: float
    freedom: float


def _convolved(increments: Floats, kernel: Kernel) -> Floats:
    """At the indices from `kernel.behind + 1` on, where the kernel lies wholly inside the record."""
    if len(increments) <= len(kernel.taps):
        return np.zeros(0)
    if len(kernel.taps) <= _DIRECT:
        return np.correlate(increments[1:], kernel.taps)
    from scipy.signal import oaconvolve

    output: Floats = oaconvolve(increments[1:], kernel.taps[::-1], "valid")
    return output


def derivative(order: int, bandwidth: float) -> tuple[Family, int]:
    return partial(lopsided, order, bandwidth), edge_of(bandwidth)


class _Noise(NamedTuple):
    """Of a filter's output, where the loudness is one."""

    centre: float
    sd: float
    regularity: float = 0.75
    freedom: float = math.inf


def _estimated(readings: Floats) -> tuple[float, float, float]:
    unit = np.abs(readings).max(initial=5e-324)
    centre, sd, freedom = estimate((readings / unit).astype(np.float32), 0.0, np.empty(len(readings), np.float32))
    return centre * unit, sd * unit, freedom


def _measured(channel: Channel, kernel: Kernel) -> _Noise | None:
    output, stride = _convolved(channel.increments, kernel), max(round(kernel.bandwidth), 1)
    taken = stride * np.flatnonzero(output[::stride])
    if len(output) < _ENOUGH_READINGS * stride or len(taken) < 5:
        return None
    centre, sd, freedom = _estimated(output[taken])
    loudness = channel.loudness(kernel.bandwidth)[kernel.behind + 1 :][: len(output)]
    output = (output - centre) / loudness
    if np.ptp(loudness):
        offset, sd, freedom = _estimated(output[taken])
        sd, freedom = math.hypot(sd, offset), 1 / (1 / freedom + channel.doubt(kernel.bandwidth))
    heights = np.diff(np.sign(np.diff(output))) / -2 * output[1:-1]
    quiet = heights[(heights != 0) & (np.abs(heights) < 3.5 * sd)]
    regularity = 2 * ((quiet > 0).sum() + 28) / (len(quiet) + 32) - 1
    return _Noise(centre, sd, min(max(regularity, LEAST_REGULARITY), 0.95), freedom)


def _robust_sd(values: Floats) -> float:
    """Approached from below, so that changes stay out of it."""
    sizes = np.abs(values[values != 0])
    sd = float(np.percentile(sizes, 40)) / 0.524 if len(sizes) else 0.0
    for _ in range(3 if sd else 0):
        sd *= math.sqrt(np.mean((sizes[sizes <= 3 * sd] / sd) ** 2) / 0.973)
    return sd * math.sqrt(len(sizes) / max(len(values), 1))


def _modelled(channel: Channel, order: int, kernel: Kernel) -> _Noise:
    """A short record holds too few independent values of a wide filter to measure its noise.

    So the noise is taken to be autoregressive, anywhere from white to a random walk, and its memory is read
    from how second differences grow with their lag.
    """
    size, levels = len(channel.increments), channel.increments.cumsum()
    lag, loudness = min(max(size // 20, 2), 8), channel.loudness(1)
    near, far = (_robust_sd((levels[2 * k :] - 2 * levels[k:-k] + levels[: -2 * k]) / loudness[k:-k]) for k in (1, lag))
    if near == 0:
        return _Noise(0.0, 0.0, freedom=1.0)
    # Too little memory costs false changes, so a young estimate of it is rounded up.
    ratio = min(max(far / near, 1), 1e6)
    growth, memories = ratio ** (2 + 4 * math.sqrt(lag / size)), np.linspace(0, 0.999, 200)
    growths = (4 * (1 - memories**lag) - (1 - memories ** (2 * lag))) / ((1 - memories) * (3 - memories))
    memory, weights = float(np.interp(growth, growths, memories)), kernel.on_samples
    overlaps = np.fft.irfft(np.abs(np.fft.rfft(weights, 2 * len(weights))) ** 2)[1 : len(weights)]
    variance = -overlaps @ (memory ** np.arange(len(overlaps))).cumsum() / (3 - memory)
    sd = near * math.sqrt(variance * max(ratio**2 / lag, 1))
    freedom = 1 / (3 / size + channel.doubt(kernel.bandwidth))
    if order == 2:
        return _Noise(0.0, sd, freedom=freedom)
    slopes = (levels[lag:] - levels[:-lag]) / lag
    distances = np.abs(slopes - np.median(slopes))
    # Each change that is left out costs the mean its two ends, which is what the drift is unsure by.
    drift, error = float(slopes[distances <= 5 * np.median(distances)].mean()), 1.5 * near / size
    if abs(drift) < 3 * error:  # A few small steps would explain it as well.
        return _Noise(0.0, sd, freedom=freedom)
    return _Noise(drift, math.hypot(sd, error), freedom=freedom)


def _noise(channel: Channel, order: int, kernel: Kernel) -> _Noise:
    white_sd, bends, busy = float(np.linalg.norm(kernel.on_samples)), channel.bends, channel.busy
    floor = max(np.percentile(busy, 1) / math.sqrt(12) if len(busy) else 0, channel.rounding) * white_sd
    # Lone steps on a flat line are no sample of noise.
    if len(busy) < max(min(0.25, 4 / len(kernel.taps)) * len(bends), 5):
        return _Noise(float(np.median(channel.increments[1:])) * (order == 1), floor)
    centre, sd, regularity, freedom = _measured(channel, kernel) or _modelled(channel, order, kernel)
    freedom = 1 / (1 / freedom + tail_doubt(channel.wildness, kernel.reach))
    return _Noise(centre, max(sd, 0.7 * channel.jitter / WHITE_JITTER * white_sd, floor), regularity, freedom)


def filter_record(
    channel: Channel, order: int, family: Family, edge: int, noise: GaussianNoise | None, least_step: float = 0
) -> Filtered:
    """`order` is that of the derivative, and `edge` the samples that the filter uses on each side when it can."""
    increments, size, kernel = channel.increments, len(channel.increments), family(edge, edge)
    centre, sd, regularity, freedom = _Noise(0.0, *filtered(noise, kernel)) if noise else _noise(channel, order, kernel)
    sd = max(sd, least_step * float(np.linalg.norm(kernel.taps)))
    white_sd, walk_sd = np.linalg.norm(kernel.on_samples), np.linalg.norm(kernel.taps)
    scores, sizes, inside = np.zeros(size), np.zeros(size), _convolved(increments, kernel) - centre
    scores[edge : edge + len(inside)], sizes[edge : edge + len(inside)] = inside / sd, inside / kernel.step_response

    least = order + 1
    for index in [*range(least, min(edge, size - least + 1)), *range(max(size - edge + 1, edge), size - least + 1)]:
        short = family(min(index, edge), min(size - index, edge))
        output = short.taps @ increments[index - short.behind : index + short.reach + 1] - centre
        # Unless the noise is known, take whichever of white noise and a random walk the shortening favours less.
        growth = max(np.linalg.norm(short.on_samples) / white_sd, np.linalg.norm(short.taps) / walk_sd)
        scores[index], sizes[index] = (
            output / (filtered(noise, short)[0] if noise else sd * growth),
            output / short.step_response,
        )
    # White noise shows its loudness at once. Slower noise can be judged only over a long stretch.
    white, lasting = min(channel.jitter / WHITE_JITTER * white_sd / sd, 1) ** 2, channel.lasting_loudness()
    loudness = np.sqrt(
        white * np.maximum(channel.loudness(kernel.bandwidth), lasting / 2) ** 2 + (1 - white) * lasting**2
    )
    return Filtered(scores / loudness, sizes, centre, sd / white_sd * loudness, regularity, freedom)
