"""What a transport is given."""

from collections.abc import Callable
from dataclasses import dataclass

from ...stream.counts import Tally, log
from ...stream.pipeline import Pipeline
from ..connection import Connection
from ..formats import Decoder

NOT_TAKEN = "refused by Kafka"
"""A parcel's refusal after which its transport should keep the message, if it can."""


@dataclass
class Intake:
    address: str
    options: Connection
    decoder: Decoder
    pipeline: Callable[[], Pipeline]
    monitored: bool = False
    """Whether /healthz is served, so that a fault at the start can be reported there and waited out."""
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
