"""The presets on public recordings, beside a plain baseline. `benchmarks.accuracy` runs this."""

import json
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stemstream import detect
from stemstream.parsing.input_options import Reading
from stemstream.replay.logs.log import Log
from stemstream.replay.offline import whole_streams
from stemstream.replay.scoring.matching import match
from stemstream.stream.counts import Tally
from tests.support.running import events_of, spans
from tests.support.wrist import overlaps

from .baselines import rolling_sds, spans_where, speed_runs

HEADER = ["Recordings", "Figure", "stemstream", "Baseline", "Floor"]


class Figure(NamedTuple):
    recordings: str
    measure: str
    value: float
    baseline: float
    floor: float
    """A little short of today's figure. It is a ceiling where `less` is better."""
    less: bool = False

    @property
    def name(self):
        return f"{self.recordings}: {self.measure}"

    @property
    def holds(self):
        return self.value <= self.floor if self.less else self.value >= self.floor

    def row(self):
        return [*self[:4], f"{'≤' if self.less else '≥'} {self.floor:g}"]


def read(path, **reading):
    with Log(path, Reading(**reading), Tally(quiet=True)) as log:
        return whole_streams(log)[0]


def labelled(folder):
    return [(folder / name, labels) for name, labels in json.loads((folder / "labels.json").read_text()).items()]


def segments(batch, **settings):
    return np.reshape([span[:2] for span in spans(events_of(batch, **settings))], (-1, 2))


def f1(counts):
    """Of each recording's numbers right, found and labelled."""
    right, found, labels = np.sum(list(counts), axis=0)
    return 2 * right / (found + labels)


def counted(found, truth, least):
    return (overlaps(found, truth) > least).sum(), len(found), len(truth)


def shared(these, those):
    """The time that each of these spans shares with those."""
    those = np.reshape(those, (-1, 2))
    return (np.minimum(these[:, 1:], those[:, 1]) - np.maximum(these[:, :1], those[:, 0])).clip(0).sum(axis=1)


def compared(recordings, judge, preset, hold, baselines, **reading):
    """The figures that `judge` gives the preset, each beside that of the rolling sd whose first figure is best."""
    paths, labels = zip(*recordings, strict=True)
    batches = [read(path, **reading) for path in paths]
    ours = judge([segments(batch, preset=preset) for batch in batches], labels)
    others = (judge(found, labels) for found in rolling_sds(batches, hold)) if baselines else ()
    return zip(ours, max(others, default=[np.nan] * len(ours)), strict=True)


def onsets(found, labels):
    # The phone is handled before the first label and after the last.
    starts = [
        each[(each[:, 0] > truth[0] - 1) & (each[:, 0] < truth[-1] + 1), 0]
        for each, truth in zip(found, labels, strict=True)
    ]
    return [
        f1((len(match(each, truth, 0.15)), len(each), len(truth)) for each, truth in zip(starts, labels, strict=True))
    ]


def long_spans(found, labels):
    best = np.concatenate(
        [overlaps(truth, each).max(axis=1, initial=0) for each, truth in zip(found, labels, strict=True)]
    )
    return best.mean(), best.min(), sum(map(len, found)) - len(best)


def postures(found, labels):
    """What people do between the bouts of walking has no labels, so changes of posture are judged before those."""
    counts, covered = [], {"walking": [], "still": []}
    for each, truth in zip(found, labels, strict=True):
        first, last = truth["still"][0][0] + 3, truth["still"][-1][1] - 3
        among = ([span for span in some if first < span[0] < last] for some in (each, truth["transitions"]))
        counts.append(counted(*among, 0.5))
        for kind, times in covered.items():
            times.append((shared(each, truth[kind]).sum(), np.diff(truth[kind]).sum()))
    return f1(counts), *(np.divide(*np.sum(times, axis=0)) for times in covered.values())


def walks(found, labels):
    return [f1(counted(each, truth, 0.7) for each, truth in zip(found, labels, strict=True))]


def gestures(found, marks, least):
    """The numbers right, found and labelled. A segment that is mostly other movement, and no gesture, is left out."""
    matches = overlaps(found, marks["gestures"]) > least
    wide = found + np.array([-1e-3, 1e-3])
    excused = ~matches.any(axis=1) & (shared(wide, marks["unjudged"]) >= np.diff(wide)[:, 0] / 2)
    return min(matches.any(axis=0).sum(), matches.any(axis=1).sum()), (~excused).sum(), len(marks["gestures"])


def arrivals(found, stays):
    """A segment is right if it is within 2 s of one arrival or leaving. The sensor settles in the first 3 s."""
    found = found[found[:, 1] > 3]
    edges = np.ravel(stays)
    near = (found[:, :1] < edges + 2) & (found[:, 1:] > edges - 2)
    return near[near.sum(axis=1) == 1].any(axis=0).sum(), len(found), near.shape[1]


