"""The best account of one channel: its noise and its knots, judged together."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.compiled import Array, Floats
from ..core.events import Kind
from .kalman import BEND, JUMP, TRACE, Increments, smooth
from .knots import refine, search
from .pricing import priced, prices
from .readings import Readings
from .texture import Texture, filters, fitted

_STARTS = (
    Texture(),
    Texture(walk=100),
    Texture(walk=0.025),
    Texture(memory=0.65),
    Texture(sway=1e-4),
    Texture(walk=1, sway=0.4),
)
"""Each leads to the best account near it: a walk can pass for steps in white noise, and steps for a walk."""
_ROUNDS = 3
_PARTS, _PART = 4, 1536
"""A long record's noise is judged on so many parts of this length."""
_FIRST_SPACING = 300
"""Readings from one change to the next, until more is known."""
_LEAST_PRICE, _REFUND, _CROWDING = 10.0, 2.0, 70.0
"""When accounts are compared, a knot costs what it takes to say where it is, and at least the first of these. The
likelihood already charges it the second. The third, times the knots a reading, keeps a walk from being cut to bits."""
_CURVE = 5.0
"""In a long record a bend costs this much more, since many bends are more likely a curve."""
_SAME_PRICES = 0.7
"""Prices that differ by less than this give nearly the same knots."""
_LASTING = 500
"""Readings over which the loudness of a wandering level is judged."""
_REFIT = 0.3
"""Where that loudness has this much weight against the momentary one, the texture is fitted again."""
_QUIETEST = 0.2
"""The share of the lasting power below which not even a long record's quiet spells are trusted."""
_WIDTHS, _FEWEST_SUMS = (4, 16, 64), 30
"""The fit is checked on sums of its errors over these widths, if there are so many sums."""


class Account(NamedTuple):
    texture: Texture
    places: Array
    """The reading that each knot leads to."""
    knots: Array
    gains: Floats
    levels: Floats
    """At each reading, without the noise."""
    slopes: Floats


def explained(readings: Readings, alpha: float, kind: Kind | None, *, known: bool, may_sway: bool) -> Account:
    """Noise that is `known` is white. If one `kind` is wanted, the other's changes do not lower the prices."""
    increments, size = readings.increments, len(readings.values)
    texture, changes = (Texture(), 1.0) if known else _texture(increments, may_sway)
    if texture.wandering and increments.powers.max() > 1:
        distrust = texture.lasting_share * _LASTING / (_LASTING + size)
        increments = _with_lasting_loudness(increments, texture.wandering, distrust)
        if distrust > _REFIT:
            texture, changes = _texture(increments, may_sway)
    lanes, asked, knots = filters(texture), np.array(np.inf), np.zeros(0)
    for _ in range(_ROUNDS):
        # The more changes there are, the more false ones `alpha` allows, and the less a knot costs.
        fair = prices(texture, size, changes, alpha, readings.doubt)
        if np.abs(fair - asked).mean() <= _SAME_PRICES:
            break
        asked, knots = fair, search(lanes, increments, fair)
        changes = _changes(knots if kind is None else (knots == JUMP) if kind == "jump" else knots > JUMP)
    gains, places = refine(lanes, increments, asked, knots), np.flatnonzero(knots)
    _, noises, slopes = _smoothed(lanes, increments, knots)
    return Account(texture, places, knots[places], gains, readings.values - noises, slopes)


def _changes(knots: Array) -> float:
    """About how many changes there are. Knots that are unusually close together are taken to be one."""
    places = np.flatnonzero(knots[2:])
    return float(np.count_nonzero(np.diff(places, prepend=-len(knots)) * len(places) > len(knots) / 2))


def _with_lasting_loudness(increments: Increments, wandering: float, distrust: float) -> Increments:
    """White noise shows its loudness at once, but a level that wanders only over a long stretch.

    So a quiet spell is not trusted. Nor is a loud one in a short record, where it is mostly the change itself.
    """
    powers, lasting = increments.powers, np.maximum(uniform_filter1d(increments.powers, _LASTING + 1), 1)
    least = min(2 * distrust + _QUIETEST * wandering, wandering) * lasting
    return increments._replace(powers=np.maximum(powers * (lasting / powers) ** distrust, least))


def _texture(whole: Increments, may_sway: bool) -> tuple[Texture, float]:
    """The texture of the best account, and how many changes that expects in the whole record."""
    increments, seams = _excerpt(whole)
    size = len(increments.rises)
    tried: dict[bytes, tuple[float, Texture, float, Array]] = {}
    searched: set[tuple[float, ...]] = set()
    for texture in (start for start in _STARTS if may_sway or not start.sway):
        changes = size / _FIRST_SPACING
        for _ in range(_ROUNDS):
            price = _price(size, changes)
            if (setting := (*texture[:3], round(texture.variance, 1), round(price))) in searched:
                break
            searched.add(setting)
            knots = search(filters(texture), increments, priced(price, price))
            if (key := knots.tobytes()) in tried:
                break
            changes, count = _changes(knots), np.count_nonzero(knots[2:]) + bool(knots[1]) / 2
            charge = count * (_price(size, count) - _REFUND + _CROWDING * count / size)
            charge += _CURVE * np.count_nonzero(knots[2:] == BEND) * max(1 - 2 * _LASTING / size, 0)
            knots[seams], knots[seams + 1] = JUMP, BEND
            score, texture = fitted(texture, increments, knots, may_sway)
            tried[key] = score + charge, texture, changes, knots
    _, texture, changes, knots = min(tried.values(), key=lambda account: account[0])
    # A cycle leaves slow errors too, but those are bounded.
    variance = texture.variance * (1 if texture.sway else _misfit(texture, increments, knots))
    return texture._replace(variance=variance), changes * len(whole.rises) / size


def _price(size: int, count: float) -> float:
    return max(2 * math.log(size / max(count, 1)) + 2, _LEAST_PRICE)


def _misfit(texture: Texture, increments: Increments, knots: Array) -> float:
    """The factor by which the noise is plainly stronger, over some number of readings, than `texture` has it."""
    traces, *_ = _smoothed(filters(texture), increments, knots)
    errors, factor = traces["pull"] * np.sqrt(traces["variance"]), 1.0
    for width in _WIDTHS:
        if (count := len(errors) // width) >= _FEWEST_SUMS:
            sums = errors[: count * width].reshape(count, width).sum(axis=1)
            factor = max(factor, float(np.mean(sums**2)) / width - 1.5 * math.sqrt(2 / count))
    return factor


def _smoothed(lanes: Array, increments: Increments, knots: Array) -> tuple[Array, Floats, Floats]:
    traces, noises, slopes = np.zeros(len(knots), TRACE), np.empty(len(knots)), np.empty(len(knots))
    smooth(lanes, increments, knots, traces, noises, slopes)
    return traces, noises, slopes


def _excerpt(whole: Increments) -> tuple[Increments, Array]:
    """Parts from all over a long record, where it is not flat, and the seams between them."""
    size = len(whole.rises)
    if size <= _PARTS * _PART or len(moving := np.flatnonzero(whole.rises)) < _PARTS:
        return whole, np.zeros(0, int)
    middles = moving[(2 * np.arange(_PARTS) + 1) * len(moving) // (2 * _PARTS)]
    chosen = np.zeros(size, bool)
    chosen[np.clip(middles - _PART // 2, 0, size - _PART)[:, None] + np.arange(_PART)] = True
    taken = np.flatnonzero(chosen)
    return Increments(*(each[taken] for each in whole)), np.flatnonzero(np.diff(taken) > 1) + 1
