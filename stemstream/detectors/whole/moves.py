"""From knots to changes. The knots of one move, however long it takes, are one change.

A move grows from its fastest stretch for as long as the level keeps going the same way, and must begin or end at rest.
Each bend that no move explains is a slope break.
"""

from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ..core.events import Kind
from .account import Account
from .kalman import JUMP
from .readings import Readings

BRIEF = 2
"""Readings that a step may take and still be sudden. An excursion that is over as soon is a spike."""
_SUDDEN = 0.92
"""A move that makes this share of its way in those readings is such a step, whatever creeps after it."""
_CALM = 1 / 3
"""Beside a move, a slope of less than this share of its speed is rest."""
_TAIL = 4
"""A slower stretch is the tail of a move if it lasts at most this many times as long as the move so far."""
_SLIGHT = 0.02
"""A stretch that adds less than this share to a move comes after it has settled."""
_REMNANT = 0.2
"""Near a move, a knot of less than this share of its size or speed only mends the fit of straight lines to a curve."""
_LEAST_REST = 0.05
"""A rest that is shorter than this share of the slope after it was only a pause in a trend."""
_SHARP, _SHARP_GAIN = 1.3, 150.0
"""A jump of so many loudnesses, and with such a gain, stands out from a slower move and is a change of its own."""


class Move(NamedTuple):
    first: int
    """The first reading that it touches."""
    last: int
    """The reading at which it has settled."""
    kind: Kind
    size: float
    extent: float
    """How far it takes the level: for a slope break, by the next knot."""
    gain: float


@dataclass(slots=True)
class _Stretch:
    """A jump, or the increments from `first` to `last` between two knots."""

    first: int
    last: int
    is_jump: bool
    is_sharp: bool
    gain: float
    """That of the knot at its start, if there is one."""
    rise: float
    time: float
    opening: float
    closing: float
    """The slopes at its two ends."""
    taken: bool = False
    """Whether it is part of a move."""
    explained: bool = False
    """Whether its knot is due to a move."""


def moves(account: Account, readings: Readings, kind: Kind | None) -> list[Move]:
    """In order, and of the `kind` that is wanted.

    Among slope breaks alone, a move that takes time is the two at its ends. Among jumps alone, a slope that sets out
    from rest is a gradual change even if it never settles.
    """
    stretches, found = _stretches(account, readings), []
    seeds = [k for k, each in enumerate(stretches) if each.is_jump or (0 < k < len(stretches) - 1 and _is_even(each))]
    for seed in sorted(seeds, key=lambda k: _precedence(stretches[k])):
        if not (stretches[seed].taken or stretches[seed].explained):
            found += _move(stretches, seed, account, corners=kind == "slope")
    found = _without_spikes(sorted(found)) + _breaks(stretches, departures=kind == "jump")
    found = [move for move in found if kind in (None, move.kind)]
    # The first and last few readings may be a spike, and a slope needs more of them than a level does.
    margins = {"jump": BRIEF, "slope": 2 * BRIEF}
    return sorted(move for move in found if margins[move.kind] < move.first < len(account.levels) - margins[move.kind])


