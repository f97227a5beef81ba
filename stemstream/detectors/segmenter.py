"""The public face of the ways to segment."""

from typing import cast

from numpy.typing import ArrayLike

from .chain import Chain
from .core.arguments import WIDEST, as_rows, between, one_of, rate_of_error
from .core.events import End, Start
from .core.guard import LARGEST
from .core.plan import Plan
from .methods import METHODS, Method
from .segments import SHAPES, Shape, judges_speed


class Segmenter:
    """Starts and ends of significant movement. They alternate, and `flush` ends an open segment.

    Lengths are in samples.

    Args:
        bandwidth: The method's own; for dSTEM, 7 for a movement or a gesture and otherwise 4, unless given.
            Wider finds gentler movement, and announces it later.
        alpha: The false discovery rate of segments.
        method: What finds the movement. With any but "dstem", a segment is a burst of that method's changes.
        shape: "movement" for anything between rests, however long or fast; "gesture" for what a hand does, with
            tremor and walking taken for background; "pulse" for a brief excursion on top of other movement;
            "burst" for a run of changes; or "departure" for a spell away from a resting level.
        min_size: The least movement, in the data's units. A real sensor has significant wobbles of no interest.
            Without it, a vibration counts as noise, and little is found until some rest has been seen.
        hold: The pause that ends a segment; unless given, ten bandwidths, or 40 with dSTEM's default.
        min_duration: The shortest segment. A start waits until its segment has lasted that long.
        max_duration: The longest segment; unless given, 30 bandwidths for a pulse, no limit to speak of for a
            departure, and otherwise 1,000 bandwidths, or 4,000 with dSTEM's default.
        resting: The value at rest. A departure learns it unless it is given. To a movement any steady value is rest,
            unless it is given: give 0 for a gyroscope, whose steady turn is movement.

    >>> import numpy as np
    >>> wave = np.r_[np.zeros(300), 20 * np.sin(np.linspace(0, 2 * np.pi, 100)), np.zeros(300)]
    >>> events = Segmenter(min_size=5).update_many(wave + np.random.default_rng(0).normal(0, 0.3, 700))
    >>> [(type(event).__name__, event.index) for event in events]
    [('Start', 300), ('End', 398)]
    """

    lag: int
    """An event is announced at most this many samples after its index. The exception is the start of a departure that
    was under way at the first sample, which shows only when it stops."""

    def __init__(
        self,
        bandwidth: float | None = None,
        alpha: float = 0.05,
        *,
        method: Method = "dstem",
        shape: Shape = "movement",
        min_size: float = 0,
        hold: float | None = None,
        min_duration: float = 0,
        max_duration: float | None = None,
        resting: float | None = None,
    ) -> None:
        usual = 4 * METHODS[one_of("method", method, METHODS)].stretch
        scale = between("bandwidth", usual if bandwidth is None else bandwidth, 0.5, WIDEST)
        longest = SHAPES[one_of("shape", shape, SHAPES)].longest * scale
        self._plan = Plan(
            method=method,
            bandwidth=7 if bandwidth is None and judges_speed(shape, method) else scale,
            alpha=rate_of_error(alpha),
            changes=False,
            segments=shape,
            min_size=between("min_size", min_size, 0),
            hold=round(between("hold", 10 * scale if hold is None else hold, 1, 1e15)),
            min_duration=round(between("min_duration", min_duration, 0, 1e15)),
            max_duration=round(between("max_duration", longest if max_duration is None else max_duration, 1, 1e15)),
            resting=None if resting is None else between("resting", resting, -LARGEST, LARGEST),
        )
        if self._plan.min_duration > self._plan.max_duration:
            raise ValueError(
                f"min_duration must be at most max_duration, {self._plan.max_duration}, got {min_duration}"
            )
        # Without prices, a chain takes its channels from the first sample.
        self._chain = Chain(self._plan, 1)
        self.lag = self._chain.lag

    def update(self, value: ArrayLike) -> list[Start | End]:
        """Take one sample (a number, or one number a channel) and return the events it settles."""
        return self.update_many([value])  # type: ignore[arg-type]

    def update_many(self, values: ArrayLike) -> list[Start | End]:
        """Take samples of shape (n,) or (n, channels) and return the same events as n updates."""
        return cast(list[Start | End], self._chain.feed(as_rows(values)))

    def flush(self) -> list[Start | End]:
        """End the input and return what can still be settled."""
        return cast(list[Start | End], self._chain.flush())
