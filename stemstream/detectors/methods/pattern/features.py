"""The slow features: a few numbers for each octave of each frame of samples.

A view is a channel, or a pair of neighbouring channels. Each has its own features, and is tested on its own.
They are logarithms and shares, so they have no unit, and a spike moves them little.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arguments import WIDEST, between
from ...core.compiled import Array, Floats, compiled, entry_point, inlined, vectorised
from ...core.guard import ROUNDING
from ...core.ring import NEVER, Ring, latest, newest, push

FRAMES = 16
"""In a bandwidth."""
NARROWEST, USUAL = 64, 256
"""Bandwidths. The narrowest has frames of four samples, and three octaves."""

_OF_A_CHANNEL, _OF_A_PAIR = 4, 2
"""Features in each octave. A channel has one more: the share of its samples at which it stands still."""
_ROUNDINGS = 16
"""A bend gathers the rounding errors of several samples."""
_SOFT = 0.1
"""A sign is full from this share of the frame's mean size on."""


class Framing(NamedTuple):
    frame: int
    """Samples in one."""
    octaves: int
    reach: int
    """Samples on either side of a frame that its features depend on."""

    @property
    def span(self) -> int:
        return self.frame + 2 * self.reach

    @property
    def features(self) -> int:
        return _OF_A_CHANNEL * self.octaves + 1


def framing(bandwidth: object) -> Framing:
    frame = round(between("bandwidth", bandwidth, NARROWEST, WIDEST) / FRAMES)
    octaves = round(math.log2(frame)) + 1
    return Framing(frame, octaves, 3 * 2 ** (octaves - 1) - 1)


def views(channels: int) -> int:
    """View `channels + c` pairs channel c with the next, and the last with the first."""
    return channels + (channels if channels > 2 else channels - 1)


class Octaves(NamedTuple):
    reference: Floats  # by channel and octave: the log of its first amplitude, or NaN
    gaps: Array  # by channel: the last sample of its latest run of missing ones that was as long as a frame
    signs: Floats  # by channel, of each octave's slopes and then bends in the latest frame
    scratch: Floats


def new_octaves(channels: int, shape: Framing) -> Octaves:
    size = channels, shape.octaves
    signs = np.zeros((channels, _OF_A_PAIR * shape.octaves, shape.frame))
    return Octaves(np.full(size, np.nan), np.full(channels, -NEVER), signs, np.zeros((4, shape.span)))


@vectorised
def _next_octave(signal: Floats, step: int, rounding: float, smoothed: Floats, slopes: Floats, bends: Floats) -> None:
    """Differences over `step` samples, and the signal smoothed over as many. All are placed as `signal[step:]` is."""
    middle, after = signal[step:], signal[2 * step :]
    for k in range(len(smoothed)):
        slope = after[k] - middle[k]
        bend = middle[k] - signal[k] - slope
        smoothed[k] = middle[k] - bend / 4
        slopes[k], bends[k] = slope if abs(slope) > rounding else 0.0, bend if abs(bend) > rounding else 0.0


@vectorised
def _mean_size(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += abs(values[k])
    return total / len(values)


@inlined
def _sign(value: float, usual: float) -> float:
    """Softened near zero, so that rounding cannot flip it where a clean rhythm crosses zero on a sample."""
    return min(max(value / usual * (1 / _SOFT), -1.0), 1.0) if usual > 0 else 0.0


@compiled
def _of_channel(octaves: Octaves, channel: int, increments: Floats, level: float, out: Floats) -> None:
    """Describe the frame in the middle of a span of `increments`, the last of which led to `level`."""
    signal, smoothed, slopes, bends = octaves.scratch[0], octaves.scratch[1], octaves.scratch[2], octaves.scratch[3]
    signs, reference = octaves.signs[channel], octaves.reference[channel]
    size, frame, span = len(reference), signs.shape[1], len(signal)
    height = largest = 0.0
    for k in range(span):
        signal[k] = height = height + increments[k] if k else 0.0
        largest = max(largest, abs(height))
    rounding, first = _ROUNDINGS * ROUNDING * (abs(level) + largest), (span - frame) // 2
    for octave in range(size):
        step = 1 << octave
        start = 2 * step - 1  # Nearer the ends, the smoothing has run out of samples.
        _next_octave(signal[start - step :], step, rounding, smoothed[start:-start], slopes[start:], bends[start:])
        steepness, amplitude = _mean_size(slopes[first : first + frame]), _mean_size(bends[first : first + frame])
        rising = arched = lasting = still = 0.0
        for k in range(frame):
            signs[octave, k] = slope = _sign(slopes[first + k], steepness)
            signs[size + octave, k] = bend = _sign(bends[first + k], amplitude)
            rising, arched, still = rising + slope, arched + bend, still + (bend == 0 and slope == 0)
            lasting += bend * _sign(bends[first + k + step], amplitude)
        if amplitude > 0 and math.isnan(reference[octave]):
            reference[octave] = math.log(amplitude)
        # Silence has no logarithm. It shows in the share of still samples instead.
        out[octave] = math.log(amplitude) - reference[octave] if amplitude > 0 else 0.0
        out[size + octave], out[2 * size + octave] = lasting / frame, rising / frame
        out[3 * size + octave] = arched / frame
        if octave == 0:
            out[_OF_A_CHANNEL * size] = still / frame
        signal, smoothed = smoothed, signal


@compiled
def _of_pair(octaves: Octaves, one: int, other: int, out: Floats) -> None:
    """How far two channels, which have just been described, rise and bend together."""
    signs = octaves.signs
    for feature in range(signs.shape[1]):
        agreement = 0.0
        for k in range(signs.shape[2]):
            agreement += signs[one, feature, k] * signs[other, feature, k]
        out[feature] = agreement / signs.shape[2]


@entry_point
def count(octaves: Octaves, view: int) -> int:
    """Of a view's features."""
    channels, size = octaves.reference.shape
    return int(_OF_A_CHANNEL * size + 1 if view < channels else _OF_A_PAIR * size)


@inlined
def take(ring: Ring, octaves: Octaves, rows: Floats, row: int) -> None:
    push(ring, rows, row, rows.shape[1])
    for channel in range(rows.shape[1]):
        if ring.guards[channel].missing >= octaves.signs.shape[2]:
            octaves.gaps[channel] = ring.cursor[0].seen - 1


@compiled
def describe(ring: Ring, octaves: Octaves, view: int, out: Floats) -> bool:
    """Put the features of the ring's latest frame in `out`, and say if they are free of gaps. Take views in order."""
    channels, span = len(ring.guards), octaves.scratch.shape[1]
    if view < channels:
        one = other = view
        _of_channel(octaves, view, latest(ring, view, span), ring.guards[view].passed, out)
    else:
        one, other = view - channels, (view + 1) % channels
        _of_pair(octaves, one, other, out)
    return bool(max(octaves.gaps[one], octaves.gaps[other]) <= newest(ring) - span)
