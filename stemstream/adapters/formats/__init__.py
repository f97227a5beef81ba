"""Bytes to batches. A new app needs a decoder, and a row in `FORMATS`."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

from pydantic_core import from_json

from ...parsing.input_options import Reading
from ...stream.batch import Batch
from ...stream.counts import Tally
from ...stream.errors import BadData
from . import exchanges, lines, phones, plain
from .context import FAULTS, Context, cause_of
from .keys import DEEPEST, joined

LARGEST_MESSAGE = 4 << 20
_PATIENCE = 20
"""Messages without the wanted sensor, after which the user is told which sensors they held."""

FormatName: TypeAlias = Literal[
    "plain", "sensor-logger", "phyphox", "sensorserver", "sensorspot", "sensagram", "hyperimu",
    "binance", "coinbase", "kraken",
]  # fmt: skip


class Format(NamedTuple):
    recognises: Callable[[Any], bool]
    decode: Callable[[Any, Context], list[Batch]]
    """Takes parsed JSON, or a line of text that is not JSON."""


_ANDROID = Format(phones.is_android, phones.android)
FORMATS: dict[FormatName, Format] = {
    "sensor-logger": Format(phones.is_sensor_logger, phones.sensor_logger),
    "sensorserver": _ANDROID,
    "sensorspot": _ANDROID,
    "sensagram": _ANDROID,
    "hyperimu": Format(lines.is_hyperimu, lines.hyperimu),
    "binance": Format(exchanges.is_binance, exchanges.binance),
    "coinbase": Format(exchanges.is_coinbase, exchanges.coinbase),
    "kraken": Format(exchanges.is_kraken, exchanges.kraken),
    "phyphox": Format(phones.is_phyphox, phones.phyphox),
    "plain": Format(lambda _: True, plain.decode),
}


def _is_our_event(message: Any) -> bool:
    return isinstance(message, dict) and "detected_index" in message and "id" in message


class Decoder:
    """Never raises on bad input: what cannot be read is counted and reported with its place."""

    def __init__(self, reading: Reading, tally: Tally, insist: FormatName | None = None) -> None:
        self.context, self._insist = Context(reading, tally), insist
        self._messages = self._fruitless = 0
        self.has_samples = False

    def decode(self, payload: bytes, origin: str, place: str | None = None) -> list[Batch]:
        """`origin` names the stream unless the message does."""
        if len(payload) > LARGEST_MESSAGE:
            self.context.tally.skip(place or origin, f"a message is over the limit of {LARGEST_MESSAGE >> 20} MiB")
            return []
        try:
            message = from_json(payload)
        except ValueError as error:
            if "recursion" in str(error):
                self.context.tally.skip(
                    place or origin, f"a message is nested deeper than the limit of {DEEPEST} levels"
                )
                return []
            text = payload.decode("utf-8-sig", "replace").strip()
            parts = [part for part in text.split("\n") if part.strip()]
            if len(parts) > 1 and parts[0].strip() not in ("{", "["):
                return joined([batch for part in parts for batch in self.decode(part.encode(), origin, place)])
            if payload.startswith(b"\xef\xbb\xbf"):
                return self.decode(text.lstrip("\ufeff").encode(), origin, place)
            message = text
        return self._interpret(message, origin, place)

    def _interpret(self, message: Any, origin: str, place: str | None) -> list[Batch]:
        context, tally = self.context, self.context.tally
        self._messages += 1
        context.origin, context.place = origin, place or f"{origin}, message {self._messages}"
        name, accounted = self._insist or "plain", (tally.skipped, context.clocks.waiting)
        try:
            if self._insist is None and type(message) is not list:
                name = next(name for name, each in FORMATS.items() if each.recognises(message))
            batches = [] if _is_our_event(message) else FORMATS[name].decode(message, context)
        except BadData as error:
            tally.skip(context.place, error)
            return []
        except FAULTS as error:
            tally.skip(context.place, f"not a sound {name} message: {cause_of(error)}")
            return []
        if any(map(len, batches)):
            self.has_samples = True
        elif (tally.skipped, context.clocks.waiting) == accounted:
            tally.ignored += 1
            self._fruitless += 1
            if self._fruitless == _PATIENCE:
                self.say_what_was_seen()
        return batches

    def twin(self, tally: Tally) -> "Decoder":
        """One that reads alike, and has its own counts and memory."""
        return Decoder(self.context.reading, tally, self._insist)

    def rest(self, patience: float = 0.0) -> list[Batch]:
        """The samples that have waited for so many seconds to learn whether a key is their clock."""
        return plain.overdue(self.context, patience)

    def say_what_was_seen(self) -> None:
        """If only messages without the wanted sensor have come."""
        context = self.context
        if context.passed_over and not self.has_samples:
            wanted, option = (
                (", ".join(context.reading.columns), "--columns")
                if context.reading.columns
                else (context.sensor, "--sensor")
            )
            seen = ", ".join(context.passed_over)
            context.tally.say(
                "no sensor", f"no {wanted} so far, only {seen}; turn it on, or choose with {option}", at_first=1
            )
