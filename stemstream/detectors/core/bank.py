"""Smoothed derivatives at one or more scales, each channel's with its own running noise estimate.

A track is one channel at one scale. Once a bandwidth it stores a reading, in units of the guard's jitter,
and from time to time it estimates its noise afresh from the latest readings. So the shape of the noise
is learned slowly, its loudness is followed quickly, and nothing can lock in.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import fdr
from .compiled import Array, Floats, Record, compiled, constant, inlined, record, records
from .guard import ROUNDING, WHITE_JITTER
from .kernels import Kernel
from .noise import GaussianNoise, estimate, filtered, tail_doubt
from .peaks import LEAST_REGULARITY, MOST_REGULARITY, USUAL_REGULARITY, height_for, peak_p_value, tempered
from .ring import FRESH, Ring, newest, weighted_sum

READINGS = 512
"""The most readings a track keeps. When it is full, the oldest quarter goes."""
LEAST_READINGS = 8
"""Nothing is found in a noisy signal before a track has this many."""

_LANES = 16
"""Taps that the processor's vector loop takes in one turn."""
_WILD_MEMORY, _WILDEST_STEP = 4096, 0.1
"""Samples over which the share of outliers is averaged, and the most weight that one reading has in it."""
_PRIOR_PEAKS, _PRIOR_HIGH_PEAKS, _PEAK_MEMORY = 32, 28, 1024
"""η starts as if from this many peaks of the usual kind, and its counts are halved at the last number."""
_QUIET_PEAK = 3.5
"""A higher peak may be a change, and says nothing of η."""
_BUSY = 4
"""A signal is noisy if more than this many of its recent second differences are not zero. A lone step gives two."""
_FLAT = 1e-9
"""A value below this many jitters is a flat line."""
_QUIETEST = 0.7
"""No noise is taken to be quieter, at any scale, than this share of white noise of the same jitter."""
_LEAST_DOUBT = 1 / 400
"""The measured scatter of the estimate levels off here, however many readings it has."""
_REPEAT_DOUBT = 1 / 30
"""Repeated readings tell less than their number suggests. This is the doubt if all of them repeat."""
_GAUGE_DOUBT = 2.3
"""The doubt of a jitter from one sample. It falls as the 1.25th power of the count."""
_GROWTH = 8
"""The noise is estimated afresh when the readings have grown by one part in this many."""
_SCRATCH = np.zeros(READINGS, np.float32)

SCALE = record(
    bandwidth="f8",
    width="i8",  # taps, with the zeros in front that round them up to whole vector instructions
    reach="i8",
    behind="i8",  # taps before the centre
    stride="i8",  # samples between readings
    step_response="f8",
    white_sd="f8",  # of unit white noise
    least_sd="f8",
    learns="?",
    weight="f8",  # of its candidates in the FDR rule
    hopeless="f8",  # a height below which no peak can be a discovery
)
TRACK = record(
    # The three values are kept apart, or the compiler would move them in one wide load, and that stalls.
    value="f8",
    centre="f8",  # steady drift
    previous="f8",
    sd="f8",
    earlier="f8",
    freedom="f8",
    regularity="f8",
    peaks="i8",  # recent peaks of the noise
    high_peaks="i8",  # those on their own side of the centre
    jitter="f8",
    ratio="f8",  # sd in jitters
    ratio_freedom="f8",
    outliers="i8",  # the guard's count at the last reading
    wildness="f8",  # the recent share of outliers
    count="i8",  # readings held
    due="i8",  # the count at which the noise is next estimated
    wait="i8",  # samples until the next reading
)


class Bank(NamedTuple):
    scales: Array
    taps: Floats
    tracks: Array
    readings: Array
    scratch: Array


def new_bank(
    kernels: tuple[Kernel, ...], channels: int, alpha: float, noise: GaussianNoise | None, least_step: float = 0
) -> Bank:
    """`least_step` is the sd of the steps of a random walk that the noise is never taken to be below."""
    scales, taps = _constants(kernels, alpha, noise is None, least_step)
    tracks = records(TRACK, (len(kernels), channels), sd=np.inf, due=LEAST_READINGS, regularity=USUAL_REGULARITY)
    tracks["peaks"], tracks["high_peaks"] = _PRIOR_PEAKS, _PRIOR_HIGH_PEAKS
    if noise is not None:
        for row, kernel in zip(tracks, kernels, strict=True):
            row["sd"], row["regularity"] = filtered(noise, kernel)
            row["freedom"] = np.inf
    return Bank(scales, taps, tracks, np.zeros((*tracks.shape, READINGS), np.float32), _SCRATCH)