def _stretches(account: Account, readings: Readings) -> list[_Stretch]:
    size, slopes, jumps = len(account.levels), account.slopes, account.places[account.knots == JUMP]
    firsts = np.array(sorted({1, *account.places.tolist(), *(jumps[jumps < size - 1] + 1).tolist()}))
    lasts, is_jump, gains = np.r_[firsts[1:], size] - 1, np.isin(firsts, jumps), np.zeros(len(firsts))
    gains[np.searchsorted(firsts, account.places)] = account.gains
    # The level's own wander is no part of a slope.
    sloped = np.add.reduceat(slopes * readings.increments.spans, firsts)
    rises = np.where(is_jump, account.levels[firsts] - account.levels[firsts - 1], sloped)
    # A bend that falls between two samples leaves a jump too, but one that lies between the two slopes.
    sides = slopes[[firsts, np.minimum(firsts + 1, size - 1)]] * readings.increments.spans[firsts]
    excess = rises - np.clip(rises, sides.min(axis=0), sides.max(axis=0))
    is_sharp = is_jump & (gains > _SHARP_GAIN) & (excess**2 > _SHARP**2 * readings.increments.powers[firsts])
    times = (readings.places[lasts] - readings.places[firsts - 1]) / readings.grain
    columns = firsts, lasts, is_jump, is_sharp, gains, rises, times, slopes[firsts], slopes[lasts]
    return [_Stretch(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _is_even(stretch: _Stretch) -> bool:
    """Whether it slopes one way throughout. If not, it is the background that sways."""
    return min(stretch.opening * stretch.rise, stretch.closing * stretch.rise) > _CALM * stretch.rise**2 / stretch.time


def _precedence(stretch: _Stretch) -> tuple[bool, bool, float]:
    """Sharp jumps, then the slopes that are both fast and large, then the jumps that are left."""
    return not stretch.is_sharp, stretch.is_jump, -abs(stretch.rise) / (stretch.time + 1) ** 0.75


def _drift(core: _Stretch, account: Account) -> float:
    """The slope of the background before `core`, which may itself follow a slow beginning of the move."""
    latest, reach = float(account.slopes[core.first - 1]), 2 * _TAIL * max(core.last - core.first + 1, _TAIL)
    if core.is_jump or not latest or account.texture.sway:
        return latest
    earlier = account.slopes[max(core.first - reach, 0) : core.first][:: -min(reach, core.first + 8) // 8]
    return min(latest, median(earlier.tolist()), key=abs)


def _move(stretches: list[_Stretch], seed: int, account: Account, *, corners: bool) -> list[Move]:
    """The move of which `seed` is the main part, if there is one."""
    core, drift = stretches[seed], _drift(stretches[seed], account)
    if core.rise == drift * core.time or (not core.is_jump and abs(core.rise) < abs(drift) * core.time):
        return []
    low, high, rise, time = _grown(stretches, seed, drift)
    takes_time = not core.is_sharp and stretches[high].last - stretches[low].first >= BRIEF
    if takes_time and (corners or not _is_between_rests(stretches, low, high, drift, rise / time)):
        if not core.is_jump:
            return []
        low, high, rise, time = seed, seed, core.rise - drift * core.time, core.time
    first, last = stretches[low].first, stretches[high].last
    before, after = stretches[max(low - 1, 0)], stretches[min(high + 1, len(stretches) - 1)]
    for part in stretches[low : high + 1]:
        part.taken = True
    gain, bend = max(part.gain for part in stretches[low : high + 1]), after.opening - before.closing
    if first == last and abs(rise - bend / 2) < 1.5 * abs(bend):  # A turn that falls between two samples.
        return [Move(first, last, "slope", bend, abs(bend) * after.time, max(gain, after.gain))]
    begun, ended = _explain(stretches, low, high, rise, time) if last > first else (first, last)
    size = float(account.levels[ended] - account.levels[begun - 1]) - drift * (time + first - begun + ended - last)
    if last - first < BRIEF:
        after.explained = not after.is_jump
    elif (account.levels[first + BRIEF - 1] - account.levels[first - 1] - drift * BRIEF) / rise > _SUDDEN:
        last = first + BRIEF - 1
    return [Move(first, last, "jump", size, abs(size), gain)]


def _is_between_rests(stretches: list[_Stretch], low: int, high: int, drift: float, speed: float) -> bool:
    """Whether the level is at rest on one side of these stretches, and on the other at rest or turning back."""
    before, after = stretches[max(low - 1, 0)], stretches[min(high + 1, len(stretches) - 1)]
    paces = [(slope - drift) / speed for slope in (before.closing, after.opening)]
    # On a steep trend, only a brief move after which the trend goes on can be told from its turns.
    if abs(drift) > _CALM * abs(speed) and (min(paces) < -_CALM or before.last < _TAIL * (after.first - before.last)):
        return False
    return max(paces) <= _CALM and min(map(abs, paces)) <= _CALM


def _grown(stretches: list[_Stretch], seed: int, drift: float) -> tuple[int, int, float, float]:
    """The first and last stretch that carry on from `seed`, and how far they take the level in what time."""
    ends, time = {-1: seed, 1: seed}, stretches[seed].time
    rise = stretches[seed].rise - drift * time
    for way in (1, -1, 1):
        while 0 < (k := ends[way] + way) < len(stretches) - 1 and not stretches[k].taken:
            if not _carries_on(stretches[k - way], stretches[k], stretches[k + way], drift, rise, time):
                break
            ends[way], rise, time = k, rise + stretches[k].rise - drift * stretches[k].time, time + stretches[k].time
    return ends[-1], ends[1], rise, time


def _carries_on(edge: _Stretch, near: _Stretch, far: _Stretch, drift: float, rise: float, time: float) -> bool:
    """Whether `near` carries on a move that has come `rise` in `time`. It lies between the move's `edge` and `far`."""
    share = (near.rise - drift * near.time) / rise
    if near.is_jump:
        return (share > 0 and edge.time <= BRIEF) or (abs(share) < 0.5 and not near.is_sharp and time > BRIEF)
    if near.time < BRIEF and far.is_jump and 0 < far.rise / rise < _REMNANT:
        return True
    pace = min((edge.rise / edge.time - drift) / rise, 1 / time)
    keeps_pace = share / near.time > _CALM / 2 * pace > 0 and _is_even(near) and abs(near.rise) > abs(drift) * near.time
    return keeps_pace or (share > _SLIGHT and near.time <= _TAIL * (time + 1))


def _explain(stretches: list[_Stretch], low: int, high: int, rise: float, time: float) -> tuple[int, int]:
    """Mark the knots around a move that are only its echo. Returns the first and last reading of it all."""
    first, last = stretches[low].first, stretches[high].last
    touched, speed = [first, last], abs(rise) / time
    for k, way, reach in ((low - 1, -1, (last - first) / 2), (high + 1, 1, 2 * (last - first + 2))):
        while 0 < k < len(stretches) and first - reach <= (near := stretches[k]).first <= last + reach:
            if near.is_jump:
                completes = near.rise / rise > 0 and 0 < near.first - last <= reach / 2
                is_echo = abs(near.rise / rise) < (_CALM if completes else 0 if near.is_sharp else _REMNANT)
            elif k == high + 1:
                is_echo = min(abs(near.opening), abs(near.opening - stretches[max(low - 1, 0)].closing)) < _CALM * speed
            else:
                is_echo = abs(near.opening - stretches[k - 1].closing) < _REMNANT * speed
            if is_echo and not near.taken:
                near.explained = True
                touched.append(near.first - (way > 0 and not near.is_jump))
            elif near.gain:
                break
            k += way
    return min(touched), max(touched)


def _without_spikes(found: list[Move]) -> list[Move]:
    """Moves that follow at once are one. Jumps that undo one another, as an inrush does, count for what is left."""
    kept: list[Move] = []
    for move in found:
        if not kept or move.last - kept[-1].first > BRIEF:
            kept.append(move)
        elif kept[-1].kind == "slope":
            kept[-1] = move
        elif move.kind == "jump":
            earlier = kept.pop()
            size = earlier.size + move.size
            if abs(size) > _REMNANT * min(earlier.extent, move.extent):
                kept.append(earlier._replace(last=move.last, size=size, extent=abs(size)))
    return kept


def _breaks(stretches: list[_Stretch], *, departures: bool) -> list[Move]:
    """The bends that are no part of a move. A jump may bring a new slope with it."""
    found, jumped = [], -BRIEF
    for before, after in pairwise(stretches):
        jumped = before.first if before.is_jump else jumped
        if not after.gain or after.taken or after.explained or after.is_jump or after.first - jumped <= BRIEF:
            continue
        bend = after.opening - before.closing
        rested = abs(before.closing) < _CALM / 2 * abs(after.opening) and before.time > _LEAST_REST * after.time
        if departures and rested and _is_even(after):
            found.append(Move(after.first, after.last, "jump", after.rise, abs(after.rise), after.gain))
        else:
            found.append(Move(after.first, after.first, "slope", bend, abs(bend) * after.time, after.gain))
    return found
