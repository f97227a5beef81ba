"""What a user should be told about a stream: what was chosen, and where the data does not suit it."""

import re
import shlex

import numpy as np

from ..detectors.core.compiled import Floats, entry_point
from ..detectors.core.guard import LARGEST
from ..detectors.methods import METHODS
from .batch import Batch, Quantity
from .counts import Tally
from .settings import Seconds, Settings


def chosen(
    stream: str, channels: tuple[str, ...], rate: float | None, settings: Settings, hint: str = "", pace: str = ""
) -> str:
    """The opening line. `pace` takes the place of the rate."""
    method = "" if settings.method == "dstem" else f", method {settings.method}"
    preset = f"preset {settings.preset}{method}{_least_size(settings)}{hint}"
    return f"{stream}: columns {', '.join(channels)}; {pace or _pace(rate)}; {preset}"


def hint(quantity: Quantity, given: Settings) -> str:
    """For the opening line of a motion sensor that has `level` only because no preset was given."""
    moves = quantity in ("accelerometer", "gyroscope") and given.preset is None
    return "; for starts and ends of movement, add --preset gesture, pulse or activity" if moves else ""


def _pace(rate: float | None) -> str:
    return "counted in samples" if rate is None else f"{rate:.4g} Hz" if rate >= 0.5 else f"one every {_span(1 / rate)}"


def _least_size(settings: Settings) -> str:
    if settings.scale is None:
        return ""
    size, unit = f"; least size {_rounded(settings.min_size, 3)}", settings.scale.unit
    if not unit:
        return f"{size} in the data's units, which --min-size changes"
    return f"{size}, assuming {unit}" if settings.scale.assumed else f"{size} {unit}"


def _rounded(size: float, digits: int) -> str:
    """As a user would type it: 2500, not 2.5e+03."""
    return f"{float(f'{size:.{digits}g}'):g}"


def _span(seconds: float) -> str:
    unit, size = next(
        (unit, size) for unit, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)) if seconds >= size
    )
    return f"{seconds / size:.3g} {unit}"


def on_settings(first: Batch, given: Settings, tally: Tally) -> None:
    """Where what was asked for will not do what the user has in mind."""
    settings = given.resolved(first.quantity)
    shape = settings.shape if {"start", "end"} & set(settings.emit) else None
    if shape in ("movement", "gesture") and (
        settings.method != "dstem" or settings.bandwidth == "auto" or settings.prices
    ):
        shape = "burst"  # As which movements are then found.
    if given.resting is not None and shape not in ("departure", "movement", "gesture"):
        cause = f"a {shape} has no resting level" if shape else "only changes are emitted"
        tally.say(
            "resting",
            f"{first.stream}: --resting has no effect, since {cause}; it is for --preset running or --shape departure",
            at_first=1,
        )
    if shape is None and "min_duration" in given.model_fields_set:
        message = f"{first.stream}: --min-duration has no effect, since only changes are emitted; add --emit start,end"
        tally.say("min duration", message, at_first=1)
    if shape == "departure" and first.quantity == "other" and len(first.channels) > 1:
        tally.say(
            "columns",
            f"{first.stream}: {', '.join(first.channels)} are judged together, so a segment ends only when all are back"
            f" at rest, which a counter never is; {choosing(first.channels)}",
        )


def choosing(channels: tuple[str, ...]) -> str:
    """Advice for a device that sends more than is wanted. That is most often a plug."""
    power = (name for name in channels if re.search(r"(?i)(^|[\W_])a?power$", name))
    return f"choose with --columns, as in --columns {shlex.quote(next(power, channels[0]))}"


def on_rate(stream: str, rate: float, settings: Settings, tally: Tally) -> None:
    if isinstance(settings.bandwidth, Seconds) and settings.bandwidth.value * rate < 0.95:
        wanted = 1 / settings.bandwidth.value
        tally.say(
            "low rate",
            f"{stream}: the rate is low ({rate:.3g} Hz), so quick movements may be missed and events come late;"
            f" set the sensor to {wanted:.3g} Hz or more",
        )


@entry_point
def _unusable(values: Floats, least: float) -> tuple[int, int]:
    """The rows with a value that is missing or not above `least`, and those of the second kind alone."""
    rows = too_low = 0
    for row in range(len(values)):
        missing = low = False
        for channel in range(values.shape[1]):
            missing |= not abs(values[row, channel]) < LARGEST
            low |= -LARGEST < values[row, channel] <= least
        rows, too_low = rows + (missing or low), too_low + low
    return rows, too_low


def on_values(stream: str, values: Floats, settings: Settings, tally: Tally) -> None:
    missing, too_low = _unusable(values, 0.0 if settings.prices else -np.inf)
    tally.samples, tally.missing = tally.samples + len(values), tally.missing + missing
    if too_low:
        tally.say(
            "price",
            f"{stream}: a price of {values[values <= 0][0]:g} has no logarithm, so it counts as missing;"
            " for values that can be zero or negative, use --preset level",
            at_first=1,
        )


class Independence:
    """Warns, once, if a method that needs independent noise is plainly not getting it."""

    _SAMPLES, _LAG = 400, 6

    def __init__(self, stream: str, settings: Settings, tally: Tally) -> None:
        self._stream, self._method, self._tally = stream, settings.method, tally
        self._first: list[Floats] | None = [] if METHODS[settings.method].assumes_independence else None

    def take(self, values: Floats) -> None:
        if self._first is not None:
            self._first += list(values[: self._SAMPLES - len(self._first)].copy())
            if len(self._first) == self._SAMPLES:
                self.check(np.array(self._first))

    def check(self, values: Floats) -> None:
        """Independent samples differ from their neighbours as much as from those further off."""
        if self._first is not None and any(map(self._is_correlated, values.T)):
            self._tally.say(
                "correlated",
                f"{self._stream}: the noise is correlated or drifting, and {self._method} assumes that it is not,"
                " so --alpha may not hold; --method dstem allows for it",
            )
        self._first = None

    def _is_correlated(self, values: Floats) -> bool:
        values = values[np.abs(values) < LARGEST]
        if len(values) < 100:
            return False
        # The largest differences are cut down, since changes make those.
        distances = (np.abs(values[lag:] - values[:-lag]) for lag in (1, self._LAG))
        near, far = (np.minimum(each, np.percentile(each, 85)).mean() for each in distances)
        return bool(far > 1.35 * near)


def on_short_input(stream: str, samples: int, tally: Tally) -> None:
    tally.say(
        "short", f"{stream}: {samples:,} samples are fewer than the warm-up needs, so changes may have been missed"
    )


def on_no_segment(
    stream: str, held_back: tuple[str, float] | None, settings: Settings, rate: float, tally: Tally
) -> None:
    """At the end of a stream that had no segment. `held_back` is the setting that stopped one, and the nearest miss."""
    if held_back is None:
        return
    setting, nearest = held_back
    now, least = getattr(settings, setting), _rounded(settings.min_size, 3)
    length = f"{_rounded(nearest / rate, 3)}s" if isinstance(now, Seconds) else f"{nearest:,.0f} samples"
    cause = {
        "min_size": f"was under --min-size {least}; the largest was about {_rounded(nearest, 2)}",
        "min_changes": f"had fewer changes than --min-changes {now}; the most was {nearest:.0f}",
        "min_duration": f"was shorter than --min-duration {now}; the longest was {length}",
        "max_duration": f"lasted longer than --max-duration {now}; the shortest was {length}",
        "shape": f"had no sharp edge out and back, as --shape {now} needs; --shape gesture takes any",
    }[setting]
    tally.say("held back", f"{stream}: no segment, since the movement {cause}")
