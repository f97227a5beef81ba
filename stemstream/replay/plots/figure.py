"""The drawing: each stream's signal and events, and under it what the detector made of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...detectors.core.compiled import Array, Floats
from ...detectors.core.guard import LARGEST
from ...parsing.times import DAY
from ...stream.records import Event
from .traces import Take, spans

_CHANNELS = ("#2f6fde", "#e8890c", "#0f9d8f", "#7a5af8", "#c2255c", "#7a8699")
_INK, _SOFT, _LINE, _SEGMENT, _CHANGE, _ALARM = "#1c2330", "#667085", "#e4e7ec", "#12875a", "#b13fc4", "#d9480f"
_SCORES = {"movement": "evidence of movement"}
_BINS = 1400
_MOST_CANDIDATES = 200
_NEAR = 0.6
"""The share of the threshold from which a peak is marked."""
_OUTLINE = 24
"""Points in the outline of a gradual change."""
_HIGHEST = 100.0


def draw(takes: Sequence[Take]) -> Figure:
    heights = [[3] if take.scores is None else [3, 1.7] for take in takes]
    figure = Figure(figsize=(11, sum(sum(each) + 0.6 for each in heights)), dpi=130, layout="constrained")
    panels = figure.subfigures(len(takes), squeeze=False)[:, 0]
    figure.get_layout_engine().set(w_pad=0.14, h_pad=0.08)  # type: ignore[union-attr, call-arg]
    for take, ratios, panel in zip(takes, heights, panels, strict=True):
        axes = panel.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        x = _horizontal(axes[-1], take)
        for each in axes:
            _style(each)
            _shade(each, x, take, labelled=each is axes[0])
        _signal(axes[0], x, take)
        if take.scores is not None:
            (_distances if take.scored_by == "departure" else _scores)(axes[1], x, take, take.scores)
    return figure


def _plain(text: str) -> str:
    """Outside text, which matplotlib must not take for mathematics or for a hidden label."""
    return "".join(c if c.isprintable() else "?" for c in text[:60]).replace("$", r"\$").lstrip("_")


def _style(axes: Axes) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_LINE)
    axes.tick_params(colors=_SOFT, labelsize=9, length=0, pad=5)
    axes.grid(axis="y", color=_LINE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.margins(x=0)


def _legend(axes: Axes) -> None:
    options: dict[str, Any] = {"frameon": False, "fontsize": 9, "labelcolor": _SOFT, "columnspacing": 1.2}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=9, borderpad=0, handlelength=1.4, **options)


def _horizontal(axes: Axes, take: Take) -> Floats:
    """Time, unless the clock ever restarts."""
    times, count = take.batch.times, np.arange(len(take.batch), dtype=float)
    if times is None or np.array_equal(times, count) or (np.maximum.accumulate(times) - times).max() > 1:
        axes.set_xlabel("sample", color=_SOFT, fontsize=9)
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        return count
    if not take.batch.calendar:
        axes.set_xlabel("time (s)", color=_SOFT, fontsize=9)
        return times
    locator: Any = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return times / DAY


def _line(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """With more samples than pixels: each bin's mean, over a band from its lowest to its highest value."""
    known, step = np.abs(y) < LARGEST, len(x) // _BINS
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


def _steps(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """Values that hold. With more than pixels: each pixel's last, over a band from its lowest to its highest."""
    y, crowded = np.where(np.abs(y) < LARGEST, y, np.nan), len(x) > 5 * _BINS
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _BINS))) if crowded else np.arange(len(x))
    lasts = np.append(starts[1:], len(x)) - 1
    axes.plot(x[starts], y[lasts], drawstyle="steps-post", **style)
    if crowded:
        low, high = (extreme.reduceat(y, starts) for extreme in (np.fmin, np.fmax))
        axes.vlines(x[starts], low, high, color=style["color"], alpha=0.4, linewidth=0.7)


def _place(x: Floats, take: Take, event: Event) -> float:
    """Where values hold, a segment's edge may fall between two samples."""
    times, pair = take.batch.times, slice(event.index, event.index + 2)
    return float(np.interp(event.time, times[pair], x[pair]) if take.held and times is not None else x[event.index])


def _shade(axes: Axes, x: Floats, take: Take, *, labelled: bool) -> None:
    edges = [(_place(x, take, start), _place(x, take, end)) for start, end in spans(take.events)]
    if bars := [(start, max(end - start, np.ptp(x) / _BINS)) for start, end in edges]:
        label, across = "segment" if labelled else None, axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 1), transform=across, color=_SEGMENT, alpha=0.13, linewidth=0, label=label)


