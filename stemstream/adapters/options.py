"""One flat set of named options, as flags, a TOML file or keywords give them, sorted into the models that use them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..parsing.input_options import Reading
from ..stream.errors import validated
from ..stream.hub import Live
from ..stream.settings import Settings
from .connection import Connection


@dataclass(frozen=True)
class Options:
    settings: Settings
    reading: Reading
    live: Live
    connection: Connection

    def binding(self) -> dict[str, Any]:
        """Those that a saved state depends on."""
        return self.settings.given() | self.reading.model_dump(mode="json", exclude_none=True)

    @staticmethod
    def names() -> set[str]:
        models = Settings, Reading, Live, Connection
        return {name for model in models for name, field in model.model_fields.items() if not field.exclude}

    @classmethod
    def of(cls, given: Mapping[str, Any], *, flags: bool) -> "Options":
        return cls(
            validated(Settings, given, flags=flags),
            validated(Reading, given, flags=flags),
            validated(Live, given, flags=flags),
            validated(Connection, given, flags=flags),
        )
