"""Prices as a random walk of unit steps: each log return over the volatility that came before it."""

import math

import numpy as np

from .compiled import Array, Floats, Record, entry_point, inlined, record, records
from .events import Change, change

WARM_UP = 10
"""Moves of the price that pass before its volatility is known."""
_SHORT, _LONG = 12.0, 60.0
"""Two memories, of which the higher counts: volatility rises at once and falls slowly."""
_LARGEST = 3.5
"""Volatilities beyond which a return counts as no larger, so that one jump does not hide the next."""
_WILD = 30.0
"""The longest step of the walk, so that even a wildly wrong tick and its undoing are of one size."""

_VOLATILITY = record(
    price="f8",  # the latest logarithm, or NaN
    walk="f8",
    short_variance="f8",
    long_variance="f8",
    moves="f8",
    # Returns count two samples late, so that a bad tick and its undoing meet the same volatility, and cancel.
    pending=("f8", (2,)),
)


@inlined
def _step(state: Record, move: float) -> float:
    known = state.moves >= WARM_UP
    variance = max(state.short_variance, state.long_variance)
    step = min(max(move / math.sqrt(variance), -_WILD), _WILD) if known else 0.0
    # A price that stands still says nothing of how far it goes when it moves.
    if state.pending[0] != 0:
        square = min(state.pending[0] ** 2, _LARGEST**2 * variance) if known else state.pending[0] ** 2
        state.moves += 1
        state.short_variance += (square - state.short_variance) / min(state.moves, _SHORT)
        state.long_variance += (square - state.long_variance) / min(state.moves, _LONG)
    state.pending[0], state.pending[1] = state.pending[1], move
    return step


@entry_point
def _standardise(states: Array, prices: Floats, walk: Floats) -> None:
    for row in range(len(prices)):
        for channel in range(len(states)):
            state, price = states[channel], prices[row, channel]
            if 0 < price < math.inf:
                logarithm = math.log(price)
                state.walk += _step(state, 0.0 if math.isnan(state.price) else logarithm - state.price)
                state.price = logarithm
            walk[row, channel] = state.walk


class Prices:
    """Turns prices into the walk, and the sizes of the walk's changes back into prices."""

    def __init__(self, channels: int, lag: int, bandwidth: float) -> None:
        self._around = math.ceil(bandwidth)
        self.state = records(_VOLATILITY, channels, price=np.nan)
        self.recent = np.full((lag + 2 * self._around + 2, channels), np.nan)

    def walk(self, prices: Floats) -> Floats:
        walk = np.empty_like(prices)
        _standardise(self.state, prices, walk)
        return walk

    def resize(self, changes: list[Change], prices: Floats, seen: int) -> list[Change]:
        """`prices` are the latest samples, which bring the count to `seen` and settled `changes`."""
        known = np.concatenate([self.recent, prices])
        self.recent[:] = known[len(prices) :]
        return [self._resized(found, known[:, found.channel], seen - len(known)) for found in changes]

    def _resized(self, found: Change, prices: Floats, offset: int) -> Change:
        """The move is the largest return near the change, with its neighbours of like size."""
        last = min(found.index + self._around, found.detected_index)
        near = prices[found.index - self._around - 1 - offset : last + 1 - offset]
        moves = np.diff(near[(near > 0) & (near < np.inf)]) * np.sign(found.size)
        size = np.copysign(moves[moves >= moves.max(initial=0) / 3].sum(), found.size)
        resized = float(size) or math.copysign(math.ulp(0), found.size)
        return change(found.index, found.detected_index, found.kind, resized, found.channel, found.p_value)

    def restart(self) -> None:
        self.state["price"] = self.recent[:] = np.nan
