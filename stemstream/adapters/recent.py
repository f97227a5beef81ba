"""Memory about senders, of which there can be any number."""

from collections import OrderedDict
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")

_MOST = 20_000
"""Twice the usual limit on streams."""


class Recent(OrderedDict[Key, Value]):
    """A dictionary that forgets its oldest entry when it is full."""

    def __init__(self, most: int = _MOST) -> None:
        super().__init__()
        self._most = most

    def __setitem__(self, key: Key, value: Value) -> None:
        super().__setitem__(key, value)
        if len(self) > self._most:
            self.popitem(last=False)
