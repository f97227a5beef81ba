"""A search over the few settings that matter, on the earlier labels, judged on the later ones."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...stream import records, units
from ...stream.counts import Tally
from ...stream.errors import SetupError
from ...stream.settings import Seconds, Settings
from .matching import Trial

LEAST_LABELS = 6
_TUNED_SHARE = 0.6
_FACTORS = (0.7, 1.4, 0.5, 2, 0.25, 4)
_FIRST_SAMPLES = 100
"""Those from which a unit is guessed."""
_MARK = "# Written by stemstream score --tune."


def tune(trial: Trial, settings: Settings, tally: Tally) -> tuple[Settings, dict[str, Any]]:
    """The best settings, and their score on the part that had no say in the choice."""
    labels = trial.labels
    if len(labels) < LEAST_LABELS:
        raise SetupError(f"--tune needs at least {LEAST_LABELS} labels, to keep some back, got {len(labels)}")
    count = round(_TUNED_SHARE * len(labels))
    cut = float(min(labels[count - 1, -1], labels[count, 0]) + labels[count, 0]) / 2
    events = untuned = trial.events(settings, tally)
    best = trial.score(events, before=cut)["f1"]
    sizes, batch = _sizes_in(trial, cut), trial.batch
    scale = units.scale_of(batch.quantity, batch.unit, batch.values[:_FIRST_SAMPLES])
    for _ in range(2):
        for name in ("min_size", "bandwidth", "hold", "alpha"):
            near = _alternatives(name, settings.resolved(batch.quantity, scale), untuned, cut)
            for value in [*near, *(sizes if name == "min_size" else ())]:
                try:
                    other = Settings.model_validate(settings.given() | {name: value})
                    found = trial.events(other, Tally(quiet=True))
                except ValueError:  # Out of range.
                    continue
                # The nearest values come first, so a setting moves no further than it has to.
                if (f1 := trial.score(found, before=cut)["f1"]) > best:
                    settings, events, best = other, found, f1
    extra = {"untuned_f1": trial.score(untuned, after=cut)["f1"], "tuning_f1": best, "held_out_from": round(cut, 6)}
    return settings, trial.score(events, after=cut) | extra


def _alternatives(name: str, settings: Settings, untuned: list[records.Event], cut: float) -> Iterator[Any]:
    value = getattr(settings, name)
    if name == "alpha":
        yield from (0.01, 0.1, 0.2, 0.001)
    elif value == "auto":
        yield from (8, 4, 16, 2, 32)
    elif value == 0:
        sizes = [abs(event.size) for event in untuned if event.type == "change" and event.time < cut]
        yield from (records.significant(size, 2) for size in np.percentile(sizes or [0], [10, 25, 50, 75, 90, 97]))
    elif isinstance(value, Seconds):
        yield from (f"{records.significant(value.value * factor, 2):g}s" for factor in _FACTORS)
    else:
        yield from (records.significant(value * factor, 2) for factor in _FACTORS)


def _sizes_in(trial: Trial, cut: float) -> list[float]:
    """Shares of the signal's own range, for a sensor whose units are not the preset's."""
    values = trial.batch.values[np.less(trial.batch.times, cut)]  # type: ignore[arg-type]
    extent = max((np.ptp(each[np.isfinite(each)]) for each in values.T if np.isfinite(each).any()), default=0)
    return [records.significant(share * extent, 2) for share in (0.1, 0.03, 0.01)]


def check(path: Path) -> None:
    """Only what an earlier search wrote is replaced."""
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(_MARK.encode())):
        raise SetupError(f"{path} exists and was not written by --tune; give --save another name")


def save(path: Path, options: dict[str, Any]) -> None:
    # Text, numbers, booleans and lists of those are spelt the same in JSON and TOML.
    lines = [
        f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items() if value is not None
    ]
    try:
        path.write_text("\n".join([_MARK, *lines, ""]), "utf-8")
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