@lru_cache(maxsize=64)
def _constants(kernels: tuple[Kernel, ...], alpha: float, learns: bool, least_step: float) -> tuple[Array, Floats]:
    scales = records(SCALE, len(kernels), learns=learns)
    scales["width"] = [math.ceil((len(kernel.taps) - FRESH) / _LANES) * _LANES + FRESH for kernel in kernels]
    taps = np.zeros((len(kernels), scales["width"].max()))
    for scale, row, kernel in zip(scales, taps, kernels, strict=True):
        row[scale["width"] - len(kernel.taps) : scale["width"]] = kernel.taps
        scale["bandwidth"] = kernel.bandwidth
        scale["stride"] = max(round(kernel.bandwidth), 1)
        scale["reach"], scale["behind"] = kernel.reach, kernel.behind
        # Fine scales have many more peaks, which would otherwise use up the coarse ones' share of alpha.
        scale["weight"] = (kernel.reach / kernels[-1].reach) ** 0.5 / len(kernels) ** 0.5
        scale["hopeless"] = max(height_for(alpha * scale["weight"], LEAST_REGULARITY), 0)
        scale["step_response"] = kernel.step_response
        scale["white_sd"] = np.linalg.norm(kernel.on_samples)
        scale["least_sd"] = least_step * np.linalg.norm(kernel.taps)
    return constant(scales), constant(taps)


def warm_up(kernel: Kernel) -> int:
    """Samples of a noisy signal that pass before anything can be found."""
    return len(kernel.taps) + LEAST_READINGS * max(round(kernel.bandwidth), 1)


def forget_signal(bank: Bank) -> None:
    bank.tracks["value"] = bank.tracks["previous"] = bank.tracks["earlier"] = 0


@inlined
def output(ring: Ring, bank: Bank, level: int, channel: int) -> float:
    return weighted_sum(ring, channel, bank.taps[level], bank.scales[level].width)


@inlined
def smooth(ring: Ring, bank: Bank, level: int, channel: int) -> Record:
    """Bring a track up to date with the ring's newest increment, and return it."""
    track = bank.tracks[level, channel]
    track.earlier, track.previous = track.previous, track.value
    track.value = output(ring, bank, level, channel)
    return track


@inlined
def position(ring: Ring, scale: Record) -> int:
    """The index that a track's newest value describes."""
    index: int = newest(ring) - scale.reach
    return index


@inlined
def covered(ring: Ring, scale: Record) -> bool:
    """Whether the kernel lies on real samples, enough for its value to be judged."""
    cursor = ring.cursor[0]
    inside: bool = cursor.origin + scale.behind < position(ring, scale) <= cursor.end
    return inside


@inlined
def turn(track: Record) -> float:
    """1 if the previous value was a local maximum, −1 if it was a minimum, otherwise 0."""
    rose, rises = track.previous > track.earlier, track.value > track.previous
    return float(1.0 * rose - 1.0 * rises)


@inlined
def height(track: Record, value: float) -> float:
    """`value` in sd of the track's noise."""
    standard: float = (value - track.centre) / track.sd
    return standard


@inlined
def p_value(track: Record, peak_height: float) -> float:
    return peak_p_value(tempered(peak_height, track.freedom), track.regularity)


@compiled
def observe(bank: Bank, rule: Record, row: Floats) -> None:
    """Fill a row of a trace: the height of the track nearest to a discovery, and the height that one needs.

    Tracks need different heights, so each is scaled to the need of the first.
    """
    row[0] = row[1] = math.nan
    threshold, nearest = fdr.threshold(rule), -1.0
    for level in range(bank.tracks.shape[0]):
        for channel in range(bank.tracks.shape[1]):
            track = bank.tracks[level, channel]
            score = tempered(height(track, track.value), track.freedom)
            needed = max(height_for(threshold * bank.scales[level].weight, track.regularity), 0.1)
            if track.freedom > 0:
                row[1] = needed if math.isnan(row[1]) else row[1]
                if abs(score) / needed > nearest:
                    row[0], nearest = score / needed * row[1], abs(score) / needed


