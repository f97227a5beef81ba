"""What all panels are drawn with: colours, captions, and lines of any number of samples."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...detectors.core.compiled import Array, Floats
from ...detectors.core.guard import LARGEST

CHANNELS = ("#2f6fde", "#e8890c", "#0f9d8f", "#7a5af8", "#c2255c", "#7a8699")
INK, SOFT, RULE, SEGMENT, CHANGE, ALARM = "#1c2330", "#667085", "#e4e7ec", "#12875a", "#b13fc4", "#d9480f"
BINS = 1400
"""Pixels across a panel."""


def plain(text: str) -> str:
    """Outside text, which matplotlib must not take for mathematics or for a hidden label."""
    return "".join(c if c.isprintable() else "?" for c in text[:60]).replace("$", r"\$").lstrip("_")


def legend(axes: Axes) -> None:
    options: dict[str, Any] = {"frameon": False, "fontsize": 9, "labelcolor": SOFT, "columnspacing": 1.2}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=9, borderpad=0, handlelength=1.4, **options)


def caption(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=9, color=SOFT)


def one_a_pixel(x: Floats) -> Array:
    """The first sample in each."""
    return np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], BINS)).clip(0, len(x) - 1))


def line(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """With more samples than pixels: each bin's mean, over a band from its lowest to its highest value."""
    known, step = np.abs(y) < LARGEST, len(x) // BINS
    gaps = np.flatnonzero(np.diff(x) > np.ptp(x) * max(0.02, 10 / len(x))) + 1
    y, starts = np.where(known, y, np.nan), np.union1d(np.arange(0, len(x), step if step > 5 else 1), gaps)

    def broken(values: Floats) -> Floats:
        return np.insert(values, np.searchsorted(starts, gaps), np.nan)

    counts = np.add.reduceat(known, starts, dtype=float)
    axes.plot(
        broken(x[starts]), broken(np.add.reduceat(np.nan_to_num(y), starts) / np.where(counts, counts, np.nan)), **style
    )
    if step > 5:
        low, high = (broken(extreme.reduceat(y, starts)) for extreme in (np.fmin, np.fmax))
        axes.fill_between(broken(x[starts]), low, high, color=style["color"], alpha=0.3, linewidth=0.4)


def steps(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """Values that hold. With more than pixels: each pixel's last, over a band from its lowest to its highest."""
    y, crowded = np.where(np.abs(y) < LARGEST, y, np.nan), len(x) > 5 * BINS
    starts = one_a_pixel(x) if crowded else np.arange(len(x))
    lasts = np.append(starts[1:], len(x)) - 1
    axes.plot(x[starts], y[lasts], drawstyle="steps-post", **style)
    if crowded:
        low, high = (extreme.reduceat(y, starts) for extreme in (np.fmin, np.fmax))
        axes.vlines(x[starts], low, high, color=style["color"], alpha=0.4, linewidth=0.7)
