"""The knots that explain a record best for their price, under one model of its noise."""

import numpy as np

from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record
from .kalman import JUMP, LANES, MASTER, NONE, REST, SPARE, Increments, advance, begin, copy, step, turn

_TREND = 7.0
"""The price of a slope that begins with the record or with a jump. It has no place to choose, so it is cheap."""

_TIERS = 5
"""Lane 0 holds the best account so far. Each kind of knot has this many tiers of two lanes for its rivals. A tier
takes the best of every four that leave the one below, so a faint change has hundreds of samples to prove itself."""

_LINK = record(place="i8", knot="i8", parent="i8", own="i8")
"""An account's last knot, and where in the chain of links the one before it, and it itself, are kept."""


def search(filters: Array, increments: Increments, prices: Floats) -> Array:
    """The knot at each increment. The record's cost, plus the price of each knot, is as low as could be found."""
    size = len(increments.rises)
    knots = np.zeros(size, np.int8)
    _search(filters, increments, prices, np.zeros(LANES + 1, _LINK), np.empty(size + 1, _LINK), knots)
    return knots


@inlined
def _price(prices: Floats, knot: int, place: int, last: int, previous: int) -> float:
    """That of `knot` at `place`, after a knot `last` at `previous`."""
    if knot != JUMP and place == previous + 1 and last in (NONE, JUMP):
        return _TREND
    return float(prices[knot, min(place - previous, prices.shape[1]) - 1 if previous > 1 else -1])


@inlined
def _move(lanes: Record, links: Array, source: int, target: int) -> None:
    copy(lanes, source, target)
    links[target] = links[source]


@inlined
def _promote(lanes: Record, links: Array, first: int, tier: int, t: int) -> int:
    """Free the lane whose turn it is in a `tier` of those from `first`, and return it.

    The two lanes of a tier take turns to gather the best of a period. What leaves one is offered to the tier above.
    """
    lane = first + 2 * tier + (t >> 2 * tier & 1)
    above = first + 2 * tier + 2 + (t >> 2 * tier + 2 & 1) if tier < _TIERS - 1 else LANES - 1
    if lanes.cost[lane] < lanes.cost[above]:
        _move(lanes, links, lane, above)
    lanes.cost[lane] = np.inf
    return lane


@compiled
def _end_periods(lanes: Record, links: Array, t: int) -> None:
    for tier in range(_TIERS - 1, 0, -1):
        if t & ((1 << 2 * tier) - 1) == 0:
            for first in range(1, LANES - 1, 2 * _TIERS):
                _promote(lanes, links, first, tier, t)


@entry_point
def _search(filters: Array, increments: Increments, prices: Floats, links: Array, chain: Array, knots: Array) -> None:
    lanes, kept = filters[0], 1
    begin(lanes, increments.powers[0])
    for lane in range(1, LANES):
        lanes.cost[lane] = np.inf
    for t in range(1, len(knots)):
        rise, span, power = increments.rises[t], increments.spans[t], increments.powers[t]
        parent, previous, last = links[0].own, links[0].place, links[0].knot
        copy(lanes, 0, SPARE)
        advance(lanes, rise, span, power)
        if t % 4 == 0:
            _end_periods(lanes, links, t)
        for knot in range(JUMP, REST + 1):
            lane = _promote(lanes, links, 1 + (knot - JUMP) * 2 * _TIERS, 0, t)
            step(lanes, SPARE, lane, knot, rise, span, power)
            lanes.cost[lane] += _price(prices, knot, t, last, previous)
            links[lane].place, links[lane].knot, links[lane].parent, links[lane].own = t, knot, parent, -1
        if _is_beaten(lanes):
            best = lanes.cost[:LANES].argmin()
            _move(lanes, links, best, SPARE)
            _move(lanes, links, 0, best)
            _move(lanes, links, SPARE, 0)
            if links[0].own < 0:
                links[0].own = kept
                chain[kept], kept = links[0], kept + 1
    link = links[0].own
    while link:
        knots[chain[link].place], link = chain[link].knot, chain[link].parent


@inlined
def _is_beaten(lanes: Record) -> bool:
    better = 0
    for lane in range(LANES):
        better += lanes.cost[lane] < lanes.cost[0]
    return better > 0


