"""Batches and pauses as JSON objects, for recordings and for Kafka."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat
from pydantic_core import to_json

from ..detectors.core.arguments import MOST_CHANNELS
from ..detectors.core.events import Reason
from ..stream.batch import Batch, Pause, Quantity


class _Pause(BaseModel):
    stream: str
    pause: Reason
    forget: bool
    until: FiniteFloat | None = None


class _Samples(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    stream: str
    channels: tuple[str, ...] = Field(min_length=1, max_length=MOST_CHANNELS)
    quantity: Quantity
    calendar: bool
    times: list[float] | None
    values: list[list[float | None]]
    sequence: int | None = None
    session: str = ""
    unit: str = ""
    arrival: float | None = None


def as_json(item: Batch | Pause, **first: Any) -> bytes:
    if isinstance(item, Pause):
        until = {} if item.until is None else {"until": item.until}
        return to_json(first | {"stream": item.stream, "pause": item.reason, "forget": item.forget} | until)
    fields = {name: getattr(item, name) for name in ("stream", "channels", "quantity", "calendar")}
    fields |= {"times": None if item.times is None else item.times.tolist(), "values": item.values.tolist()}
    optional = {name: getattr(item, name) for name in ("sequence", "session", "unit", "arrival")}
    fields |= {name: value for name, value in optional.items() if value not in (None, "")}
    return to_json(first | fields, inf_nan_mode="null")


def from_fields(fields: dict[str, Any]) -> Batch | Pause:
    """Raises ValueError or TypeError if they are not what `as_json` writes."""
    if "pause" in fields:
        pause = _Pause(**fields)
        return Pause(pause.stream, pause.pause, pause.forget, pause.until)
    got = _Samples(**fields)
    times = None if got.times is None else np.array(got.times)
    values = np.array(got.values, float).reshape(len(got.values if times is None else times), len(got.channels))
    return Batch(
        got.stream,
        got.channels,
        values,
        times,
        got.quantity,
        got.calendar,
        got.sequence,
        got.session,
        got.unit,
        got.arrival,
    )
