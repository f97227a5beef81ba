"""`min_size` is about the whole move, so a change that is still too small waits until it has grown."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .compiled import record, records
from .events import Change, Course, Progress, Settled, change
from .levels import Levels
from .plan import Plan

_GROWN = 1.5
"""A change that was told as a jump was a gradual one after all, if it grows to this many times that size."""
_LIKE = 1 / 3
"""A jump of a price is its largest return, with those around it that are at least this share of that."""

_CLOSED, _WAITING, _JUMP, _GRADUAL = range(4)
_LATEST = record(stage="i8", onset="i8", channel="i8", size="f8", p_value="f8")


class Sizing:
    """Passes a method's changes on, with prices' sizes in price units.

    If the method `follows` its changes, only those that reach `min_size` pass, and `Progress` only for gradual ones.
    """

    def __init__(self, plan: Plan, levels: Levels, lag: int, follows: bool) -> None:
        self._plan, self._levels, self._lag, self._follows = plan, levels, lag, follows
        self.state = records(_LATEST)
        self.refused = 0.0
        """The largest change that was too small."""

    @property
    def waiting(self) -> int | None:
        """The onset of a change that may yet be told."""
        latest = self.state[0]
        return int(latest["onset"]) if latest["stage"] == _WAITING else None

    def take(self, found: Iterable[Course]) -> Iterator[Course]:
        for each in found:
            if not isinstance(each, Change):
                yield from self._go_on(each)
                continue
            each = self._in_prices(each) if self._plan.prices and each.kind != "pattern" else each
            if self._follows:
                stage = _WAITING if abs(each.size) < self._plan.min_size else _GRADUAL if each.gradual else _JUMP
                self.state[0] = stage, each.index, each.channel, each.size, each.p_value
                self._levels.pin(each.index)
            if self.waiting is None:
                yield each

    def _go_on(self, news: Progress | Settled) -> Iterator[Course]:
        latest, now = self.state[0], news.detected_index
        stage, onset, channel, told, p_value = latest.item()
        if stage in (_WAITING, _JUMP):
            # The latest samples know most of a move that is under way. Once it is over, they may be of the next one.
            known = now + 1 - self._levels.width if isinstance(news, Progress) else news.index
            size = float((self._levels.after(known, now) - self._levels.before(onset))[channel])
            so_far = size * math.copysign(1, told)
            if stage == _JUMP:
                stage = _GRADUAL if so_far >= _GROWN * abs(told) else stage
            elif so_far >= self._plan.min_size:
                stage = _GRADUAL if news.index > onset else _JUMP
                yield change(onset, now, "jump", size, channel, p_value, stage == _GRADUAL)
            else:
                self.refused = max(self.refused, abs(told), so_far)
                # Whatever takes longer than the longest segment is drift.
                stage = _CLOSED if now - onset > self._plan.max_duration else stage
        over = isinstance(news, Settled) or (stage == _JUMP and now - onset > self._lag)
        if stage == _GRADUAL:
            yield news
        elif stage == _JUMP and over:
            yield Settled(onset, now)
        latest["stage"] = _CLOSED if over else stage

    def _in_prices(self, found: Change) -> Change:
        levels, sign = self._levels, math.copysign(1, found.size)
        last = found.detected_index if found.gradual else min(found.index + levels.width, found.detected_index)
        near = levels.between(found.index - 1 - levels.width * (not found.gradual), last)[:, found.channel]
        moves = sign * np.diff(near[~np.isnan(near)])
        size = moves.sum() if found.gradual else moves[moves >= _LIKE * moves.max(initial=0)].sum()
        return replace(found, size=sign * max(float(size), math.ulp(0)))

    def restart(self) -> None:
        self.state["stage"] = _CLOSED