_SHIFTS = np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 32, 44])
_OFFSETS = np.r_[-_SHIFTS[::-1], 0, _SHIFTS]
"""Each lane but the last tries a knot this far from where it is. The last tries the record without it."""
_BEYOND = 64
"""Samples past the next knot that still have a say."""
_KEPT = 0.8
"""A knot is dropped if it gains less than this share of its price before the next one."""
_FIRST_LOOK, _PLAIN_GAIN = 160, 200.0
"""A knot that has gained this much, this many samples on, needs no more evidence."""


def refine(filters: Array, increments: Increments, prices: Floats, knots: Array) -> Floats:
    """With hindsight, move each knot to its best place, and join two where one will do.

    Returns what each that is left saves in cost, which is its z².
    """
    places = np.r_[0, np.flatnonzero(knots), len(knots), len(knots)]
    gains = np.zeros(len(places))
    _refine(filters, increments, prices, knots, places, gains)
    kept: Floats = gains[:-2][knots[places[:-2]] != NONE]
    return kept


@compiled
def _tried(
    lanes: Record, increments: Increments, knots: Array, knot: int, place: int, first: int, limit: int, end: int
) -> tuple[int, float]:
    """The best place for `knot` near `place`, from `first` and before `limit`, and the cost from `first` to `end`."""
    for lane in range(LANES):
        copy(lanes, MASTER, lane)
    low = high = int(np.searchsorted(_OFFSETS, first - place))
    for t in range(first, end):
        rise, span, power = increments.rises[t], increments.spans[t], increments.powers[t]
        if knots[t] != NONE:
            turn(lanes, knots[t], rise, span, power)
            continue
        copy(lanes, LANES - 1, SPARE)
        advance(lanes, rise, span, power)
        if high < len(_OFFSETS) and t == place + _OFFSETS[high] and t < limit:
            step(lanes, SPARE, high, knot, rise, span, power)
            high += 1
    best = low + lanes.cost[low:high].argmin()
    return place + _OFFSETS[best], lanes.cost[best]


@entry_point
def _refine(filters: Array, increments: Increments, prices: Floats, knots: Array, places: Array, gains: Floats) -> None:
    lanes, done, previous, size = filters[0], 1, places[0], len(knots)
    begin(lanes, increments.powers[0])
    for number in range(1, len(places) - 2):
        place, following, beyond = places[number], places[number + 1], places[number + 2]
        knot, first = int(knots[place]), max(place + _OFFSETS[0], previous + 1, done)
        for t in range(done, first):
            step(lanes, MASTER, MASTER, knots[t], increments.rises[t], increments.spans[t], increments.powers[t])
        done, knots[place], lanes.cost[MASTER] = first, NONE, 0.0
        # A slope that begins with the record or with a jump stays there.
        is_tied = knot != JUMP and place == previous + 1 and (previous == 0 or knots[previous] == JUMP)
        limit, end = place + 1 if is_tied else following, min(place + _FIRST_LOOK, size)
        best, cost = _tried(lanes, increments, knots, knot, place, first, limit, end)
        if lanes.cost[LANES - 1] < cost + _PLAIN_GAIN and end < min(following + _BEYOND, size):
            end = min(following + _BEYOND, size)
            best, cost = _tried(lanes, increments, knots, knot, place, first, limit, end)
        gains[number] = lanes.cost[LANES - 1] - cost
        if gains[number] < _KEPT * min(_price(prices, knot, best, knots[previous], previous), prices[knot, -1]):
            places[number] = 0
            continue
        if following < min(place + _OFFSETS[-1], size) and not is_tied:
            other, knots[following], joined = int(knots[following]), NONE, NONE
            cost += _price(prices, knot, best, knots[previous], previous) + _price(prices, other, following, knot, best)
            for one in (knot, other):
                at, alone = _tried(lanes, increments, knots, one, place, first, beyond, end)
                alone += _price(prices, one, at, knots[previous], previous)
                if alone < cost:
                    joined, best, cost = one, at, alone
            if joined != NONE:  # It takes the next turn as one knot.
                places[number], places[number + 1], knots[best] = 0, best, joined
                continue
            knots[following] = other
        places[number], previous, knots[best] = best, best, knot