def _outline(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The way that a stretch of signal takes, without its noise."""
    known = np.flatnonzero(np.abs(y) < LARGEST)
    parts = [known[:1], *np.array_split(known, min(_OUTLINE, len(known)) or 1), known[-1:]]
    along, height = (np.array([np.median(each[part]) for part in parts if len(part)]) for each in (x, y))
    return along, height


def _signal(axes: Axes, x: Floats, take: Take) -> None:
    batch, line = take.batch, _steps if take.held else _line
    for k, name in enumerate(batch.channels):
        label = _plain(name) if k < len(_CHANNELS) else None
        line(axes, x, batch.values[:, k], color=_CHANNELS[k % len(_CHANNELS)], linewidth=1.1, label=label)
    for number, course in enumerate(take.courses):
        part, channel = slice(course.change.index, course.last + 1), batch.channels.index(course.change.channel)
        style: dict[str, Any] = {
            "color": _CHANGE,
            "alpha": 0.3,
            "linewidth": 10,
            "solid_capstyle": "round",
            "zorder": 1,
        }
        axes.plot(*_outline(x[part], batch.values[part, channel]), label=None if number else "gradual change", **style)
    changes = [event for event in take.events if event.type == "change"]
    for kind, direction, marker in (
        ("jump", "up", "^"),
        ("jump", "down", "v"),
        ("slope", "up", "o"),
        ("slope", "down", "s"),
    ):
        if some := [event for event in changes if (event.kind, event.direction) == (kind, direction)]:
            at, columns = [event.index for event in some], [batch.channels.index(event.channel) for event in some]
            size = 45 if len(changes) < 150 else 12
            style = {"color": _CHANGE, "edgecolors": "white", "linewidths": size / 70, "zorder": 3}
            axes.scatter(x[at], batch.values[at, columns], size, marker=marker, label=f"{kind} {direction}", **style)
    counts = (len(spans(take.events)), "segment"), (len(changes), "change")
    found = ", ".join(f"{count:,} {noun}{'s' * (count > 1)}" for count, noun in counts if count) or "no events"
    axes.set_title(f"{_plain(batch.stream)}: {found}", loc="left", fontsize=11, fontweight="bold", color=_INK)
    _legend(axes)


def _candidates(x: Floats, score: Floats, threshold: Floats, *, held: bool) -> Array:
    """The peaks that come near the threshold, and of those the highest in each stretch of the picture."""
    # A report's score is already the highest while it held.
    is_peak = np.full(len(score), held)
    is_peak[1:-1] |= (score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:])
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


def _threshold(axes: Axes, x: Floats, threshold: Floats) -> None:
    shown = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _BINS)).clip(0, len(x) - 1))
    style: dict[str, Any] = {"color": _ALARM, "linewidth": 1.2, "dashes": (4, 2.5), "drawstyle": "steps-post"}
    axes.plot(x[shown], threshold[shown], label="threshold", **style)


def _compress(axes: Axes, knee: float) -> None:
    """An event can be a hundred times as high as its threshold."""
    axes.set_yscale("function", functions=(lambda y: np.arcsinh(y / knee), lambda y: knee * np.sinh(y)))


def _distances(axes: Axes, x: Floats, take: Take, scores: Floats) -> None:
    """A departure lasts while the value is far enough from its rest, so there are no peaks to mark."""
    (_steps if take.held else _line)(axes, x, scores[:, 0], color=_SOFT, linewidth=0.7)
    _threshold(axes, x, scores[:, 1])
    top = 1.3 * np.nanmax(scores, initial=0) or 1.0
    knee = float(np.median(known)) if len(known := scores[scores[:, 1] > 0, 1]) else top
    _compress(axes, knee)
    axes.set_yticks([0, *10.0 ** np.arange(np.floor(np.log10(knee) + 0.3), np.log10(top))])
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axes.set_ylim(0, top)
    axes.set_title("distance from the resting level", loc="left", fontsize=9, color=_SOFT)
    _legend(axes)


def _scores(axes: Axes, x: Floats, take: Take, scores: Floats) -> None:
    score, threshold = np.minimum(scores[:, 0], _HIGHEST), scores[:, 1]
    if take.held:  # Nothing happens between reports.
        shown = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _BINS)))
        axes.vlines(x[shown], 0, np.fmax.reduceat(score, shown), color=_SOFT, linewidth=0.7)
    else:
        _line(axes, x, score, color=_SOFT, linewidth=0.7)
    if bars := [(x[each.change.index], x[each.known] - x[each.change.index]) for each in take.courses]:
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), color=_CHANGE, alpha=0.08, linewidth=0)
    _threshold(axes, x, threshold)
    peaks = _one_a_course(_candidates(x, score, threshold, held=take.held), score >= threshold, take)
    above, told = score[peaks] >= threshold[peaks], _told(take, score > threshold)[peaks]
    for label, face, edge, at in (
        ("candidate", "white", _SOFT, peaks[~above]),
        ("significant, but no event", "white", _ALARM, peaks[above & ~told]),
        ("event", _INK, _INK, peaks[above & told]),
    ):
        if len(at):
            axes.scatter(x[at], score[at], 11, facecolors=face, edgecolors=edge, linewidths=0.7, zorder=3, label=label)
    _compress(axes, 4)
    top = 1.2 * np.nanmax(score, initial=7)
    axes.set_yticks([tick for tick in (0, 2, 4, 10, 30, 100) if tick < top])
    axes.set_ylim(0, top)
    axes.set_title(
        _SCORES.get(take.scored_by, "smoothed derivative, in sd of the noise"), loc="left", fontsize=9, color=_SOFT
    )
    _legend(axes)
