"""Events against labels."""

import math
import shlex
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...detectors.core.compiled import Floats
from ...stream import records
from ...stream.batch import Batch
from ...stream.counts import Tally
from ...stream.errors import SetupError
from ...stream.hub import Hub
from ...stream.records import Event
from ...stream.settings import Seconds, Settings


def match(found: ArrayLike, truth: ArrayLike, tolerance: float) -> list[tuple[int, int]]:
    """Pairs of positions in `found` and `truth`, each used once. The closest pairs are made first."""
    ours, theirs = np.asarray(found, float), np.asarray(truth, float)
    order = np.argsort(ours, kind="stable")
    lows = np.searchsorted(ours[order], theirs - tolerance * (1 + 1e-9), "left")
    highs = np.searchsorted(ours[order], theirs + tolerance * (1 + 1e-9), "right")
    near = ((abs(ours[i] - theirs[j]), int(i), j) for j in range(len(theirs)) for i in order[lows[j] : highs[j]])
    pairs: dict[int, int] = {}
    used: set[int] = set()
    for _, i, j in sorted(near):
        if j not in pairs and i not in used:
            pairs[j] = i
            used.add(i)
    return [(i, j) for j, i in sorted(pairs.items())]


def only_stream(batches: list[Batch], settings: Settings, *, choosable: bool) -> Batch:
    """With the times that its events will have. `choosable` says that --sensor can pick one of several."""
    if len(batches) != 1:
        names = ", ".join(batch.stream for batch in batches[:5])
        cure = f"choose one, as in --sensor {shlex.quote(batches[0].stream)}" if choosable else "export one alone"
        raise SetupError(f"labels are for one stream, and the log has {len(batches)} ({names}); {cure}")
    [batch], rate = batches, settings.rate
    if batch.times is None and not rate and settings.resolved(batch.quantity).needs_rate:
        raise SetupError(f"{batch.stream} has no times, and its preset is set in seconds; give the rate with --rate")
    return batch if batch.times is not None else replace(batch, times=np.arange(len(batch)) / (rate or 1))


@dataclass(frozen=True)
class Trial:
    """A log and its labels, on which settings can be tried."""

    batch: Batch
    labels: Floats
    tolerance: float

    @classmethod
    def of(cls, batch: Batch, labels: Floats, settings: Settings, tolerance: float | None) -> "Trial":
        if tolerance is None:
            assert batch.times is not None
            hold, steps = settings.resolved(batch.quantity).hold, np.diff(np.unique(batch.times))
            tolerance = hold.value if isinstance(hold, Seconds) else 5 * float(np.median(steps) if len(steps) else 1)
        return cls(batch, labels, records.significant(tolerance, 6))

    def events(self, settings: Settings, tally: Tally) -> list[Event]:
        """Changes, if the labels are single times and the settings look for changes. Otherwise segments."""
        changes = self.labels.shape[1] == 1 and "change" in settings.resolved(self.batch.quantity).emit
        hub = Hub(Settings.model_validate(settings.given() | {"emit": "change" if changes else "start,end"}), tally)
        return hub.feed(self.batch) + hub.close()

    def score(self, events: list[Event], after: float = -math.inf, before: float = math.inf) -> dict[str, Any]:
        """Of the labels and events that begin between two times. Errors and delays are medians, in seconds."""
        assert self.batch.times is not None
        labels = self.labels[(after <= self.labels[:, 0]) & (self.labels[:, 0] < before)]
        found = [event for event in events if event.type != "end" and after <= event.time < before]
        ends = {event.segment: event.time for event in events if event.type == "end"}
        pairs = [(found[i], labels[j]) for i, j in match([event.time for event in found], labels[:, 0], self.tolerance)]
        spans = labels.shape[1] == 2
        timings = {"start_error" if spans else "time_error": [abs(event.time - label[0]) for event, label in pairs]}
        if spans:
            timings["end_error"] = [abs(ends[e.segment] - label[1]) for e, label in pairs if e.type == "start"]
        timings["delay"] = [self.batch.times[event.detected_index] - label[0] for event, label in pairs]
        return {
            "precision": round(len(pairs) / max(len(found), 1), 4),
            "recall": round(len(pairs) / max(len(labels), 1), 4),
            "f1": round(2 * len(pairs) / max(len(found) + len(labels), 1), 4),
            "labels": len(labels),
            "found": len(found),
            "matched": len(pairs),
            "tolerance": self.tolerance,
            **{name: round(float(np.median(values)), 6) if values else None for name, values in timings.items()},
        }
