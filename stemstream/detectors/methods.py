"""The table of streaming methods."""

from collections.abc import Callable
from typing import Literal, TypeAlias

from .base import ChangeDetector
from .dstem import DStem

Method: TypeAlias = Literal["dstem"]

METHODS: dict[Method, Callable[..., ChangeDetector]] = {"dstem": DStem}
