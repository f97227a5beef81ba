"""Events as a table, for a person at a terminal."""

from rich.console import Console
from rich.text import Text

from ...stream.records import ChangeEvent, Event
from ..text import printable

_COLOURS = {"start": "green", "end": "blue", "change": "magenta"}
_COMPARATIVES = {
    "loudness": ("quieter", "louder"),
    "rhythm": ("slower", "faster"),
    "roughness": ("smoother", "rougher"),
}
"""Of the features whose size is in doublings."""


class Table:
    def __init__(self) -> None:
        self._console, self._headed = Console(highlight=False), False

    def rows(self, events: list[Event]) -> str:
        with self._console.capture() as captured:
            if not self._headed:
                self._console.print(_row("time", events[0], "stream", "event", "details"), style="dim", soft_wrap=True)
            for event in events:
                when = event.timestamp or f"{event.time:.2f}"
                self._console.print(
                    _row(when, event, printable(event.stream), event.type, _details(event)), soft_wrap=True
                )
        self._headed = True
        return captured.get()


def _row(when: str, like: Event, stream: str, kind: str, details: str) -> Text:
    when = when.replace("T", " ").removesuffix("Z")[:23] if like.timestamp else when
    start = f"{when:<23}" if like.timestamp else f"{when:>9}"
    return Text.assemble(f"{start}  {stream:<12}  ", (f"{kind:<6}", _COLOURS.get(kind, "")), f"  {details}")


def _details(event: Event) -> str:
    if event.type == "start":
        return f"segment {event.segment}, {_chance(event.p_value)}"
    if event.type == "end":
        reason = "" if event.reason == "quiet" else f" ({event.reason})"
        move = f", net {event.size:+.4g} in {printable(event.channel or '')}" if event.size else ""
        peak = f", peak {event.peak:.4g}" if event.peak else ""
        return f"segment {event.segment}, lasted {_span(event.duration)}{reason}{peak}{move}"
    return f"{_change(event)} in {printable(event.channel)}, {_chance(event.p_value)}"


def _chance(p_value: float) -> str:
    return f"p = {p_value:.1g}" if p_value > 1e-99 else "p < 1e-99"


def _change(event: ChangeEvent) -> str:
    if feature := event.feature:
        if feature in _COMPARATIVES:
            return f"{2 ** min(abs(event.size), 60):.3g} times {_COMPARATIVES[feature][event.size > 0]}"
        return f"{feature} changed by {event.size:+.2g}"
    if event.gradual:
        return f"gradual {'rise' if event.size > 0 else 'fall'}, {event.size:+.4g} so far"
    return f"{event.kind} of {event.size:+.4g}"


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minutes} min" if hours else f"{seconds // 60:.0f} min {seconds % 60:.0f} s"
