"""What a signal does at rest, and how far a window of samples stands out from that.

A window has a move, that of its mean, and a spread about its mean. The loudness of the noise comes from the guard's
jitter, which smooth movement hardly raises. The usual move and spread are learned between segments, so correlated
noise and slow wobbles are allowed for.
"""

import math
from typing import NamedTuple

from ..core.compiled import Array, Floats, compiled, record, records
from ..core.guard import ROUNDING, WHITE_JITTER
from ..core.plan import Plan

SWING = math.sqrt(2)
"""The size of a vibration over its spread: a sine's amplitude."""

_TINY = 1e-300
_MEMORY = 200.0
"""Windows over which the rest is averaged. The jitter has an error of its own, so more would add little."""
_SETTLING = 32
"""Samples that the guard takes to gauge the jitter."""
_CREEP = 1.002
"""The most by which the loudness of rest grows from one look to the next: threefold in 550."""
_OUTLYING_MOVE, _OUTLYING_SPREAD = 3.5, 2.0
"""A move of more sd than this, or a spread of more times the usual one, is not learned from."""
_YOUNG = 24
"""Windows before which the rest is not known well enough to tell an outlier, or to overrule `min_size`."""
_CLEAR = 3.0
"""A `min_size` of this many times the loudness is clear of the noise, and decides alone while the rest is young."""
_UNLIKE = 2.0
"""So does any other, against a swing of this many times both itself and what the loudness explains, as in a walk."""
_FREEDOM, _MOST_FREEDOM = 0.25, 150.0
"""Degrees of freedom that the rest gains from a window, and in all. Moves overlap, so they tell less than one each."""
_LEAST_WANDER = 0.7
"""No noise is taken to have less than this share of the variance that white noise of its loudness would give."""

_CHANNEL = record(
    loudness="f8",  # the sd of white noise with this jitter
    wander="f8",  # the variance of a move, over that which white noise would give
    drift="f8",  # a sample
    move="f8",  # the latest
    surprise="f8",  # its size, less any drift
    height="f8",  # that, in sd
)
_WHOLE = record(
    window="i8",
    min_size="f8",
    above_noise="?",
    count="f8",  # windows learned from
    spread="f8",  # their mean
    noise="f8",  # the spread to expect
    freedom="f8",
)


class Rest(NamedTuple):
    channels: Array
    whole: Array


def new_rest(plan: Plan, channels: int, window: int) -> Rest:
    whole = records(_WHOLE, window=window, min_size=plan.min_size, above_noise=plan.above_noise)
    return Rest(records(_CHANNEL, channels, wander=1), whole)


@compiled
def compare(
    rest: Rest, guards: Array, now: Floats, then: Floats, spread: float, span: int, seen: int, moving: bool
) -> tuple[float, float]:
    """Return the length of the move from `then` to `now`, `span` samples later, and its greatest height in sd."""
    whole, squares, hiss, white, learned = rest.whole[0], 0.0, 0.0, 0.0, 0.0
    for k in range(len(guards)):
        channel, guard = rest.channels[k], guards[k]
        if guard.missing:
            guard.busy = 1.0  # A hole says nothing of the noise.
        loudness = max(guard.jitter / WHITE_JITTER * math.sqrt(guard.busy), guard.quantum / math.sqrt(12))
        # Rest is the quietest that the signal has been. Without a least size, a vibration is only louder noise.
        if whole.min_size > 0 and seen > _SETTLING + whole.window:
            loudness = min(loudness, channel.loudness * (1.0 if moving else _CREEP))
        channel.loudness = loudness = max(loudness, ROUNDING * abs(guard.passed))
        sd = loudness * math.sqrt(2 / whole.window) + _TINY

        channel.move = move = now[k] - then[k]
        # A flat signal is at rest, even if drift was expected.
        channel.surprise = min(abs(move), abs(move - channel.drift * span))
        channel.height = channel.surprise / sd / math.sqrt(max(channel.wander, _LEAST_WANDER))
        squares, hiss = squares + move * move, hiss + loudness * loudness
        white, learned = max(white, abs(move) / sd), max(learned, channel.height)

    hiss, clear = math.sqrt(hiss) + _TINY, whole.above_noise or _CLEAR * math.sqrt(hiss) < whole.min_size
    if whole.above_noise:
        shaking = SWING * hiss > whole.min_size
    else:
        shaking = whole.count < _YOUNG and whole.min_size > 0 and spread > _UNLIKE * max(whole.min_size / SWING, hiss)
    if shaking:  # from the start, so its jitter is no noise
        whole.noise, height = _TINY, math.inf
    elif clear and whole.count < _YOUNG:
        whole.noise, height = hiss, white
    else:
        whole.noise, height = max(hiss, whole.spread), learned
    whole.freedom = _MOST_FREEDOM if clear or shaking else min(1 + _FREEDOM * seen / whole.window, _MOST_FREEDOM)
    return math.sqrt(squares), height


@compiled
def learn(rest: Rest, guards: Array, spread: float, span: int, share: float) -> None:
    """Take the window that was last compared for rest. A `share` of its samples are new."""
    whole = rest.whole[0]
    whole.count = min(whole.count + share, _MEMORY)
    weight, young = share / whole.count, whole.count < _YOUNG
    # Anything larger may be the onset of a movement. If it were learned, the next would be learned more easily.
    largest = whole.min_size / _CLEAR if whole.above_noise else math.inf
    if spread < largest and (young or spread < _OUTLYING_SPREAD * whole.noise):
        whole.spread += (spread - whole.spread) * weight
    for k in range(len(guards)):
        channel = rest.channels[k]
        if abs(channel.move) < largest and (young or channel.height < _OUTLYING_MOVE) and not guards[k].missing:
            ratio = min(channel.surprise / (channel.loudness + _TINY), 1 / ROUNDING)
            channel.wander += (ratio * ratio * whole.window / 2 - channel.wander) * weight
            channel.drift += (channel.move / span - channel.drift) * weight
