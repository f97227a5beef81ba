"""The table of streaming methods."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from .base import ChangeDetector
from .dstem import DStem
from .mstem import MStem
from .sara import SaRa
from .srsara import SRSaRa

Method: TypeAlias = Literal["dstem", "mstem", "sara", "srsara"]


class Entry(NamedTuple):
    make: Callable[..., ChangeDetector]
    bandwidth: float | Literal["auto"]
    """Its default."""
    stretch: float
    """Its bandwidth over dSTEM's, for movement of the same speed."""
    least: float
    """The narrowest bandwidth at which it is of use."""
    assumes_independence: bool


METHODS: dict[Method, Entry] = {
    "dstem": Entry(DStem, "auto", 1, 0.6, False),
    "mstem": Entry(MStem, "auto", 1.5, 1, False),
    "sara": Entry(SaRa, 20, 4, 2, True),
    "srsara": Entry(SRSaRa, 25, 5, 12, True),
}