def hands(data):
    def both(paths, **reading):
        batches = [read(path, **reading) for path in paths]
        return [segments(batch, preset="gesture") for batch in batches], [speed_runs(batch) for batch in batches]

    paths, marks = zip(*labelled(data / "wrist"), strict=True)
    for sensor in ("magnetometer", "accelerometer", "gyroscope"):
        wrists = both(paths, sensor=sensor)
        for least, floor in ((0.3, 0.98), (0.5, 0.96)):
            scores = (f1(gestures(*pair, least) for pair in zip(found, marks, strict=True)) for found in wrists)
            yield Figure(f"wrist, {sensor}", f"F1 at {least} overlap", *scores, floor)
        clips = both(sorted((data / "digits").glob("*.csv")), sensor=sensor)
        shares = (np.mean([len(each) == 1 for each in found]) for found in clips)
        yield Figure(f"digits, {sensor}", "share with one segment", *shares, 0.84)
    for folder, most in (("sequences", 0.1), ("repeats", 0.07)):
        paths, counts = zip(*labelled(data / folder), strict=True)
        errors = (np.abs(np.subtract([*map(len, found)], counts)).sum() / sum(counts) for found in both(paths))
        yield Figure(folder, "miscount, a gesture", *errors, most, less=True)


def parking(data):
    lots = [(read(path), stays) for path, stays in labelled(data / "parking")]
    ours = f1(arrivals(segments(batch, preset="activity"), stays) for batch, stays in lots)
    plain = f1(arrivals(speed_runs(batch, (25, 25), bandwidth=0.4, hold=2), stays) for batch, stays in lots)
    yield Figure("parking", "F1 of arrivals and leavings", ours, plain, 0.82)


def motion(data, baselines):
    [pulses] = compared(labelled(data / "pulses"), onsets, "pulse", 0.2, baselines)
    yield Figure("pulses", "F1 of starts", *pulses, 0.95)
    mean, worst, extra = compared(labelled(data / "movements"), long_spans, "activity", 3, baselines)
    yield Figure("movements", "mean overlap", *mean, 0.89)
    yield Figure("movements", "worst overlap", *worst, 0.85)
    yield Figure("movements", "extra segments", *extra, 1, less=True)
    for sensor in ("accelerometer", "gyroscope"):
        changes, walking, still = compared(labelled(data / "waist"), postures, "activity", 3, baselines, sensor=sensor)
        yield Figure(f"waist, {sensor}", "F1 of changes of posture", *changes, 0.87)
        yield Figure(f"waist, {sensor}", "share of walking covered", *walking, 0.98)
        yield Figure(f"waist, {sensor}", "share of stillness covered", *still, 0.06, less=True)
        [pocket] = compared(labelled(data / "pocket"), walks, "activity", 3, baselines, sensor=sensor)
        yield Figure(f"pocket, {sensor}", "F1", *pocket, 0.95)
    phones = [read(path) for path in sorted((data / "rest").glob("*.csv"))]
    count = sum(len(segments(phone, preset=preset)) for phone in phones for preset in ("gesture", "pulse", "activity"))
    yield Figure("rest", "segments, from all three presets", count, np.nan, 0, less=True)


def cycles(found, plug):
    """The labels are the spans over 10 W, joined across 5 min. Those under a minute are not judged."""
    truth = spans_where(plug.times, plug.values[:, 0] > 10, 300)
    brief = np.diff(truth)[:, 0] < 60
    wide = found + np.array([-1e-3, 1e-3])
    excused = shared(wide, truth[brief] + [-30, 30]) >= np.diff(wide)[:, 0] / 2
    return counted(found[~excused], truth[~brief], 0.7)


def appliances(data):
    plugs = [read(path) for path in sorted((data / "plugs").glob("*.csv"))]
    plain = f1(cycles(spans_where(plug.times, plug.values[:, 0] > 10, 5), plug) for plug in plugs)
    for name, unit in (("plugs", "W"), ("plugs, with no name or unit", "")):
        ours = f1(cycles(segments(replace(plug, unit=unit), preset="running"), plug) for plug in plugs)
        yield Figure(name, "F1 of cycles", ours, plain, 0.97)


def turing(y, marks):
    """F1 within 5 samples, and covering, as the Turing change point benchmark defines them."""
    found, truths = sorted({0, *(change.index for change in detect(y))}), [sorted({0, *each}) for each in marks]
    precision = len(match(found, sorted(set().union(*truths)), 5)) / len(found)
    recall = np.mean([len(match(found, truth, 5)) / len(truth) for truth in truths])
    pieces = list(pairwise([*found, len(y)]))
    covered = [sum((b - a) * overlaps((a, b), pieces).max() for a, b in pairwise([*truth, len(y)])) for truth in truths]
    return 2 * precision * recall / (precision + recall), np.mean(covered) / len(y)


def figures(data, baselines):
    yield from hands(data)
    yield from motion(data, baselines)
    yield from parking(data)
    yield from appliances(data)
    series = [turing(np.loadtxt(path, skiprows=1), marks) for path, marks in labelled(data / "series")]
    score, covering = np.mean(series, axis=0)
    yield Figure("series, `detect(y)`", "F1", score, np.nan, 0.72)
    yield Figure("series, `detect(y)`", "covering", covering, np.nan, 0.63)
