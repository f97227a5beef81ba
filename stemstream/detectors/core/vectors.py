"""Lengths of vectors. Turning the sensor does not change them."""

import math

from .compiled import Floats, inlined


@inlined
def length(vector: Floats) -> float:
    squares = 0.0
    for value in vector:
        squares += value * value
    return math.sqrt(squares)


@inlined
def distance(one: Floats, other: Floats) -> float:
    squares = 0.0
    for k in range(len(one)):
        squares += (one[k] - other[k]) * (one[k] - other[k])
    return math.sqrt(squares)


@inlined
def copy(source: Floats, target: Floats) -> None:
    """Numba's own assignment of a slice allocates."""
    for k in range(len(source)):
        target[k] = source[k]
