"""How far each gradual change went. Its event is written at its onset, so the stream is played again to learn that."""

from dataclasses import replace

from ...stream.counts import Tally
from ...stream.hub import Hub
from ...stream.records import ChangeEvent
from ...stream.settings import Settings
from ...stream.stream import Trace
from .traces import Course, Take, spans

_A_SEGMENT_A_CHANGE = {"emit": "start,end", "shape": "burst", "min_changes": 1, "hold": 1}


def followed(take: Take, settings: Settings) -> Take:
    """With its `courses`. A stream that was judged whole left no trace, and also learns here whether it is `held`."""
    changes = sorted((event for event in take.events if event.type == "change"), key=lambda event: event.index)
    if take.scores is not None and not any(change.gradual for change in changes):
        return take
    traces: list[Trace] = []
    hub = Hub(Settings.model_validate(settings.given() | _A_SEGMENT_A_CHANGE), Tally(quiet=True))
    hub.watcher = lambda _: traces.append
    segments = spans(hub.feed(take.batch) + hub.close())

    def course(change: ChangeEvent, limit: int) -> Course:
        end = next((end for start, end in segments if change.index <= end.index and start.index < limit), None)
        last, known = (end.index, end.detected_index) if end else (change.index, change.index)
        return Course(change, min(last, limit), min(known, limit))

    limits = [*(change.index for change in changes[1:]), len(take.batch) - 1]
    courses = [course(change, limit) for change, limit in zip(changes, limits, strict=False) if change.gradual]
    return replace(take, courses=courses, held=take.held or any(trace.on_change for trace in traces))
