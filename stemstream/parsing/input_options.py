"""The user's word on how to read the input, for when it cannot be told from the input."""

import codecs
import csv
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from .zones import zone_named

TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns", "min", "h", "d"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal["point", "comma"]

LONGEST_NAME = 200


def _names(given: Any) -> Any:
    """Accept 'a,"b, c"' for ["a", "b, c"]."""
    if not isinstance(given, str):
        return given
    return tuple(
        name.strip() for name in next(csv.reader([" ".join(given.splitlines())], skipinitialspace=True)) or [""]
    )


class Reading(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    columns: Annotated[tuple[str, ...], BeforeValidator(_names), Field(min_length=1, max_length=64)] | None = None
    time_column: str | None = None
    time_unit: TimeUnit | None = None
    sensor: str | None = None
    stream: Annotated[str, Field(min_length=1, max_length=LONGEST_NAME)] | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    """For times that name no zone."""
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    """A workbook's sheet, by name or by number from 1."""

    @field_validator("timezone")
    @classmethod
    def _zone(cls, name: str | None) -> str | None:
        zone_named(name or "UTC")
        return name or None

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(name or "utf-8").name)
        except LookupError:
            raise ValueError("should be an encoding such as utf-8 or cp1251") from None
        return name

    @property
    def untimed(self) -> bool:
        return (self.time_column or "").lower() == "none"
