"""The drawing: each stream's signal and events, and under it what the detector made of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ...detectors.core.compiled import Floats
from ...detectors.core.guard import LARGEST
from ...detectors.core.plan import Plan
from ...parsing.times import DAY
from ...parsing.zones import zone_named
from ...stream import clock
from ...stream.records import Event
from ...stream.settings import Settings
from . import evidence, features
from .strokes import BINS, CHANGE, CHANNELS, INK, RULE, SEGMENT, SOFT, legend, line, plain, steps
from .traces import Take, spans

_OUTLINE = 24
"""Points in the outline of a gradual change."""


def draw(takes: Sequence[Take], settings: Settings, zone: str | None) -> Figure:
    """`settings` are those that found the events. Dates are shown in `zone`."""
    heights = [[3] + [1.3] * len(features.moved(take)) + [1.7] * (take.scores is not None) for take in takes]
    figure = Figure(figsize=(11, sum(sum(each) + 0.6 for each in heights)), dpi=130, layout="constrained")
    panels = figure.subfigures(len(takes), squeeze=False)[:, 0]
    figure.get_layout_engine().set(w_pad=0.14, h_pad=0.08)  # type: ignore[union-attr, call-arg]
    for take, ratios, panel in zip(takes, heights, panels, strict=True):
        axes = panel.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        x, plan = _horizontal(axes[-1], take, zone or "UTC"), _plan(take, settings)
        for each in axes:
            _style(each)
            _shade(each, x, take, labelled=each is axes[0])
        _signal(axes[0], x, take)
        for each, feature in zip(axes[1:], features.moved(take), strict=False):
            features.draw(each, x, take, feature, plan)
        if take.scores is not None:
            evidence.draw(axes[-1], x, take, take.scores, plan)
    return figure


def _plan(take: Take, given: Settings) -> Plan:
    settings, times = given.resolved(take.batch.quantity), take.batch.times
    period = 0.0 if times is None or not settings.needs_rate else clock.mean_period(times, settings.gap)
    return settings.plan(settings.rate or 1 / (period or 1))


def _style(axes: Axes) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(RULE)
    axes.tick_params(colors=SOFT, labelsize=9, length=0, pad=5)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.margins(x=0)


def _horizontal(axes: Axes, take: Take, zone: str) -> Floats:
    """Time, unless the clock ever restarts."""
    times, count = take.batch.times, np.arange(len(take.batch), dtype=float)
    if times is None or np.array_equal(times, count) or (np.maximum.accumulate(times) - times).max() > 1:
        axes.set_xlabel("sample", color=SOFT, fontsize=9)
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        return count
    if not take.batch.calendar:
        axes.set_xlabel("time (s)", color=SOFT, fontsize=9)
        return times
    locator: Any = dates.AutoDateLocator(zone_named(zone))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, locator.tz))  # type: ignore[no-untyped-call]
    axes.set_xlabel(plain(zone), color=SOFT, fontsize=9)
    return times / DAY


def _place(x: Floats, take: Take, event: Event) -> float:
    """Where values hold, a segment's edge may fall between two samples."""
    times, pair = take.batch.times, slice(event.index, event.index + 2)
    return float(np.interp(event.time, times[pair], x[pair]) if take.held and times is not None else x[event.index])


def _shade(axes: Axes, x: Floats, take: Take, *, labelled: bool) -> None:
    edges = [(_place(x, take, start), _place(x, take, end)) for start, end in spans(take.events)]
    if bars := [(start, max(end - start, np.ptp(x) / BINS)) for start, end in edges]:
        label, across = "segment" if labelled else None, axes.get_xaxis_transform()
        # The edge tells neighbours apart.
        face, edge = to_rgba(SEGMENT, 0.13), to_rgba(SEGMENT, 0.6)
        axes.broken_barh(bars, (0, 1), transform=across, facecolor=face, edgecolor=edge, linewidth=0.6, label=label)


def _outline(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The way that a stretch of signal takes, without its noise."""
    known = np.flatnonzero(np.abs(y) < LARGEST)
    parts = [known[:1], *np.array_split(known, min(_OUTLINE, len(known)) or 1), known[-1:]]
    along, height = (np.array([np.median(each[part]) for part in parts if len(part)]) for each in (x, y))
    return along, height


def _signal(axes: Axes, x: Floats, take: Take) -> None:
    batch, trace = take.batch, steps if take.held else line
    for k, name in enumerate(batch.channels):
        label = plain(name) if k < len(CHANNELS) else None
        trace(axes, x, batch.values[:, k], color=CHANNELS[k % len(CHANNELS)], linewidth=1.1, label=label)
    for number, course in enumerate(take.courses):
        part, channel = slice(course.change.index, course.last + 1), batch.channels.index(course.change.channel)
        style: dict[str, Any] = {"color": CHANGE, "alpha": 0.3, "linewidth": 10, "solid_capstyle": "round", "zorder": 1}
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
            style = {"color": CHANGE, "edgecolors": "white", "linewidths": size / 70, "zorder": 3}
            axes.scatter(x[at], batch.values[at, columns], size, marker=marker, label=f"{kind} {direction}", **style)
    features.mark(axes, x, take)
    counts = (len(spans(take.events)), "segment"), (len(changes), "change")
    found = ", ".join(f"{count:,} {noun}{'s' * (count > 1)}" for count, noun in counts if count) or "no events"
    axes.set_title(f"{plain(batch.stream)}: {found}", loc="left", fontsize=11, fontweight="bold", color=INK)
    legend(axes)
