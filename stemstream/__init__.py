"""A streaming change detector for sensor and price feeds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .adapters.service import watch
    from .detectors.core.events import Change, End, Start
    from .detectors.core.noise import GaussianNoise
    from .detectors.methods.dstem import DStem
    from .detectors.methods.mstem import MStem
    from .detectors.methods.pattern.streaming import Pattern
    from .detectors.methods.sara import SaRa
    from .detectors.methods.srsara import SRSaRa
    from .detectors.segmenter import Segmenter
    from .detectors.whole.detect import detect
    from .detectors.whole.single_change import SingleChange, single_change
    from .replay.plots.plotting import plot
    from .stream.records import ChangeEvent, EndEvent, StartEvent

__all__ = [
    "Change",
    "ChangeEvent",
    "DStem",
    "End",
    "EndEvent",
    "GaussianNoise",
    "MStem",
    "Pattern",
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
    "detectors.methods.dstem": ("DStem",),
    "detectors.core.events": ("Change", "End", "Start"),
    "detectors.methods.mstem": ("MStem",),
    "detectors.methods.pattern.streaming": ("Pattern",),
    "detectors.methods.sara": ("SaRa",),
    "detectors.whole.single_change": ("SingleChange", "single_change"),
    "detectors.methods.srsara": ("SRSaRa",),
    "detectors.whole.detect": ("detect",),
    "detectors.core.noise": ("GaussianNoise",),
    "detectors.segmenter": ("Segmenter",),
    "replay.plots.plotting": ("plot",),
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
