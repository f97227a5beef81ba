"""The scales behind `bandwidth="auto"`. Each is a contrast between the means of adjacent runs of samples.

A plain scale compares the samples after a point with those before it. A trend-blind one compares them with the line
through two runs before it. Both are read from running sums, so a wide scale costs no more than a narrow one.
"""

from functools import cache

import numpy as np

from .compiled import Array, Floats, Record, constant, inlined, record, records
from .kernels import Kernel

# Samples after a change and before it. Only those after have to be waited for, so most scales look further back.
# The two finest suit a random walk, in which more samples only bring more noise.
_PLAIN = ((1, 1), (3, 3), (3, 12), (6, 24), (12, 36), (24, 56), (48, 96), (128, 128))
_BLIND = ((2, 2), (3, 5), (8, 16), (24, 48))

WIDEST_SPAN = sum(_PLAIN[-1])
HELD = 512
"""Samples that the rings hold: a power of two, with room for the widest scale and the wait for a verdict."""
MASK = HELD - 1

SCALE = record(
    number="i8",
    after="i8",
    before="i8",
    span="i8",
    blind="?",
    on_after="f8",  # the weight of each sample in that run
    on_before="f8",
    on_earlier="f8",
    white_sd="f8",  # of unit white noise
    walk_sd="f8",  # of a random walk with unit steps
)


def kernel(scale: Record) -> Kernel:
    after, before, span = int(scale["after"]), int(scale["before"]), int(scale["span"])
    on_samples = np.repeat(
        scale[["on_earlier", "on_before", "on_after"]].item(), (span - after - before, before, after)
    )
    return Kernel(-on_samples.cumsum()[:-1], after - 1, span / 4)


@cache
def scales() -> Array:
    """The plain ones, finest first, and then the trend-blind."""
    shapes = [(*each, False) for each in _PLAIN] + [(*each, True) for each in _BLIND]
    table = records(SCALE, len(shapes), number=range(len(shapes)))
    for scale, (after, before, blind) in zip(table, shapes, strict=True):
        scale["after"], scale["before"], scale["blind"] = after, before, blind
        scale["span"], lean = after + before * (1 + blind), blind * (after + before) / (2 * before)
        scale["on_after"], scale["on_before"], scale["on_earlier"] = 1 / after, -(1 + lean) / before, lean / before
        scale["white_sd"], scale["walk_sd"] = map(np.linalg.norm, (kernel(scale).on_samples, kernel(scale).taps))
    return constant(table)


@inlined
def at(ring: Floats, index: int) -> float:
    # Unsigned, so that it is not checked for being negative.
    value: float = ring[np.uint64(index & MASK)]
    return value


@inlined
def level(sums: Floats, index: int) -> float:
    """A sample, less an offset that is the same throughout this ring of running sums."""
    return at(sums, index) - at(sums, index - 1)


@inlined
def contrast(sums: Floats, scale: Record, now: int) -> float:
    """The size that a step `scale.after` samples ago would have."""
    middle, early = at(sums, now - scale.after), at(sums, now - scale.after - scale.before)
    size: float = (
        scale.on_after * (at(sums, now) - middle)
        + scale.on_before * (middle - early)
        + scale.on_earlier * (early - at(sums, now - scale.span))
    )
    return size
