"""The two ways in which things go wrong that a user can mend."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound=BaseModel)
_SECRET = ("password", "token", "kafka")


class SetupError(ValueError):
    """An option, address or file that stops the work. The message names the cause and the cure."""


class BadData(ValueError):
    """A message or row that cannot be used. It is counted and skipped, and the stream goes on."""


def validated(model: type[Model], given: Mapping[str, Any], *, flags: bool) -> Model:
    """A model from those of `given` that are its own. `flags` says how an error names an option."""
    try:
        return model(**{name: value for name, value in given.items() if name in model.model_fields})
    except ValidationError as error:
        raise SetupError(_explain(error, flags=flags)) from None


def _explain(error: ValidationError, *, flags: bool) -> str:
    """The first fault in one line, naming the setting as a flag or as a keyword."""
    fault = error.errors()[0]
    name = str(fault["loc"][0]) if fault["loc"] else "settings"
    name = "--" + name.replace("_", "-") if flags and fault["loc"] else name
    if fault["type"] == "extra_forbidden":
        return f"{name} is not a setting"
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if fault["loc"] and fault["loc"][0] in _SECRET:
        return f"{name} {message}"
    return f"{name} {message}, got {fault['input']!r}" if fault["loc"] else message


def excerpt(text: str | bytes, most: int = 60) -> str:
    """Outside text, quoted and cut short enough for a message."""
    shown = text[:most].decode(errors="replace") if isinstance(text, bytes) else text[:most]
    return repr(shown + "…" * (len(text) > most))
