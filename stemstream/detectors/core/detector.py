"""The three verbs that every streaming detector shows its user."""

from typing import cast

from numpy.typing import ArrayLike

from .arguments import as_rows
from .base import ChangeEngine, Engine
from .events import Change


class Detector:
    lag: int
    """A change is announced at most this many samples after its index."""

    def __init__(self, engine: ChangeEngine) -> None:
        # An engine that is not asked to follow its changes returns nothing else.
        self._engine, self.lag = cast(Engine[Change], engine), engine.lag

    def update(self, value: ArrayLike) -> list[Change]:
        """Take one sample (a number, or one number a channel) and return the events it settles."""
        return self._engine.update(value)

    def update_many(self, values: ArrayLike) -> list[Change]:
        """Take samples of shape (n,) or (n, channels) and return the same events as n updates."""
        return self._engine.feed(as_rows(values))

    def flush(self) -> list[Change]:
        """End the input and return what can still be settled.

        Later samples carry on the index and the noise estimate, but are not compared with earlier ones.
        """
        return self._engine.flush()
