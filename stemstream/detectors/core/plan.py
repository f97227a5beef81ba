"""What one stream's detectors are to look for."""

import math
from dataclasses import dataclass

from .events import Kind
from .ring import NEVER
from .scales import Bandwidth


@dataclass(frozen=True)
class Plan:
    """Lengths are in samples."""

    method: str
    """A key of `METHODS`."""
    bandwidth: Bandwidth
    alpha: float
    changes: bool
    segments: str | None
    """A key of `SHAPES`, if starts and ends are wanted."""
    min_size: float = 0.0
    min_changes: int = 1
    hold: int = 1
    min_duration: int = 0
    max_duration: int = NEVER // 2
    prices: bool = False
    kind: Kind | None = None
    resting: float | None = None
    """The value at rest, if it is known."""
    above_noise: bool = False
    """Whether the sensor's noise is known to be under `min_size`, so that anything larger is movement."""
    rests_low: bool = False
    """Whether rest is always the level nearest to zero, as it is for power."""
    most_standby: float = math.inf
    """The most that a machine draws at rest, in the data's units, if the value is power."""
