"""Bytes to batches. A new app needs a decoder, a row in `FORMATS`, and its name in `FormatName`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec import MsgspecError

from ...parsing.input_options import Reading
from ...stream.batch import Batch
from ...stream.counts import Tally
from ...stream.errors import BadData
from ..connection import FormatName
from ..recent import Recent
from . import exchanges, lines, phones, plain
from .context import FAULTS, Context, cause_of
from .json_text import parsed
from .keys import DEEPEST, joined, joined_by_stream
from .layouts import Layout, Sketch, layout_of, sketch

LARGEST_MESSAGE = 4 << 20
_PATIENCE = 20
"""Messages without the wanted sensor, after which the user is told which sensors they held."""
_MISFIT = (MsgspecError, ValueError)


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
        # What is remembered of each origin.
        self._formats: Recent[str, FormatName] = Recent()
        self._sketches: Recent[str, Sketch | None] = Recent()
        self._layouts: Recent[str, Layout | None] = Recent()

    def decode(self, payload: bytes, origin: str, place: str | None = None) -> list[Batch]:
        """`origin` names the stream unless the message does."""
        if (layout := self._layouts.get(origin)) and len(payload) <= LARGEST_MESSAGE:
            try:
                found = layout.parse(payload)
            except _MISFIT:
                pass
            else:
                self._messages, self.context.origin = self._messages + 1, origin
                return (
                    layout.batches(found, self.context) if type(found) is list else [layout.batch(found, self.context)]
                )
        return self._decode_any(payload, origin, place)

    def decode_lines(self, lines: list[bytes], origin: str, name: str, first: int) -> list[Batch]:
        """Many messages at once, from line `first` of the input `name`. Each stream's samples come together."""
        batches, rows, layout = list[Batch](), list[Any](), self._layouts.get(origin)
        self.context.origin = origin
        for number, line in enumerate(lines, first):
            if layout and len(line) <= LARGEST_MESSAGE:
                try:
                    found = layout.parse(line)
                except _MISFIT:
                    pass
                else:
                    if type(found) is list:
                        rows += found
                    else:
                        rows.append(found)
                    continue
            if line.strip():
                batches += layout.batches(rows, self.context) if layout else []
                batches += self._decode_any(line, origin, f"{name}, line {number}")
                rows, layout = [], self._layouts.get(origin)
        return joined_by_stream(batches + (layout.batches(rows, self.context) if layout else []))

    def _decode_any(self, payload: bytes, origin: str, place: str | None) -> list[Batch]:
        if len(payload) > LARGEST_MESSAGE:
            self.context.tally.skip(place or origin, f"a message is over the limit of {LARGEST_MESSAGE >> 20} MiB")
            return []
        try:
            message = parsed(payload)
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
                name = self._format_of(message, origin)
            batches = [] if _is_our_event(message) else FORMATS[name].decode(message, context)
        except BadData as error:
            tally.skip(context.place, error)
            return []
        except FAULTS as error:
            tally.skip(context.place, f"not a sound {name} message: {cause_of(error)}")
            return []
        if context.clocks.waiting > accounted[1]:  # What follows must not overtake it.
            self._layouts.pop(origin, None)
        if any(map(len, batches)):
            self.has_samples = True
            if name == "plain" and tally.skipped == accounted[0] and type(message) in (dict, list):
                self._learn(message[0] if type(message) is list else message, origin)
        elif (tally.skipped, context.clocks.waiting) == accounted:
            tally.ignored += 1
            self._fruitless += 1
            if self._fruitless == _PATIENCE:
                self.say_what_was_seen()
        return batches

    def _format_of(self, message: Any, origin: str) -> FormatName:
        name = self._formats.get(origin, "plain")
        if name == "plain" or not FORMATS[name].recognises(message):
            known, name = name, next(name for name, each in FORMATS.items() if each.recognises(message))
            if name != known:
                self._formats[origin] = name
        return name

    def _learn(self, record: Any, origin: str) -> None:
        """Making a layout is slow, so the same keys must have come twice in a row."""
        with suppress(*FAULTS):
            if (seen := sketch(record, self.context)) and seen == self._sketches.get(origin):
                self._layouts[origin] = layout_of(seen)
            self._sketches[origin] = seen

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
