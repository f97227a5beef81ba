"""Bandwidth "auto" on a whole record: each channel's moves, in the data's own terms, and each counted once."""

from bisect import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.compiled import Floats
from ..core.events import Change, Kind, change
from ..core.noise import GaussianNoise
from .account import explained
from .moves import BRIEF, Move, moves
from .pricing import p_values
from .readings import Readings, prepared
from .texture import Texture

_LEEWAY = 3.0
"""Squared loudnesses within which two places fit a change alike."""
_MOST_BLUR = 0.05
"""The share of a gradual change by which its onset may be put late."""


class Finding(NamedTuple):
    change: Change
    settled: int
    """The index at which it is over."""
    extent: float
    """How far it takes the level: for a slope break, until the next change."""


class _Candidate(NamedTuple):
    strength: float
    """Its extent in loudnesses."""
    leeway: float
    """Samples by which it may be misplaced."""
    finding: Finding


def findings(rows: Floats, alpha: float, noise: GaussianNoise | None, kind: Kind | None, prices: bool) -> list[Finding]:
    """In order. The logarithms of `prices` have no cycles or curves, so a rally cannot pass for one."""
    candidates: list[_Candidate] = []
    for channel, samples in enumerate(rows.T):
        if readings := prepared(samples, noise):
            account = explained(readings, alpha / rows.shape[1], kind, known=noise is not None, may_sway=not prices)
            found = [_surely_begun(move, readings, account.texture) for move in moves(account, readings, kind)]
            candidates += _candidates(found, readings, samples, channel)
    candidates = [each for each in candidates if each.finding.change.p_value <= alpha and each.finding.change.size]
    return [each.finding for each in candidates] if rows.shape[1] == 1 else _distinct(candidates)


def _surely_begun(move: Move, readings: Readings, texture: Texture) -> Move:
    """A walk blurs the onset of a slow move. Of the places that fit alike, take a late one, which lies within it."""
    time = move.last - move.first
    if time < BRIEF or not move.size:
        return move
    blur = _LEEWAY * texture.lasting_share * readings.increments.powers[move.first] * (time / move.size) ** 2
    return move._replace(first=move.first + int(min(blur, time * _MOST_BLUR)))


def _candidates(found: list[Move], readings: Readings, samples: Floats, channel: int) -> Iterator[_Candidate]:
    for move, p_value in zip(found, p_values(np.array([move.gain for move in found])).tolist(), strict=True):
        index, settled = _onset(move.first, readings, samples), int(readings.places[move.last])
        gradual, size = move.last - move.first >= BRIEF, move.size * readings.unit
        power = float(readings.increments.powers[move.first])
        blur = _LEEWAY * power / max(move.size**2, 1e-12)
        if move.kind == "slope":
            size, blur = size / readings.grain, (10 * blur) ** (1 / 3)
        told = change(index, len(samples) - 1, move.kind, size, channel, p_value, gradual)
        leeway = (BRIEF + blur + (move.last - move.first) / 4) * readings.grain
        finding = Finding(told, settled if move.last > move.first else index, move.extent * readings.unit)
        yield _Candidate(move.extent / power**0.5, leeway, finding)


def _onset(reading: int, readings: Readings, samples: Floats) -> int:
    """Of the samples that lead to a reading, the first at which the record turns sharply."""
    previous, index = readings.places[reading - 1 : reading + 1].tolist()
    if readings.grain == 1:
        return int(index)
    turns = np.abs(np.diff(np.clip(samples[previous - 1 : index + 1], -1e150, 1e150), 2))
    return int(previous + 1 + np.argmax(turns >= turns.max() / 2) if turns.max() > 0 else index)


def _distinct(candidates: list[_Candidate]) -> list[Finding]:
    """Of the channels' changes at one place, the strongest."""
    kept: list[tuple[int, int, Finding]] = []
    for _, leeway, finding in sorted(candidates, key=lambda each: -each.strength):
        index, channel = finding.change.index, finding.change.channel
        at = bisect(kept, index, key=lambda each: each[0])
        # A slope break at any point of another channel's gradual change is a part of that.
        if not any(
            own != channel
            and start - leeway <= index <= leeway + (other.settled if finding.change.kind == "slope" else start)
            for start, own, other in kept[max(at - 1, 0) : at + 1]
        ):
            kept.insert(at, (index, channel, finding))
    return [finding for *_, finding in kept]
