"""The presets and defaults on simulations. Given the folder of public recordings, on those too."""

import argparse
import sys
from pathlib import Path

import numpy as np

from stemstream import DStem, MStem, SaRa, SRSaRa
from stemstream.replay import simulation
from stemstream.replay.scoring.matching import Trial, match
from stemstream.stream.counts import Tally
from stemstream.stream.settings import Settings
from tests.support.running import batch, events_of
from tests.support.signals import NOISES, noise, run, steps, zigzag
from tests.support.wrist import f1, overlaps, wrist

from . import recordings
from .baselines import rolling_sds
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
        events = trial.events(settings, Tally(quiet=True))
        facts, pairs = trial.score(events), match([start.time for start in events[::2]], trial.labels[:, 0], 0.4)
        end_delays = [trial.batch.times[events[2 * i + 1].detected_index] - trial.labels[j, 1] for i, j in pairs]
        name = f"{rate} Hz" + ", `--bandwidth auto`" * bool(bandwidth)
        yield [
            name,
            facts["precision"],
            facts["recall"],
            *(1000 * facts[key] for key in ("start_error", "end_error", "delay")),
            1000 * np.median(end_delays),
        ]


def wrists():
    kinds = {"plain": {}, "at 25 Hz": {"rate": 25}, "gentle": {"vigour": 0.4}, "restless": {"vigour": 2, "unrest": 3}}
    for name, kind in kinds.items():
        rng = np.random.default_rng(0)
        (batches, truth), clips = (
            wrist(rng, 300, **kind),
            [wrist(rng, 1, pause=(0, 0.1), **kind)[0] for _ in range(100)],
        )
        for sensor, whole in batches.items():
            found = recordings.segments(whole, preset="gesture")
            baseline = max(f1(each, truth, 0.5) for [each] in rolling_sds([whole], hold=0.4))
            ours, theirs = np.nonzero(overlaps(found, truth) > 0.5)
            errors = 1000 * np.median(found[ours] - truth[theirs], axis=0)
            share = np.mean([len(recordings.segments(clip[sensor], preset="gesture")) > 0 for clip in clips])
            yield [name, sensor, f1(found, truth, 0.5), baseline, *errors.round(), share]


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
        for options in ({}, {"bandwidth": 1}):

            def found(jump, returns=returns, options=options):
                walk = returns.cumsum() + steps(size, truth, jump * zigzag(len(truth)))
                feed = batch(60 * np.arange(size), 100 * np.exp(walk / 1000), "price")
                return [event.index for event in events_of(feed, emit="change", **options)]

            powers = (len(match(found(jump), truth, 2)) / len(truth) for jump in (8, 12))
            yield [name + ", `--bandwidth 1`" * bool(options), len(found(0)) * 1e5 / size, *powers]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of public recordings")
    parser.add_argument("--floors", action="store_true", help="run those alone, and fail if a figure is past its floor")
    given = parser.parse_args()
    if given.floors and not given.data:
        parser.error("--floors needs the folder of public recordings")
    if not given.floors:
        table("False alarms per 100,000 samples of noise", ["", *NOISES], false_alarms())
        errors = ["Start error, ms", "End error, ms"]
        table(
            "Simulated gestures", ["", "Precision", "Recall", *errors, "Start delay, ms", "End delay, ms"], gestures()
        )
        table("A simulated wrist", ["Gestures", "Sensor", "F1", "Rolling sd", *errors, "Clips"], wrists())
        table("Simulated prices", ["Returns", "False changes per 100,000", "Power at 8 sd", "At 12 sd"], prices())
    if given.data:
        figures = list(recordings.figures(given.data, baselines=not given.floors))
        table("Public recordings", recordings.HEADER, (figure.row() for figure in figures))
        if given.floors and (short := [figure.name for figure in figures if not figure.holds]):
            sys.exit(f"past the floor: {'; '.join(short)}")


if __name__ == "__main__":
    main()
