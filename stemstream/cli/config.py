"""Flags laid over a TOML file."""

import difflib
import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from ..adapters.options import Options
from ..stream.errors import SetupError, validated
from .flags import Given


def _pairs(given: Any) -> Any:
    """Accept ["a=b"] for {"a": "b"}, and TOML's nesting of dotted names."""
    if isinstance(given, dict):
        nested = {
            f"{name}.{key}": each
            for name, inner in given.items()
            if isinstance(inner, dict)
            for key, each in _pairs(inner).items()
        }
        return {name: value for name, value in given.items() if not isinstance(value, dict)} | nested
    if not isinstance(given, list | tuple) or not all("=" in str(pair) for pair in given):
        raise ValueError("should be NAME=VALUE")
    return dict(str(pair).split("=", 1) for pair in given)


class Wiring(BaseModel):
    """The options that only the command has."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    to: Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)] = []
    dashboard: str | None = None
    metrics: str | None = None
    state: Path | None = None
    record: Path | None = None
    home_assistant: bool = False
    kafka: Annotated[dict[str, str | bool | int], BeforeValidator(_pairs)] = {}


def gather(flags: Given, beneath: Given | None = None) -> tuple[Options, Wiring]:
    given = {name: value for name, value in flags.items() if value not in (None, False, [], ())}
    path = given.pop("config", None)
    filed = (beneath or {}) | (_read(Path(path)) if path else {})
    try:
        wiring = validated(Wiring, filed | given, flags=True)
        kafka = validated(Wiring, {"kafka": filed.get("kafka", {})}, flags=True).kafka | wiring.kafka
        return Options.of(filed | given, flags=True), wiring.model_copy(update={"kafka": kafka})
    except SetupError as error:
        name = str(error).partition(" ")[0].removeprefix("--")
        if path and name.replace("-", "_") not in given:
            raise SetupError(f"{path}: {str(error).removeprefix('--')}") from None
        raise


def _read(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        table = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SetupError(f"{path} is not UTF-8 text; save it as that") from None
    except tomllib.TOMLDecodeError as error:
        raise SetupError(f'{path} is not TOML: {error}; its lines look like bandwidth = "80ms"') from None
    options, known = (
        {name.replace("-", "_"): value for name, value in table.items()},
        Options.names() | set(Wiring.model_fields),
    )
    for name in options.keys() - known:
        guess = "".join(f"; did you mean {close}?" for close in difflib.get_close_matches(name, known, 1))
        raise SetupError(f"{path}: {name} is not an option{guess}")
    return options
