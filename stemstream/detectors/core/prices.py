"""Prices as a random walk of unit steps: each log return over the volatility that came before it."""

import math

import numpy as np

from .compiled import Array, Floats, Record, entry_point, inlined, record, records

WARM_UP = 10
"""Moves of the price that pass before its volatility is known."""
_SHORT, _LONG = 12.0, 60.0
"""Two memories, of which the higher counts: volatility rises at once and falls slowly."""
_LARGEST = 3.5
"""Volatilities beyond which a return counts as no larger, so that one jump does not hide the next."""
_FROZEN = 2
"""Samples after such a return that meet the same volatility as it did, so that a bad tick and its undoing cancel."""
_STEADIEST = 1 / 25
"""The share of a return's square that counts as volatility even if the one before was just the same."""

_VOLATILITY = record(
    price="f8",  # the latest logarithm, or NaN
    walk="f8",
    move="f8",  # the latest return that was not zero
    short_variance="f8",
    long_variance="f8",
    moves="f8",
    sd="f8",
    frozen="i8",
)


@inlined
def _step(state: Record, move: float) -> float:
    known, variance = state.moves >= WARM_UP, max(state.short_variance, state.long_variance)
    state.sd, state.frozen = state.sd if state.frozen else math.sqrt(variance), max(state.frozen - 1, 0)
    step: float = move / state.sd if known else 0.0
    if abs(step) > _LARGEST:
        state.frozen = _FROZEN
    # A price that stands still says nothing of how far it goes when it moves.
    if move != 0:
        # Each return is compared with the one before, so that a rally does not raise its own volatility.
        square = max((move - state.move) * (move - state.move) / 2, _STEADIEST * move * move)
        square = min(square, _LARGEST * _LARGEST * variance) if known else square
        state.move, state.moves = move, state.moves + 1
        state.short_variance += (square - state.short_variance) / min(state.moves, _SHORT)
        state.long_variance += (square - state.long_variance) / min(state.moves, _LONG)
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


def logarithms(prices: Floats) -> Floats:
    """NaN for a price that has none."""
    return np.log(np.where(prices > 0, prices, np.nan))


class Prices:
    def __init__(self, channels: int) -> None:
        self.state = records(_VOLATILITY, channels, price=np.nan)

    def walk(self, prices: Floats) -> Floats:
        walk = np.empty_like(prices)
        _standardise(self.state, prices, walk)
        return walk

    def restart(self) -> None:
        self.state["price"] = np.nan
