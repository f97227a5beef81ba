"""Standard output: JSON Lines, or a table for a person at a terminal."""

import errno
import os
import sys

from rich.console import Console
from rich.text import Text

from ...stream.counts import Tally
from ...stream.outbox import SinkClosed
from ...stream.records import ChangeEvent, Event
from ..text import printable
from .files import Appender

_COLOURS = {"start": "green", "end": "blue", "change": "magenta"}


class StandardOutput(Appender):
    def __init__(self, tally: Tally) -> None:
        super().__init__("standard output", tally)
        self._console = Console(highlight=False) if sys.stdout.isatty() else None
        self._headed = False

    def _encode(self, events: list[Event]) -> bytes:
        if self._console is None:
            return super()._encode(events)
        with self._console.capture() as captured:
            if not self._headed:
                self._console.print(_row("time", events[0], "stream", "event", "details"), style="dim", soft_wrap=True)
            for event in events:
                when = event.timestamp or f"{event.time:.2f}"
                self._console.print(
                    _row(when, event, printable(event.stream), event.type, _details(event)), soft_wrap=True
                )
        self._headed = True
        return captured.get().encode(errors="replace")

    def _write(self, data: memoryview) -> int:
        try:
            if sys.__stdout__ and sys.stdout is sys.__stdout__ and self._console is None:
                # Past Python's buffer, whose lock a thread stuck on a full pipe would hold at exit.
                return os.write(sys.stdout.fileno(), data)
            print(bytes(data).decode(), end="", flush=True)
            return len(data)
        except OSError as error:
            # Windows and a closed terminal have their own words for it.
            if error.errno in (errno.EPIPE, errno.EINVAL, errno.EIO):
                raise SinkClosed from None
            raise


def _row(when: str, like: Event, stream: str, kind: str, details: str) -> Text:
    when = when.replace("T", " ").removesuffix("Z")[:23] if like.timestamp else when
    start = f"{when:<23}" if like.timestamp else f"{when:>9}"
    return Text.assemble(f"{start}  {stream:<12}  ", (f"{kind:<6}", _COLOURS.get(kind, "")), f"  {details}")


def _details(event: Event) -> str:
    if event.type == "start":
        return f"segment {event.segment}, p = {event.p_value:.1g}"
    if event.type == "end":
        reason = "" if event.reason == "quiet" else f" ({event.reason})"
        move = f", net {event.size:+.4g} in {printable(event.channel or '')}" if event.size else ""
        return f"segment {event.segment}, lasted {_span(event.duration)}{reason}{move}"
    return f"{_change(event)} in {printable(event.channel)}, p = {event.p_value:.1g}"


def _change(event: ChangeEvent) -> str:
    if event.gradual:
        return f"gradual {'rise' if event.size > 0 else 'fall'}, {event.size:+.4g} so far"
    return f"{event.kind} of {event.size:+.4g}"


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minutes} min" if hours else f"{seconds // 60:.0f} min {seconds % 60:.0f} s"
