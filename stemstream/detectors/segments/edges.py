"""Windows on a ring of samples, and the place where a movement meets its rest.

A start and an end are placed by the same code, run in opposite directions: `way` is 1 if the movement comes after
the rest, and −1 if it comes before.
"""

import math

from ..core.compiled import Floats, compiled
from ..core.ring import Ring, ago, newest

_QUIETER = 0.9
"""A stretch further from the movement is the better rest only if its spread is under this share of a nearer one's."""
_TRIES = 5
"""Places that are tried for the rest, in the length of one stretch."""
_DOUBLING = 2 ** (1 / 3)
"""A hand starts with the least jerk, so its distance grows with the cube of time, and doubles in this multiple."""
_DAWDLING = 3
"""What has not doubled in this many samples is too slow to be the foot of a leap, so the leap is the edge."""
_NEARLY = 1.4
"""If the next stretch is no quieter, one of this many times the spread that is `still` will do."""


@compiled
def survey(ring: Ring, last: int, count: int, means: Floats) -> float:
    """Put the mean of the `count` samples up to `last` in `means`, and return their rms distance from it."""
    age, variance = newest(ring) - last, 0.0
    for channel in range(len(means)):
        base, total, squares = ago(ring, channel, age), 0.0, 0.0
        for k in range(count):
            offset = ago(ring, channel, age + k) - base
            total, squares = total + offset, squares + offset * offset
        means[channel] = base + total / count
        variance += abs(squares - total * total / count) / count
    return math.sqrt(variance)


@compiled
def find_rest(
    ring: Ring, first: int, outer: int, way: int, length: int, still: float, resting: float, level: Floats
) -> tuple[int, float]:
    """Go away from a movement, from `first` to `outer`, up to a stretch that is `still`, or else the stillest.

    Put its mean in `level`, and return its outer end and its spread. That is about `resting`, unless this is NaN.
    """
    room = abs(outer - first) + 1
    count = min(length, room)
    reach, best, least = count, max(first, outer), math.inf
    while True:
        last = first + reach - 1 if way < 0 else first - reach + count
        spread = survey(ring, last, count, level)
        for channel in range(0 if math.isnan(resting) else len(level)):
            spread = math.hypot(spread, level[channel] - resting)
        if spread < _QUIETER * least:
            best, least = last, spread
        elif least <= _NEARLY * still:
            break
        if reach == room or least <= still:
            break
        reach = min(reach + 1 + length // _TRIES, room)
    survey(ring, best, count, level)
    return best if way < 0 else best - count + 1, least


@compiled
def find_edge(ring: Ring, rest: int, steps: int, way: int, level: Floats, near: float) -> tuple[int, float]:
    """How many of the `steps` samples from `rest` on stay `near` the resting `level`.

    A gentle edge begins before that. Also return by how many samples, to judge by the time that it takes to grow.
    """
    age, evidence, left, doubled, quadrupled = newest(ring) - rest, 0.0, 0, -1, 4 * steps
    distance = 0.0
    for step in range(steps):
        squares = 0.0
        for channel in range(len(level)):
            offset = ago(ring, channel, age - way * step) - level[channel]
            squares += offset * offset
        previous, distance = distance, math.sqrt(squares)
        if previous < 2 * near < distance - previous and step - left >= _DAWDLING:
            return step, 0.0
        # A cumulative sum, so that neither a stray sample nor a swing through the resting level misleads.
        evidence += min(distance, 2 * near) - near
        if evidence <= 0:
            evidence, left, doubled = 0.0, step + 1, -1
        elif doubled < 0 and distance > 2 * near:
            doubled = step
        if distance > 4 * near:
            quadrupled = step
            break
    # A wobble on the way may lengthen either time, so the shorter estimate is taken. A jump takes no time at all.
    growth = min((max(doubled - left, 0) + 1) / (_DOUBLING - 1), (quadrupled - left) / (_DOUBLING * _DOUBLING - 1))
    return left, growth if doubled >= 0 else 0.0


@compiled
def find_step(ring: Ring, rest: int, steps: int, way: int, level: Floats, other: Floats) -> int:
    """The same count for a move to an `other` level that is too faint to show in single samples: the best step."""
    age, evidence, left = newest(ring) - rest, 0.0, 0
    for step in range(steps):
        for channel in range(len(level)):
            here, there = level[channel], other[channel]
            evidence += (ago(ring, channel, age - way * step) - (here + there) / 2) * (there - here)
        if evidence <= 0:
            evidence, left = 0.0, step + 1
    return left
