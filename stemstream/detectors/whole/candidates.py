"""Each method's candidates in one channel of a whole record, with their p-values."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..core.compiled import Array, Floats
from ..core.guard import LARGEST
from ..core.kernels import two_means
from ..core.noise import GaussianNoise
from ..methods import ranks, sara, screening, srsara
from .cleaning import Channel
from .filtering import Filtered, filter_record


class Candidates(NamedTuple):
    indices: Array
    channels: Array
    heights: Floats
    p_values: Floats
    sizes: Floats


def _tempered(heights: Floats, freedom: float) -> Floats:
    return heights if freedom == math.inf else np.sign(heights) * np.sqrt(freedom * np.log1p(heights**2 / freedom))


def peaks(found: Filtered, channel: int) -> Candidates:
    """Every local maximum and minimum of a derivative."""
    rises = np.diff(found.scores) > 0
    indices = np.flatnonzero((rises[:-1] != rises[1:]) & (found.scores[1:-1] != 0)) + 1
    heights = np.where(rises[indices - 1], 1, -1) * found.scores[indices]
    z, eta = _tempered(np.clip(heights, -1e100, 1e100), found.freedom), found.regularity
    spread = math.sqrt(1 - eta**2)
    p_values = ndtr(-z / spread) + eta * np.exp(-(z**2) / 2) * ndtr(eta * z / spread)
    return Candidates(indices, np.full(len(indices), channel), heights, p_values, found.sizes[indices])


def mean_differences(rows: Floats, half: int, noise: GaussianNoise | None, least_step: float) -> Candidates:
    """SaRa's. A candidate is a local maximum over all channels."""
    columns = (Channel(values, half, spikes=noise is None) for values in rows.T)
    found = [filter_record(column, 1, two_means, half, noise, least_step) for column in columns]
    indices, channels, heights = _screened(np.array([each.scores for each in found]), half)
    scores = [float(_tempered(z, found[channel].freedom)) for channel, z in zip(channels, heights, strict=True)]
    p_values = [screening.p_value(sara.null_law(half), score, len(found)) for score in scores]
    sizes = [found[channel].sizes[index] for index, channel in zip(indices, channels, strict=True)]
    return Candidates(indices, channels, heights, np.array(p_values), np.array(sizes))


def _screened(scores: Floats, half: int) -> tuple[Array, Array, Floats]:
    indices = screening.local_maxima(np.abs(scores).max(axis=0), half)
    return indices, np.abs(scores[:, indices]).argmax(axis=0), np.abs(scores[:, indices]).max(axis=0)


def rank_sums(rows: Floats, half: int) -> Candidates:
    """SRSaRa's. Rows with nothing in them are left out."""
    usable = np.abs(rows) < LARGEST
    places = np.flatnonzero(usable.any(axis=1))
    columns = [_held(values[places], good[places]) for values, good in zip(rows.T, usable.T, strict=True)]
    size, at = len(places), np.arange(len(places))
    sums = np.array([_rank_sums(values, half) for values in columns]).reshape(len(columns), size)
    before, after = np.minimum(at, half), np.minimum(size - at, half)
    contrasts = np.abs(sums).astype(float)
    for channel, index in np.argwhere(contrasts == half**2).tolist():
        contrasts[channel, index] = ranks.contrast(half**2, columns[channel][index - half : index + half])
    indices, channels, heights = _screened(
        contrasts / np.sqrt(np.maximum(before * after * (before + after + 1), 1)), half
    )
    p_values, sizes = [], []
    for index, channel in zip(indices.tolist(), channels.tolist(), strict=True):
        window, split, total = (
            columns[channel][index - before[index] : index + after[index]],
            before[index],
            sums[channel, index],
        )
        score = ranks.score(total, window, split, ranks.exact_scores(half))
        p_values.append(screening.p_value(srsara.null_law(half), score, len(columns)))
        sizes.append(ranks.shift(window, split, total, np.empty(half)))
    return Candidates(places[indices], channels, heights, np.array(p_values), np.array(sizes))


def _held(values: Floats, usable: Array) -> Floats:
    """With each missing value replaced by the one before it, or at the start by the first."""
    latest = np.maximum.accumulate(np.where(usable, np.arange(len(values)), usable.argmax() if usable.any() else 0))
    return values[latest] if usable.any() else np.zeros(len(values))


def _rank_sums(values: Floats, half: int) -> Array:
    size, sums = len(values), np.zeros(len(values), np.int64)
    if size >= 2 * half:
        sums[half : size - half + 1] = ranks.along(values, half)
    for index in [*range(1, min(half, size)), *range(max(size - half + 1, half), size)]:
        sums[index] = ranks.across(values[max(index - half, 0) : index + half], min(index, half))
    return sums
