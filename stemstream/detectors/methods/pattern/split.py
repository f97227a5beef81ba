"""Where a run of frames is best split in two, and how far the two sides differ.

The features are whitened, so that what they share counts once, and the squared differences of their means are
summed. That sum is compared with the same sum between batches of frames on either side, which allows for whatever
memory the features have: a rhythm makes it smaller, and wandering loudness larger.
"""

import math

import numpy as np

from ...core.compiled import Floats, compiled, entry_point, inlined, vectorised
from ...core.peaks import height_for, peak_p_value

_RIDGE = 0.3
"""The share of its variance that is added to each feature's, since a few dozen frames tell a covariance poorly."""
_LEAST_VARIANCE = 1e-3
"""Added too, so that a feature which hardly moves is not blown up to count like the others."""
_BATCHES, _LEAST_BATCH = 16, 3
"""Batches in a run, and the fewest frames in one. Fewer batches see a longer memory, but measure it less well."""
_STEADIEST = 0.7
"""Batches count as varying at least this share of what independent frames would give."""

FEWEST = 10
"""Frames that may come before a split."""
_REGULARITY, PEAK_WIDTH = 0.9, 24
"""The η at which the law of peaks fits the scores of pure noise, and the frames in which it has one peak."""


def new_scratch(features: int, frames: int) -> Floats:
    """A row for each feature, with room for its frames and a row of the identity, and one for the heights."""
    return np.zeros((features + 1, frames + features))


@vectorised
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for k in range(len(one)):
        total += one[k] * other[k]
    return total


@vectorised
def _add(target: Floats, source: Floats, weight: float) -> None:
    for k in range(len(target)):
        target[k] += weight * source[k]


@vectorised
def _standardise(feature: Floats, out: Floats) -> None:
    count, total, squares = len(out), 0.0, 0.0
    for k in range(count):
        total += feature[k]
    for k in range(count):
        out[k] = feature[k] - total / count
        squares += out[k] * out[k]
    scale = 1 / math.sqrt(squares / (count - 1) + _LEAST_VARIANCE)
    for k in range(count):
        out[k] *= scale


@compiled
def _whiten(frames: Floats, features: int, first: int, count: int, work: Floats) -> None:
    """Gram-Schmidt on the features, each with a row of the identity beside it to add the ridge."""
    width, ridge = count + features, math.sqrt(_RIDGE * (count - 1))
    for feature in range(features):
        row = work[feature, :width]
        _standardise(frames[feature, first:], row[:count])
        for k in range(features):
            row[count + k] = ridge * (k == feature)
        for earlier in range(feature):
            _add(row, work[earlier], -_dot(row, work[earlier]))
        scale = 1 / math.sqrt(_dot(row, row))
        for k in range(width):
            row[k] *= scale


@compiled
def _spread(work: Floats, features: int, count: int) -> tuple[float, float]:
    """The mean of the sum of squares if frames are independent, and its degrees of freedom."""
    mean = squares = 0.0
    for one in range(features):
        ridge = work[one, count : count + features]
        kept = 1 - _dot(ridge, ridge)
        mean, squares = mean + kept, squares + kept * kept
        for other in range(one):
            squares += 2 * _dot(ridge, work[other, count:]) ** 2
    # Part of the spread among the directions is chance.
    return mean, min(mean**2 / max(squares - mean**2 / (count - 1), 1e-9), features)


@compiled
def _between_batches(sums: Floats, count: int, place: int, batches: int) -> float:
    """The sum of squares of a feature's batches about the means of their sides. `sums` are its running sums."""
    left, right = sums[place - 1] / place, -sums[place - 1] / (count - place)
    total, start, before = 0.0, 0, 0.0
    for batch in range(1, batches + 1):
        stop = batch * count // batches
        residual = sums[stop - 1] - left * min(stop, place) - right * max(stop - place, 0)
        total += (residual - before) ** 2 / (stop - start)
        start, before = stop, residual
    return total


@inlined
def _normal_score(ratio: float, above: float, below: float) -> float:
    """The standard normal value that is as rare as this F ratio, by Paulson's approximation."""
    root, above, below = ratio ** (1 / 3), 2 / (9 * above), 2 / (9 * below)
    score: float = ((1 - below) * root - (1 - above)) / math.sqrt(above + below * root**2)
    return score


@entry_point
def best_split(
    frames: Floats, features: int, first: int, count: int, earliest: int, latest: int, work: Floats
) -> tuple[int, float]:
    """Split `count` frames from `first` on, with from `earliest` to `latest` of them on the left.

    `frames` has a row for each feature. Returns the number on the left, and a score like a standard normal value.
    """
    _whiten(frames, features, first, count, work)
    mean, freedom = _spread(work, features, count)
    heights = work[len(work) - 1]
    for k in range(count):
        heights[k] = 0.0
    for feature in range(features):
        sums, total = work[feature], 0.0
        for k in range(count):
            sums[k] = total = total + sums[k]
            heights[k] += total * total
    place, highest = earliest, 0.0
    for k in range(earliest, latest + 1):
        height = heights[k - 1] * count / (k * (count - k))
        if height > highest:
            place, highest = k, height
    batches, usual = min(_BATCHES, count // _LEAST_BATCH + 2), 0.0
    for feature in range(features):
        usual += _between_batches(work[feature], count, place, batches) / (batches - 2)
    usual, freedom = max(usual * (count - 1), _STEADIEST * mean, 1.0), max(freedom, 1.0)
    return place, _normal_score(highest * (count - 1) / usual, freedom, freedom * (batches - 2))


@entry_point
def p_value(score: float, places: int) -> float:
    """Chance that pure noise has a peak above `score`, if that many `places` are tried in all."""
    return min(peak_p_value(score, _REGULARITY) * max(places / PEAK_WIDTH, 1.0), 1.0)


@inlined
def score_for(p: float, places: int) -> float:
    return height_for(p / max(places / PEAK_WIDTH, 1.0), _REGULARITY)
