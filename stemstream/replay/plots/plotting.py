"""`plot`, and what `replay --plot` shares with it."""

import os
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...detectors.core.arguments import as_rows
from ...detectors.core.compiled import Floats
from ...parsing import vocabulary
from ...parsing.input_options import Reading
from ...parsing.times import in_seconds, is_unix, unix_unit
from ...parsing.units import unit_of
from ...stream.batch import Batch, Pause
from ...stream.counts import Tally, log
from ...stream.errors import SetupError, validated
from ...stream.hub import Hub
from ...stream.settings import Settings
from ..logs.log import Log
from .courses import followed
from .traces import MOST_STREAMS, Take, Tape

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check(file: Path | None) -> None:
    """Refuse now what would otherwise fail after all the work."""
    if find_spec("matplotlib") is None:
        raise SetupError('plots need matplotlib; in the project\'s folder, run: pip install ".[plot]"')
    if file and file.suffix.lower() not in (".png", ".svg"):
        raise SetupError(f"cannot plot to {file}: the name should end in .png or .svg")
    if file and not file.parent.is_dir():
        raise SetupError(f"cannot plot to {file}: its folder does not exist")


def render(takes: Sequence[Take], tape: Tape, settings: Settings, zone: str | None, file: Path | None) -> "Figure":
    from .figure import draw

    if not takes:
        raise SetupError("there are too few samples to plot")
    if tape.left_out:
        log.warning(f"only the first {MOST_STREAMS} streams are plotted, and {len(tape.left_out):,} are not")
    figure = draw([followed(take, settings) for take in takes], settings, zone)
    if file:
        try:
            figure.savefig(file)
        except OSError as error:
            raise SetupError(f"cannot plot to {file}: {error.strerror}") from None
    return figure


def plot(
    data: str | os.PathLike[str] | ArrayLike, file: str | os.PathLike[str] | None = None, **options: Any
) -> "Figure":
    """Stream `data` through the detectors, and draw what they saw and found.

    Args:
        data: A log's path, or samples of shape (n,) or (n, channels). A pandas object brings its names and times.
        file: A PNG or SVG to write.
        options: The command's options for detection and reading, with _ for -.
    """
    if unknown := options.keys() - Settings.model_fields.keys() - Reading.model_fields.keys():
        raise ValueError(f"{min(unknown)} is not an option")
    check(path := None if file is None else Path(file))
    tape, tally, reading = Tape(), Tally(), validated(Reading, options, flags=False)

    def play(batches: Iterable[Batch | Pause], beneath: dict[str, Any], zone: str | None) -> "Figure":
        hub = Hub(settings := validated(Settings, beneath | options, flags=False), tally)
        hub.watcher = tape.watcher
        tape.add([event for batch in tape.noting(batches) for event in hub.feed(batch)] + hub.close())
        return render(tape.takes(), tape, settings, zone, path)

    if isinstance(data, str | os.PathLike):
        with Log(Path(data), reading, tally) as samples:
            return play(samples, samples.settings, samples.zone)
    return play([_as_batch(data, reading.stream or "signal")], {}, reading.timezone)


def _as_batch(data: Any, stream: str) -> Batch:
    if clocks := [name for name in getattr(data, "columns", ()) if vocabulary.is_time(str(name))]:
        data = data.set_index(clocks[0]).drop(columns=clocks[1:])
    values, index = as_rows(data), getattr(data, "index", None)
    names = list(getattr(data, "columns", [getattr(data, "name", None) or "value"]))
    channels = tuple(map(str, names if len(names) == values.shape[1] else range(values.shape[1])))
    times = _times(index) if hasattr(index, "dtype") else None
    calendar = times is not None and (index.dtype.kind == "M" or is_unix(times[0]))  # type: ignore[union-attr]
    return Batch(
        stream, channels, values, times, vocabulary.quantity_among(channels), calendar, unit=unit_of(channels[0])
    )


def _times(index: Any) -> Floats | None:
    """From a pandas index of dates, or of numbers under a name such as "time"."""
    kind, name = index.dtype.kind, str(index.name)
    if not len(index) or not (kind == "M" or vocabulary.is_time(name)):
        return None
    if kind not in "Mfiu" or index.hasnans or not index.is_monotonic_increasing:
        raise ValueError("the times must be dates or numbers, all present and in order; see to_datetime and sort_index")
    if kind == "M":
        return np.asarray(index.to_numpy("M8[us]").astype(np.int64) / 1e6)
    times = np.array(index, float)
    return in_seconds(times, vocabulary.time_unit(name) or unix_unit(times[0]) or "s")
