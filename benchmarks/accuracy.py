"""The presets and defaults on simulations. Given the folder of public recordings, on those too."""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

from stemstream import DStem, MStem, SaRa, SRSaRa, detect
from stemstream.parsing.input_options import Reading
from stemstream.replay import simulation
from stemstream.replay.logs.log import Log
from stemstream.replay.scoring.matching import Trial, match
from stemstream.stream.counts import Tally
from stemstream.stream.settings import Settings
from tests.support.running import batch, events_of, spans
from tests.support.signals import NOISES, noise, run, steps, zigzag

from .report import table

RNG = np.random.default_rng(0)


def false_alarms():
    detectors = {"DStem()": DStem, "DStem(8)": lambda: DStem(8), "MStem()": MStem, "SaRa()": SaRa, "SRSaRa()": SRSaRa}
    for name, make in detectors.items():
        yield [
            f"`{name}`",
            *(sum(len(run(make(), noise(kind, 50_000, RNG))) for _ in range(40)) / 20 for kind in NOISES),
        ]


def gestures():
    for rate, bandwidth in [*((rate, None) for rate in (5, 10, 25, 50, 100, 500)), (100, "auto")]:
        phone = simulation.phone(300, rate)
        trial, settings = (
            Trial(phone.batch(), np.array(phone.gestures), 0.4),
            Settings(**{"bandwidth": bandwidth} if bandwidth else {}),
        )
        facts = trial.score(trial.events(settings, Tally(quiet=True)))
        name = f"{rate} Hz" + ", `--bandwidth auto`" * bool(bandwidth)
        yield [
            name,
            facts["precision"],
            facts["recall"],
            *(1000 * facts[key] for key in ("start_error", "end_error", "delay")),
        ]


def clustered(size):
    """GARCH(1, 1) returns of unit variance."""
    returns, variance = RNG.normal(size=size), 1.0
    for k in range(size):
        returns[k] *= variance**0.5
        variance = 0.02 + 0.08 * returns[k] ** 2 + 0.9 * variance
    return returns


def prices(size=500_000):
    truth = np.arange(1000, size, 1000)
    for name, returns in (
        ("normal", RNG.normal(size=size)),
        ("GARCH", clustered(size)),
        ("t₅", RNG.standard_t(5, size) * 0.6**0.5),
    ):
        for options in ({}, {"bandwidth": "auto"}):

            def found(jump, returns=returns, options=options):
                walk = returns.cumsum() + steps(size, truth, jump * zigzag(len(truth)))
                feed = batch(60 * np.arange(size), 100 * np.exp(walk / 1000), "price")
                return [event.index for event in events_of(feed, emit="change", **options)]

            powers = (len(match(found(jump), truth, 2)) / len(truth) for jump in (8, 12))
            yield [name + ", `--bandwidth auto`" * bool(options), len(found(0)) * 1e5 / size, *powers]


def segments(path, preset):
    with Log(path, Reading(), Tally(quiet=True)) as log:
        return [span[:2] for span in spans(events_of(*log, preset=preset))]


def labelled(folder):
    return [(folder / name, labels) for name, labels in json.loads((folder / "labels.json").read_text()).items()]


def overlap(one, other):
    return max(min(one[1], other[1]) - max(one[0], other[0]), 0) / (max(one[1], other[1]) - min(one[0], other[0]))


def recordings(data):
    counts = {}
    for path, truth in labelled(data / "pulses"):
        # The phone is handled before the first label and after the last.
        starts = [start for start, _ in segments(path, "pulse") if truth[0] - 1 < start < truth[-1] + 1]
        for name in (path.stem.partition("-")[0], "all"):
            counts[name] = counts.get(name, 0) + np.array([len(match(starts, truth, 0.15)), len(starts), len(truth)])
    for name, (right, found, labels) in sorted(counts.items()):
        yield [
            f"pulses, {name}",
            "`pulse`",
            f"F1 {2 * right / (found + labels):.3f}: {right} right, {found} found, {labels} labelled",
        ]

    trials = [(segments(path, "activity"), truth) for path, truth in labelled(data / "movements")]
    best = [max(overlap(label, span) for span in found) for found, truth in trials for label in truth]
    count = sum(len(found) for found, _ in trials)
    yield [
        "movements",
        "`activity`",
        f"{count} segments for {len(best)}; overlap {np.mean(best):.2f}, at worst {min(best):.2f}",
    ]

    logs = sorted((data / "rest").glob("*.csv"))
    count = sum(len(segments(path, preset)) for path in logs for preset in ("gesture", "pulse", "activity"))
    yield ["rest", "all three", f"{count} segments in {len(logs)} recordings"]

    f1, covering = np.mean(
        [turing(np.loadtxt(path, skiprows=1), marks) for path, marks in labelled(data / "series")], axis=0
    )
    yield ["series", "`detect(y)`", f"F1 {f1:.3f}, covering {covering:.3f}"]


def turing(y, marks):
    """F1 within 5 samples, and covering, as the Turing change point benchmark defines them."""
    found, truths = sorted({0, *(change.index for change in detect(y))}), [sorted({0, *each}) for each in marks]
    precision = len(match(found, sorted(set().union(*truths)), 5)) / len(found)
    recall = np.mean([len(match(found, truth, 5)) / len(truth) for truth in truths])
    pieces = list(pairwise([*found, len(y)]))
    covered = [
        sum((b - a) * max(overlap((a, b), piece) for piece in pieces) for a, b in pairwise([*truth, len(y)]))
        for truth in truths
    ]
    return 2 * precision * recall / (precision + recall), np.mean(covered) / len(y)


if __name__ == "__main__":
    table("False alarms per 100,000 samples of noise", ["", *NOISES], false_alarms())
    table(
        "Simulated gestures", ["", "Precision", "Recall", "Start error, ms", "End error, ms", "Delay, ms"], gestures()
    )
    table("Simulated prices", ["Returns", "False changes per 100,000", "Power at 8 sd", "At 12 sd"], prices())
    if sys.argv[1:]:
        table("Public recordings", ["Set", "With", "Result"], recordings(Path(sys.argv[1])))
