"""What to look for, and the presets that answer it for common kinds of data."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator, model_validator

from ..detectors.core.arguments import WIDEST
from ..detectors.core.events import Kind
from ..detectors.core.plan import Plan
from ..detectors.core.scales import Bandwidth
from ..detectors.methods import METHODS, Method
from ..detectors.segments import Shape, judges_speed
from .batch import Quantity
from .errors import SetupError
from .units import MOST_STANDBY, STANDBY, WATTS, Scale

Preset: TypeAlias = Literal["gesture", "pulse", "activity", "price", "level", "running"]
EventType: TypeAlias = Literal["start", "end", "change"]

_OF_PATTERNS: tuple[str, ...] = ("pattern",)
"""Methods whose changes have no size in the data's units, and come far apart."""
_UNITS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class Seconds:
    value: float

    def __str__(self) -> str:
        return f"{self.value:.12g}s"


def _length(given: Any) -> float | Seconds:
    if isinstance(given, Seconds):
        return given
    match = re.fullmatch(rf"\s*(\d*\.?\d+(?:e[-+]?\d+)?)\s*({'|'.join(_UNITS)})?\s*", str(given))
    if not match or not float(match[1]) < 1e12:
        raise ValueError("should be a number of samples, or a duration such as 80ms, 2s or 5min")
    return Seconds(float(match[1]) * _UNITS[match[2]]) if match[2] else float(match[1])


def _bandwidth(given: Any) -> Bandwidth | Seconds:
    if given == "auto":
        return "auto"
    length = _length(given)
    if not (length.value > 0 if isinstance(length, Seconds) else 0.5 <= length <= WIDEST):
        raise ValueError(f"should be from 0.5 to {WIDEST:,} samples, a duration above zero, or auto")
    return length


def _seconds(given: Any) -> float:
    try:
        length = _length(given)
    except ValueError:
        raise ValueError("should be a number of seconds, or a duration such as 500ms or 5min") from None
    return length.value if isinstance(length, Seconds) else length


def listed(given: Any) -> Any:
    """Accept "a,b" for ["a", "b"]."""
    return tuple(word.strip() for word in given.split(",")) if isinstance(given, str) else given


_AS_TEXT = PlainSerializer(lambda length: str(length) if isinstance(length, Seconds) else length)
Length: TypeAlias = Annotated[float | Seconds, PlainValidator(_length), _AS_TEXT]
Duration: TypeAlias = Annotated[float, BeforeValidator(_seconds)]


class Settings(BaseModel):
    """The defaults are the `level` preset. `resolved` lays the fields that were given over another."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    preset: Preset | None = None
    method: Method = "dstem"
    bandwidth: Annotated[Bandwidth | Seconds, PlainValidator(_bandwidth), _AS_TEXT] = "auto"
    kind: Kind | None = None
    alpha: float = Field(0.05, gt=0, lt=1)
    emit: Annotated[tuple[EventType, ...], BeforeValidator(listed), Field(min_length=1)] = ("change",)
    shape: Shape = "burst"
    min_size: float = Field(0.0, ge=0)
    min_changes: int = Field(1, ge=1, le=1000)
    hold: Length = 50.0
    min_duration: Length = 0.0
    max_duration: Length = 10_000.0
    prices: bool = False
    gap: Duration = 1.0
    rate: float | None = Field(None, gt=0)
    samples: Length | None = None
    resting: float | None = None
    on_change: bool | None = None

    @model_validator(mode="after")
    def _fits_the_method(self) -> "Settings":
        if self.kind and self.method != "mstem":
            raise ValueError("only the mstem method tells kinds of change apart; add --method mstem")
        windowed = METHODS[self.method].bandwidth != "auto" and "bandwidth" in self.model_fields_set
        least, given = METHODS[self.method].least if self.method in _OF_PATTERNS else 2, self.bandwidth
        if windowed and not isinstance(given, Seconds) and (given == "auto" or given < least):
            raise ValueError(f"the bandwidth of {self.method} should be {least:g} samples or more, got {given}")
        return self

    def given(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True)

    def resolved(self, quantity: Quantity, scale: Scale | None = None) -> "Settings":
        """With a `scale`, the preset's least size is converted to the data's units. One that was given is in them."""
        settings = _resolved(self, frozenset(self.model_fields_set), quantity)
        if scale is None:
            return settings
        fields = dict(settings) | {"watt": WATTS.get(scale.unit), "quantity": quantity}
        if "min_size" not in self.model_fields_set:
            if settings.min_size:
                motion = Scale() if fields["watt"] else scale
                fields |= {"min_size": settings.min_size * motion.factor, "converted_by": motion}
            elif fields["watt"] and settings.shape == "departure":
                fields |= {"min_size": STANDBY * scale.factor, "converted_by": scale}
        return _Measured.model_construct(settings.model_fields_set, **fields)

    @property
    def scale(self) -> Scale | None:
        """That by which the preset's least size was converted, if it was."""
        return None

    @property
    def needs_rate(self) -> bool:
        lengths = (self.bandwidth, self.hold, self.min_duration, self.max_duration, self.samples)
        return any(isinstance(length, Seconds) for length in lengths)

    def plan(self, rate: float) -> Plan:
        """The settings with every length in samples."""
        bandwidth = self.bandwidth
        if isinstance(bandwidth, Seconds):
            bandwidth = max(in_samples(bandwidth, rate), METHODS[self.method].least)
        if bandwidth != "auto" and bandwidth > WIDEST:
            raise SetupError(
                f"at {rate:,.0f} Hz, a bandwidth of {self.bandwidth} is over the limit of {WIDEST:,} samples;"
                " if that rate is wrong, give the right one with --rate"
            )
        comparable = type(self.min_duration) is type(self.max_duration)  # whatever the rate becomes
        if comparable and in_samples(self.min_duration, rate) > in_samples(self.max_duration, rate):
            raise SetupError(
                f"--min-duration {self.min_duration} is longer than --max-duration {self.max_duration}; raise that"
            )
        return Plan(
            method=self.method,
            bandwidth=bandwidth,
            alpha=self.alpha,
            changes="change" in self.emit,
            segments=self.shape if {"start", "end"} & set(self.emit) else None,
            min_size=self.min_size,
            min_changes=self.min_changes,
            hold=max(round(in_samples(self.hold, rate)), 2),
            min_duration=round(in_samples(self.min_duration, rate)),
            max_duration=max(round(in_samples(self.max_duration, rate)), 2),
            prices=self.prices,
            kind=self.kind,
            resting=self.resting,
        )


