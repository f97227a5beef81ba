"""A streaming change detector for sensor and price feeds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .adapters.service import watch
    from .detectors.dstem import DStem
    from .detectors.events import Change, End, Start
    from .detectors.mstem import MStem
    from .detectors.noise import GaussianNoise
    from .detectors.sara import SaRa
    from .detectors.segmenter import Segmenter
    from .detectors.single import SingleChange, single_change
    from .detectors.srsara import SRSaRa
    from .detectors.whole import detect
    from .replay.plotting import plot
    from .stream.records import ChangeEvent, EndEvent, StartEvent

__all__ = [
    "Change",
    "ChangeEvent",
    "DStem",
    "End",
    "EndEvent",
    "GaussianNoise",
    "MStem",
    "SRSaRa",
    "SaRa",
    "Segmenter",
    "SingleChange",
    "Start",
    "StartEvent",
    "detect",
    "plot",
    "single_change",
    "watch",
]

# Each name is loaded when it is first used, so a program pays only for the libraries that it needs.
_MODULES = {
    "adapters.service": ("watch",),
    "detectors.dstem": ("DStem",),
    "detectors.events": ("Change", "End", "Start"),
    "detectors.mstem": ("MStem",),
    "detectors.sara": ("SaRa",),
    "detectors.single": ("SingleChange", "single_change"),
    "detectors.srsara": ("SRSaRa",),
    "detectors.whole": ("detect",),
    "detectors.noise": ("GaussianNoise",),
    "detectors.segmenter": ("Segmenter",),
    "replay.plotting": ("plot",),
    "stream.records": ("ChangeEvent", "EndEvent", "StartEvent"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
