"""What has happened to the streams since their states were saved, in a form that is cheap to write.

A page is MessagePack: the stamp of the detectors' code, a list of acts, and what some streams had told by its end.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import msgspec
import numpy as np

from ..detectors.core.compiled import source_stamp
from .batch import Batch, Pause
from .event_writer import Told


@dataclass(frozen=True, slots=True)
class GiveUp:
    """A stream stopped waiting for its missing batches."""

    stream: str


Act: TypeAlias = Batch | Pause | GiveUp
_BATCH, _PAUSE, _GIVE_UP = range(3)
_ENCODER = msgspec.msgpack.Encoder()


class Page(NamedTuple):
    same_code: bool
    acts: list[Act]
    told: dict[str, Told]


def _row(act: Act) -> tuple[Any, ...]:
    if isinstance(act, Batch):
        values, times = act.values.tobytes(), None if act.times is None else act.times.tobytes()
        sequence = None if act.sequence is None else str(act.sequence)  # It may be too large for MessagePack.
        labels = act.quantity, act.calendar, sequence, act.session, act.unit, act.arrival
        return _BATCH, act.stream, act.channels, values, times, *labels
    return (_PAUSE, act.stream, act.reason, act.forget, act.until) if isinstance(act, Pause) else (_GIVE_UP, act.stream)


def _act(kind: int, stream: str, *rest: Any) -> Act:
    if kind != _BATCH:
        return Pause(stream, *rest) if kind == _PAUSE else GiveUp(stream)
    channels, values, times, quantity, calendar, sequence, *labels = rest
    rows = np.frombuffer(values, "<f8").reshape(-1, len(channels)).copy()
    stamps = None if times is None else np.frombuffer(times, "<f8").copy()
    return Batch(stream, tuple(channels), rows, stamps, quantity, calendar, sequence and int(sequence), *labels)


def written(acts: list[Act], told: dict[str, Told]) -> bytes:
    return _ENCODER.encode((source_stamp(), list(map(_row, acts)), told))


def read(page: bytes) -> Page:
    stamp, rows, told = msgspec.msgpack.decode(page)
    told = {name: (segments, start and tuple(start), *rest) for name, (segments, start, *rest) in told.items()}
    return Page(stamp == source_stamp(), [_act(*row) for row in rows], told)
