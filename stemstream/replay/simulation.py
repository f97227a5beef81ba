"""A simulated phone, for the demo, the tests and the pictures."""

from dataclasses import dataclass

import numpy as np

from ..detectors.core.compiled import Floats
from ..stream.batch import Batch

_EARTH = (20.0, -10.0, -40.0)
_QUANTUM = 0.15


@dataclass(frozen=True)
class Phone:
    times: Floats
    field: Floats
    """In µT, of shape (samples, 3)."""
    gestures: list[tuple[float, float]]
    """The true start and end of each."""

    def batch(self, stream: str = "phone") -> Batch:
        return Batch(stream, ("x", "y", "z"), self.field, self.times, "magnetometer")


def phone(gestures: int = 6, rate: float = 100.0, seed: int = 0) -> Phone:
    """Flicks, shakes and turns between rests, under correlated and quantised noise."""
    rng = np.random.default_rng(seed)
    edges = np.column_stack([rng.uniform(1.3, 2.6, gestures), rng.uniform(0.45, 1.3, gestures)]).cumsum() + 1
    times = np.arange(round((edges.max(initial=1) + 2) * rate)) / rate
    moves, resting = np.zeros((len(times), 3)), np.array(_EARTH)
    for k, (start, end) in enumerate(edges.reshape(-1, 2)):
        span = slice(int(start * rate), int(end * rate) + 2)
        phase, shakes = np.clip((times[span] - start) / (end - start), 0, 1), max(round(3 * (end - start)), 1)
        flick, shake, turn = np.sin(np.pi * phase), np.sin(2 * np.pi * shakes * phase), np.sin(np.pi * phase / 2) ** 2
        heading = rng.normal(size=3) + (_EARTH - resting) / 20
        path = np.outer((flick, shake, turn)[k % 3], rng.uniform(18, 36) * heading / np.linalg.norm(heading))
        moves[span], resting = np.diff(path, axis=0, prepend=0), resting + path[-1]
    field = _EARTH + moves.cumsum(axis=0)
    memory = 0.8 ** np.arange(40)
    for axis in field.T:
        axis += np.convolve(rng.normal(0, 0.4, len(times) + 39), memory / np.linalg.norm(memory), "valid")
    return Phone(
        times, (_QUANTUM * (field / _QUANTUM).round()).round(2), [(a, b) for a, b in edges.reshape(-1, 2).tolist()]
    )
