"""Changes of pattern: a named line across the signal for each, and a panel for each feature that moved."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...detectors.core.compiled import Floats
from ...detectors.core.events import Feature
from ...detectors.core.plan import Plan
from ...detectors.methods.pattern.measures import UNITS, course
from ...stream.records import ChangeEvent
from .strokes import CHANGE, CHANNELS, caption, legend, line, plain
from .traces import Take

_WORDS = {"loudness": ("quieter", "louder"), "rhythm": ("slower", "faster"), "roughness": ("smoother", "rougher")}
"""For a fall and for a rise. These features are told in doublings, and so drawn on a log axis."""
_MOST_NAMED = 16
"""With more changes than this, their names would run into each other."""


def _changes(take: Take) -> list[ChangeEvent]:
    return [event for event in take.events if event.type == "change" and event.feature]


def moved(take: Take) -> list[Feature]:
    named = {change.feature for change in _changes(take)}
    return [feature for feature in UNITS if feature in named]


def mark(axes: Axes, x: Floats, take: Take) -> None:
    if changes := _changes(take):
        _across(axes, x, changes, "change of pattern")
    for change in changes if len(changes) <= _MOST_NAMED else ():
        feature = str(change.feature)
        word = _WORDS[feature][change.direction == "up"] if feature in _WORDS else feature
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        place = x[change.index], 0.98
        axes.annotate(
            word, place, (4, 0), ("data", "axes fraction"), "offset points", va="top", size=9, color=CHANGE, bbox=box
        )


def draw(axes: Axes, x: Floats, take: Take, feature: Feature, plan: Plan) -> None:
    batch, changes = take.batch, [change for change in _changes(take) if change.feature == feature]
    rows = np.log(np.where(batch.values > 0, batch.values, np.nan)) if plan.prices else batch.values
    for channel in sorted({batch.channels.index(change.channel) for change in changes}):
        measured = course(rows, feature, channel, round(float(plan.bandwidth)), plan.prices)
        colour, label = CHANNELS[channel % len(CHANNELS)], plain(batch.channels[channel])
        line(axes, x, measured, color=colour, linewidth=1.3, label=label)
    _across(axes, x, changes)
    if feature in _WORDS and any((np.asarray(each.get_ydata()) > 0).any() for each in axes.lines):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.3g}"))
    caption(axes, UNITS[feature])
    if len(batch.channels) > 1:
        legend(axes)


def _across(axes: Axes, x: Floats, changes: list[ChangeEvent], label: str = "") -> None:
    at = x[[change.index for change in changes]]
    axes.vlines(at, 0, 1, transform=axes.get_xaxis_transform(), color=CHANGE, linewidth=1.2, zorder=3, label=label)
