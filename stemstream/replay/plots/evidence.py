"""The lowest panel: how near the detector came to an event."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...detectors.core.compiled import Array, Floats
from ...detectors.core.plan import Plan
from ...detectors.segments import segment_engine
from .strokes import ALARM, CHANGE, INK, SOFT, caption, legend, line, one_a_pixel, steps
from .traces import Take, spans

_CAPTIONS = {
    "departure": "distance from the resting level",
    "gesture": "speed, over the threshold",
    "movement": "speed or vibration, over the threshold",
    "pulse": "speed, over the threshold",
    "pattern": "evidence of a change of pattern",
}
_MOST_CANDIDATES = 200
_NEAR = 0.6
"""The share of the threshold from which a peak is marked."""
_HIGHEST = 100.0


def draw(axes: Axes, x: Floats, take: Take, scores: Floats, plan: Plan) -> None:
    scorer = str(plan.segments) if segment_engine(plan) else plan.method
    if scorer == "departure":
        _distances(axes, x, take, scores)
    else:
        _scores(axes, x, take, scores, relative=scorer != plan.method)
    caption(axes, _CAPTIONS.get(scorer, "smoothed derivative, in sd of the noise"))
    legend(axes)


def _distances(axes: Axes, x: Floats, take: Take, scores: Floats) -> None:
    """A departure lasts while the value is far enough from its rest, so there are no peaks to mark."""
    (steps if take.held else line)(axes, x, scores[:, 0], color=SOFT, linewidth=0.7)
    _threshold(axes, x, scores[:, 1])
    top = 1.3 * np.nanmax(scores, initial=0) or 1.0
    knee = float(np.median(known)) if len(known := scores[scores[:, 1] > 0, 1]) else top
    _compress(axes, knee)
    axes.set_yticks([0, *10.0 ** np.arange(np.floor(np.log10(knee) + 0.3), np.log10(top))])
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axes.set_ylim(0, top)


def _scores(axes: Axes, x: Floats, take: Take, scores: Floats, *, relative: bool) -> None:
    """`relative` scores are multiples of the threshold. Others are in sd."""
    score, threshold = np.minimum(scores[:, 0], _HIGHEST), scores[:, 1]
    if take.held:  # Nothing happens between reports.
        shown = one_a_pixel(x)
        axes.vlines(x[shown], 0, np.fmax.reduceat(score, shown), color=SOFT, linewidth=0.7)
    else:
        line(axes, x, score, color=SOFT, linewidth=0.7)
    if bars := [(x[each.change.index], x[each.known] - x[each.change.index]) for each in take.courses]:
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), color=CHANGE, alpha=0.08, linewidth=0)
    _threshold(axes, x, threshold)
    peaks = _one_a_course(_candidates(x, score, threshold, held=take.held), score >= threshold, take)
    above, told = score[peaks] >= threshold[peaks], _told(take, score > threshold)[peaks]
    for label, face, edge, at in (
        ("candidate", "white", SOFT, peaks[~above]),
        ("significant, but no event", "white", ALARM, peaks[above & ~told]),
        ("event", INK, INK, peaks[above & told]),
    ):
        if len(at):
            axes.scatter(x[at], score[at], 11, facecolors=face, edgecolors=edge, linewidths=0.7, zorder=3, label=label)
    knee, ticks = (1, (0, 1, 3, 10, 30, 100)) if relative else (4, (0, 2, 4, 10, 30, 100))
    _compress(axes, knee)
    top = 1.2 * np.nanmax(score, initial=1.75 * knee)
    axes.set_yticks([tick for tick in ticks if tick < top])
    axes.set_ylim(0, top)


def _threshold(axes: Axes, x: Floats, threshold: Floats) -> None:
    shown = one_a_pixel(x)
    style: dict[str, Any] = {"color": ALARM, "linewidth": 1.2, "dashes": (4, 2.5), "drawstyle": "steps-post"}
    axes.plot(x[shown], threshold[shown], label="threshold", **style)


def _compress(axes: Axes, knee: float) -> None:
    """An event can be a hundred times as high as its threshold."""
    axes.set_yscale("function", functions=(lambda y: np.arcsinh(y / knee), lambda y: knee * np.sinh(y)))


def _candidates(x: Floats, score: Floats, threshold: Floats, *, held: bool) -> Array:
    """The peaks that come near the threshold, and of those the highest in each stretch of the picture."""
    # A report's score is already the highest while it held.
    is_peak = np.full(len(score), held)
    runs = np.flatnonzero(np.diff(score, prepend=np.nan) != 0)  # A score that is renewed now and then has flat tops.
    is_peak[runs[1:-1]] |= (score[runs[1:-1]] > score[runs[:-2]]) & (score[runs[1:-1]] > score[runs[2:]])
    peaks = np.flatnonzero(is_peak & (score > _NEAR * threshold))
    peaks = peaks[np.argsort(-score[peaks], kind="stable")]
    highest: Array = peaks[np.unique((x[peaks] - x[0]) * _MOST_CANDIDATES // (np.ptp(x) or 1), return_index=True)[1]]
    return highest


def _one_a_course(peaks: Array, above: Array, take: Take) -> Array:
    """A gradual change raises peak after peak, and echoes until it is known to be over. Only its first is marked."""
    kept = np.ones(len(peaks), bool)
    for course in take.courses:
        within = np.flatnonzero((course.change.index <= peaks) & (peaks < course.known))
        kept[within] = False
        if len(significant := within[above[peaks[within]]]):
            kept[significant[peaks[significant].argmin()]] = True
    return peaks[kept]


def _told(take: Take, above: Array) -> Array:
    """The samples that an event accounts for, and the stretches `above` the threshold that touch those."""
    told = np.zeros(len(above), bool)
    changes = [(2 * e.index - e.detected_index, e.detected_index) for e in take.events if e.type == "change"]
    changes += [(course.change.index, course.last) for course in take.courses]
    for first, last in [(start.index, end.index) for start, end in spans(take.events)] + changes:
        told[max(first, 0) : last + 1] = True
    stretches = np.cumsum(~above)
    return np.isin(stretches, stretches[told & above])
