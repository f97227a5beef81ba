"""The table of streaming methods."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from ..core.base import ChangeEngine
from .dstem import dstem_engine
from .mstem import MStemEngine
from .pattern.features import NARROWEST, USUAL
from .pattern.streaming import PatternEngine
from .sara import SaRaEngine
from .srsara import SRSaRaEngine

Method: TypeAlias = Literal["dstem", "mstem", "sara", "srsara", "pattern"]


class Entry(NamedTuple):
    make: Callable[..., ChangeEngine]
    """Takes the arguments of the public class."""
    bandwidth: float | Literal["auto"]
    """Its default."""
    stretch: float
    """Its bandwidth over dSTEM's, for movement of the same speed."""
    least: float
    """The narrowest bandwidth at which it is of use."""
    assumes_independence: bool


METHODS: dict[str, Entry] = {
    "dstem": Entry(dstem_engine, "auto", 1, 0.6, False),
    "mstem": Entry(MStemEngine, "auto", 1.5, 1, False),
    "sara": Entry(SaRaEngine, 20, 4, 2, True),
    "srsara": Entry(SRSaRaEngine, 25, 5, 12, True),
    "pattern": Entry(PatternEngine, USUAL, 16, NARROWEST, False),
}
