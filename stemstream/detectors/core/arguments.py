"""Checks on what callers pass in."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Floats
from .noise import GaussianNoise

Choice = TypeVar("Choice")

MOST_CHANNELS = 64
WIDEST = 10_000


def between(name: str, value: object, least: float, most: float = math.inf, also: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        bounds = f"from {least:g} to {most:,g}" if most < math.inf else f"of at least {least:g}"
        raise ValueError(f"{name} must be a number {bounds}{also and ' or ' + also}, got {value!r}")
    return float(value)


def one_of(name: str, value: Choice, choices: Iterable[Choice]) -> Choice:
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def rate_of_error(alpha: object) -> float:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must be above 0 and below 1, got {alpha!r}")
    return float(alpha)


def smoothing(bandwidth: object) -> float | Literal["auto"]:
    if isinstance(bandwidth, str) and bandwidth == "auto":
        return "auto"
    return between("bandwidth", bandwidth, 0.5, WIDEST, also='"auto"')


def half_window(bandwidth: object) -> int:
    return round(between("bandwidth", bandwidth, 2, WIDEST))


def known_noise(noise: object) -> GaussianNoise | None:
    if noise is not None and not isinstance(noise, GaussianNoise):
        raise ValueError(f"noise must be a GaussianNoise or None, got {noise!r}")
    return noise


def other_channels(expected: int, got: int) -> ValueError:
    return ValueError(f"every sample must have {expected} channel(s), like the first, got {got}")


def as_rows(values: ArrayLike) -> Floats:
    """`values` as the compiled loops take them: writable, contiguous, of shape (samples, channels)."""
    try:
        if hasattr(values, "to_numpy"):
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        elif isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        rows = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"samples must be numbers, with as many channels in each: {error}") from None
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= MOST_CHANNELS:
        raise ValueError(
            f"samples must have shape (n,) or (n, channels), with 1 to {MOST_CHANNELS} channels, got {rows.shape}"
        )
    flags = rows.flags
    return rows if flags.c_contiguous and flags.writeable and flags.aligned else rows.copy()
