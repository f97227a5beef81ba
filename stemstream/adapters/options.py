"""One flat set of named options, as flags, a TOML file or keywords give them, sorted into the models that use them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..stream.errors import SetupError, explain
from ..stream.hub import Live
from ..stream.reading import Reading
from ..stream.settings import Settings
from .connection import Connection

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], given: Mapping[str, Any], *, flags: bool) -> Model:
    """A model from those of `given` that are its own. `flags` says how an error names an option."""
    try:
        return model(**{name: value for name, value in given.items() if name in model.model_fields})
    except ValidationError as error:
        raise SetupError(explain(error, flags=flags)) from None


@dataclass(frozen=True)
class Options:
    settings: Settings
    reading: Reading
    live: Live
    connection: Connection

    @staticmethod
    def names() -> set[str]:
        return {name for model in (Settings, Reading, Live, Connection) for name in model.model_fields}

    @classmethod
    def of(cls, given: Mapping[str, Any], *, flags: bool) -> "Options":
        return cls(
            validated(Settings, given, flags=flags),
            validated(Reading, given, flags=flags),
            validated(Live, given, flags=flags),
            validated(Connection, given, flags=flags),
        )