@inlined
def note_peak(track: Record, peak_height: float) -> None:
    """Estimate η from a peak of the noise: a share (1 + η)/2 of them lie on their own side of the centre.

    A height of zero is no peak.
    """
    quiet = (peak_height != 0) & (abs(peak_height) < _QUIET_PEAK)
    track.peaks += quiet
    track.high_peaks += quiet & (peak_height > 0)


@inlined
def learn(ring: Ring, bank: Bank, level: int, channel: int) -> None:
    """Let the track's newest value count towards its noise estimate."""
    track = bank.tracks[level, channel]
    track.wait -= 1
    if track.wait <= 0:
        scale, cursor = bank.scales[level], ring.cursor[0]
        # Before there is noise to read, the floor must follow the guard at once.
        track.wait = scale.stride if track.count else 1
        if scale.learns and cursor.seen <= cursor.end and covered(ring, scale):
            _take_reading(ring.guards[channel], scale, track, bank.readings[level, channel], bank.scratch)


@inlined
def _is_level(track: Record, tolerance: float) -> bool:
    return bool(max(abs(track.value - track.previous), abs(track.value - track.earlier)) <= tolerance)


@inlined
def _loudness_doubt(guard: Record) -> float:
    """Doubt is the inverse of degrees of freedom, so that its sources add up."""
    count = max(guard.jitter_count, 1.0)
    return float(_GAUGE_DOUBT / (count * math.sqrt(math.sqrt(count))))


@compiled
def _take_reading(guard: Record, scale: Record, track: Record, readings: Array, scratch: Array) -> None:
    track.jitter = guard.jitter
    # A lone step on a flat line is no sample of noise, and nor is the flat line.
    noisy = guard.busy > _BUSY * guard.busy_rate
    if noisy and abs(track.value) > _FLAT * track.jitter and guard.missing <= scale.stride:
        fresh = (guard.outliers - track.outliers) / scale.stride if track.count else 0.0
        track.wildness += (fresh - track.wildness) * min(scale.stride / _WILD_MEMORY, _WILDEST_STEP)
        readings[track.count] = min(max((track.value - track.centre) / track.jitter, -1e30), 1e30)
        track.count += 1
        if track.count >= track.due:
            _estimate_afresh(track, readings, scratch)
    elif track.count == 0 and _is_level(track, ROUNDING * abs(guard.passed)):
        track.centre = track.value
    elif not noisy and track.freedom == 0:
        return  # Until a clean signal has shown its slope, that slope would read as a change.

    track.outliers = guard.outliers
    floor = max(guard.quantum * 12**-0.5, 10 * ROUNDING * abs(guard.passed), 1e-300) * scale.white_sd
    floor = max(floor, scale.least_sd)
    if track.ratio_freedom > 0:
        white = _QUIETEST / WHITE_JITTER * guard.busy * track.jitter * scale.white_sd
        track.sd = max(track.ratio * track.jitter, white, floor)
        doubt = 1 / track.ratio_freedom + _loudness_doubt(guard) + _LEAST_DOUBT + (1 - guard.busy) * _REPEAT_DOUBT
        track.freedom = 1 / (doubt + tail_doubt(track.wildness, scale.reach))
    elif noisy:
        track.sd, track.freedom = math.inf, 0.0
    else:
        track.sd, track.freedom = floor, math.inf


@compiled
def _estimate_afresh(track: Record, readings: Array, scratch: Array) -> None:
    centre, track.ratio, track.ratio_freedom = estimate(readings[: track.count], -track.centre / track.jitter, scratch)
    track.centre += centre * track.jitter
    dropped = READINGS // 4 if track.count == READINGS else 0
    track.count -= dropped
    for k in range(track.count):
        readings[k] = readings[k + dropped] - centre
    track.due = READINGS if dropped else min(track.count + 1 + track.count // _GROWTH, READINGS)
    track.regularity = min(max(2 * track.high_peaks / track.peaks - 1, LEAST_REGULARITY), MOST_REGULARITY)
    while track.peaks >= _PEAK_MEMORY:
        track.peaks, track.high_peaks = track.peaks >> 1, track.high_peaks >> 1
