"""JSON, by msgspec where that reads it as the slower, more lenient parser would."""

from typing import Any

import msgspec
from pydantic_core import from_json

_DEEPEST = 200
"""The nesting at which the slower parser stops. msgspec has no such limit of its own."""
_parse = msgspec.json.Decoder().decode


def parsed(payload: bytes) -> Any:
    """Raises ValueError, whose text has "recursion" in it if the nesting is too deep."""
    if len(payload) <= _DEEPEST or payload.count(b"[") + payload.count(b"{") <= _DEEPEST:
        try:
            return _parse(payload)
        except (msgspec.MsgspecError, ValueError):
            pass  # NaN, infinities and the largest numbers are not JSON, but senders write them.
    return from_json(payload)