class _Measured(Settings):
    """Settings for a stream whose unit is known."""

    converted_by: Scale | None = Field(None, exclude=True)
    watt: float | None = Field(exclude=True)
    """In the data's units, if it is power."""
    quantity: Quantity = Field(exclude=True)

    @property
    def scale(self) -> Scale | None:
        return self.converted_by

    def plan(self, rate: float) -> Plan:
        # Mains hum can be far over a magnetometer's least size.
        above_noise = bool(self.scale and self.scale.unit) and self.quantity != "magnetometer"
        plan = replace(super().plan(rate), above_noise=above_noise)
        if self.watt is None:
            return plan
        return replace(plan, rests_low=True, most_standby=MOST_STANDBY * self.watt)


def in_samples(length: float | Seconds, rate: float) -> float:
    if not isinstance(length, Seconds):
        return length
    # Two digits, so that a log and its twin with rounded timestamps get the same kernel.
    return min(round(length.value * round(rate, 1 - math.floor(math.log10(rate))), 6), 1e15)


_SEGMENTS = {"emit": "start,end", "min_size": 6, "hold": "400ms", "gap": 1.5}
"""The gap allows for timestamps in whole seconds, and for samples that are stamped on arrival and come late."""
PRESETS: dict[Preset, dict[str, Any]] = {
    "gesture": _SEGMENTS | {"shape": "gesture", "bandwidth": "70ms", "max_duration": "10s"},
    "pulse": _SEGMENTS | {"shape": "pulse", "bandwidth": "25ms", "min_size": 12, "max_duration": "800ms"},
    "activity": _SEGMENTS
    | {"shape": "movement", "bandwidth": "500ms", "hold": "3s", "max_duration": "10min", "gap": 2},
    "price": {"emit": "change,start,end", "prices": True, "bandwidth": 1, "min_changes": 2, "hold": 20, "gap": "30min"},
    "level": {},
    "running": {"emit": "start,end", "shape": "departure", "hold": "5min", "max_duration": "30d", "gap": "30min"},
}
_NARROWER = {"gesture": "40ms", "activity": "300ms"}
"""Bandwidths for any shape or method that does not judge speed. Its kernel looks twice as far ahead."""
_DEFAULT_PRESET: dict[Quantity, Preset] = {"magnetometer": "gesture", "price": "price"}


@lru_cache(maxsize=256)
def _resolved(settings: Settings, _given: frozenset[str], quantity: Quantity) -> Settings:
    preset = settings.preset or _DEFAULT_PRESET.get(quantity, "level")
    row, method = PRESETS[preset], METHODS[settings.method]
    if quantity == "gyroscope":
        row = row | {"resting": 0.0}  # Its value is a speed, so a steady turn is movement.
    if quantity == "accelerometer" and preset == "pulse":
        row = row | {"min_size": 4}  # 1 m/s²: a finger's tap is weaker than a magnet's pull.
    if settings.shape == "departure":
        row = {"emit": "start,end"} | row
    if settings.method in _OF_PATTERNS:
        unfit = ("min_size", "emit", *["bandwidth"] * (preset == "price"))
        row = {name: value for name, value in row.items() if name not in unfit}
    asked = row | settings.given()
    if preset in _NARROWER and (settings.prices or not judges_speed(asked["shape"], settings.method)):
        row = row | {"bandwidth": _NARROWER[preset]}
    # A preset's bandwidth is dSTEM's.
    bandwidth = _bandwidth(row.get("bandwidth", method.bandwidth))
    if isinstance(bandwidth, Seconds):
        bandwidth = Seconds(bandwidth.value * method.stretch)
    elif preset == "price" and settings.method == "dstem":
        bandwidth = "auto"  # It finds rallies too. The other methods have no such form for prices, and find jumps.
    elif bandwidth != "auto" and "bandwidth" in row:
        bandwidth = max(bandwidth * method.stretch, method.least)
    return Settings.model_validate(row | {"bandwidth": bandwidth} | settings.given() | {"preset": preset})
