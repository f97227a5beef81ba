"""What a transport is given."""

from collections.abc import Callable
from dataclasses import dataclass

from ...stream.counts import Tally, log
from ...stream.pipeline import Pipeline
from ..connection import Connection
from ..formats import Decoder


@dataclass
class Intake:
    address: str
    options: Connection
    decoder: Decoder
    pipeline: Callable[[], Pipeline]
    identity: str | None = None
    """Set when there is a state file: the name under which a broker keeps this program's messages."""
    hint: str = ""
    """What to type into the phone. It may hold the token, so it is never logged."""

    @property
    def tally(self) -> Tally:
        return self.decoder.context.tally

    def listening(self, where: object, hint: str = "") -> None:
        self.hint = hint or str(where)
        log.info(f"listening on {where}")

    def overloaded(self, count: int = 1) -> None:
        self.tally.drop("overload", "messages come faster than they can be handled, and some are dropped", count)
