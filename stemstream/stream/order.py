"""Puts one stream's batches back in order, and drops those that come twice.

A batch that follows on is released at once. One that leaves a hole waits for the hole to be filled, for a
bounded time. Holes show in the producer's sequence numbers or, without those, in the timestamps.
"""

import zlib
from collections import deque
from typing import Any

import numpy as np

from .batch import Batch
from .counts import Tally

MOST_WAITING = 256
_REMEMBERED = 128
_OPENING = 1.0
"""Seconds of data that are gathered at first, since the first batch to come need not be the first sent."""


def _key(batch: Batch) -> float:
    return batch.sequence if batch.sequence is not None else batch.times[0]  # type: ignore[index]


def _fingerprint(batch: Batch) -> int:
    return zlib.crc32(batch.values.data, zlib.crc32(batch.times.data))  # type: ignore[union-attr]


class Order:
    def __init__(self, patience: float, tally: Tally) -> None:
        self._patience, self._tally = patience, tally
        self.waiting: list[Batch] = []
        self.deadline = 0.0
        self._session = ""
        self._sequence: int | None = None
        self._latest: float | None = None
        self._step = 0.0
        """The longest recent step between samples that hid no lost batch."""
        self._distinct = True
        """Whether no two different samples have shared a time."""
        self._recent: deque[int] = deque(maxlen=_REMEMBERED)
        self._holes: deque[tuple[float, float]] = deque(maxlen=8)

    def accept(self, batch: Batch, now: float) -> list[Batch]:
        """The batches that can go on, now that this one has come."""
        if batch.sequence is None and (batch.times is None or not len(batch)):
            return [*self.give_up(), batch]
        released = []
        if batch.session != self._session or self._renumbered(batch):
            released = self.give_up()
            self._session, self._sequence, self._latest = batch.session, None, None
        if not self.waiting and self._follows(batch):
            return [*released, self._release(batch)]
        if (fresh := self._unseen(batch)) is None:
            return released
        if not self.waiting:
            self.deadline = now + self._patience
        self.waiting.append(fresh)
        self.waiting.sort(key=_key)
        if len(self.waiting) > MOST_WAITING or self._opening_is_over() or not self._patience:
            released.append(self._force())
        released += self._ready()
        if released:
            self.deadline = now + self._patience
        return released

    def give_up(self) -> list[Batch]:
        """Stop waiting for what is missing."""
        released = []
        while self.waiting:
            released += [self._force(), *self._ready()]
        return released

    def _renumbered(self, batch: Batch) -> bool:
        """A number used before on samples not seen before: the producer has begun to count again."""
        if batch.sequence is None or self._sequence is None or batch.sequence > self._sequence:
            return False
        return batch.times is not None and len(batch) > 0 and self._latest is not None and batch.times[0] > self._latest

    def _follows(self, batch: Batch) -> bool:
        if batch.sequence is not None:
            return self._sequence is not None and batch.sequence == self._sequence + 1
        return self._latest is not None and 0 < _key(batch) - self._latest <= self._slack(batch)

    def _slack(self, batch: Batch) -> float:
        """The longest step to this batch in which no other would fit."""
        assert batch.times is not None
        if batch.quantity == "price" or self._step > max(self._patience, 0.5):
            return np.inf  # Trades and slow feeds keep no rhythm that a hole would show in.
        return float(max(1.5 * self._step, self._step + 0.5 * (batch.times[-1] - batch.times[0])))

    def _unseen(self, batch: Batch) -> Batch | None:
        """What is new in a batch that does not simply follow on."""
        if batch.sequence is not None:
            behind = self._sequence is not None and batch.sequence <= self._sequence
            repeat = behind or any(other.sequence == batch.sequence for other in self.waiting)
        else:
            repeat = self._is_repeat(batch)
        late = any(after < _key(batch) < before for after, before in self._holes)
        if late or repeat:
            message = f"{batch.stream}: a batch came too late to be put in order; --reorder sets the wait"
            self._tally.drop("late" if late else "repeated", message if late else None)
            return None
        return self._trimmed(batch)

    def _trimmed(self, batch: Batch) -> Batch:
        """Some producers send their whole buffer again with each new piece."""
        if (
            batch.sequence is None
            and batch.times is not None
            and self._latest is not None
            and batch.quantity != "price"
        ):
            known = int(np.searchsorted(batch.times, self._latest, "right"))
            if 0 < known < len(batch) and batch.times[0] < batch.times[known - 1] == self._latest:
                self._tally.drop("repeated")
                return batch.part(known)
        return batch

    def _is_repeat(self, batch: Batch) -> bool:
        # Where samples share times, as trades do, a lone one that looks like the last may well be new.
        if len(batch) == 1 and (batch.quantity == "price" or not self._distinct):
            return self._latest is not None and _key(batch) < self._latest and _fingerprint(batch) in self._recent
        mark = _fingerprint(batch)
        twins = (other for other in self.waiting if _key(other) == _key(batch) and other.sequence is None)
        return mark in self._recent or any(_fingerprint(twin) == mark for twin in twins)

    def _opening_is_over(self) -> bool:
        if self._latest is not None or self._sequence is not None:
            return False
        times = [batch.times for batch in self.waiting if batch.times is not None and len(batch)]
        return len(self.waiting) > 2 and (not times or times[-1][-1] - times[0][0] >= _OPENING)

    def _ready(self) -> list[Batch]:
        released = []
        while self.waiting and (self._follows(self.waiting[0]) or self._steps_back(self.waiting[0])):
            released.append(self._release(self._trimmed(self.waiting.pop(0))))
        return released

    def _steps_back(self, batch: Batch) -> bool:
        """A new batch that is not ahead has nothing to wait for. The stream's clock makes sense of it."""
        return batch.sequence is None and self._latest is not None and _key(batch) <= self._latest

    def _force(self) -> Batch:
        batch = self.waiting[0]
        if batch.sequence is not None:
            if self._sequence is not None and batch.sequence > self._sequence + 1:
                self._holes.append((self._sequence, batch.sequence))
                lost = batch.sequence - self._sequence - 1
                self._tally.say("lost", f"{batch.stream}: {lost:,} batch(es) before number {batch.sequence} never came")
        elif self._latest is None:
            steps = np.diff(np.concatenate([each.times for each in self.waiting]))
            self._step = float(np.percentile(steps, 90 if len(batch) > 1 else 60)) if len(steps) else 0.0
        elif _key(batch) > self._latest:
            self._holes.append((self._latest, _key(batch)))
            # Nothing came, so steps like this one may be the producer's way.
            self._step = min(_key(batch) - self._latest, 2 * self._step or np.inf)
        return self._release(self.waiting.pop(0))

    def _release(self, batch: Batch) -> Batch:
        self._sequence = batch.sequence
        if batch.times is not None and len(batch):
            if batch.sequence is None:
                self._recent.append(_fingerprint(batch))
                if self._latest is not None:
                    step = float(batch.times[0]) - self._latest
                    self._distinct &= step != 0
                    self._step = max(min(step, 1.5 * self._step), 0.99 * self._step)
                    if step < 0:
                        self._holes.clear()
            self._latest = float(batch.times[-1])
        return batch

    def save(self) -> dict[str, Any]:
        """Everything but the batches that are `waiting`."""
        facts = {name: getattr(self, f"_{name}") for name in ("session", "sequence", "latest", "step", "distinct")}
        return facts | {"recent": list(self._recent), "holes": list(self._holes), "deadline": self.deadline}

    def restore(self, facts: dict[str, Any], waiting: list[Batch], now: float | None) -> None:
        for name in ("session", "sequence", "latest", "step", "distinct"):
            setattr(self, f"_{name}", facts[name])
        self._recent.extend(facts["recent"])
        self._holes.extend(map(tuple, facts["holes"]))
        self.waiting, self.deadline = waiting, facts["deadline"] if now is None else now + self._patience
