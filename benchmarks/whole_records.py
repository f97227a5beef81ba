"""`detect(y)` with no options, on simulated records whose truth is known."""

from functools import partial

import numpy as np

from stemstream import DStem, detect
from tests.detectors.whole.test_real_feeds import BACKGROUNDS, ONSETS, SIZE, SWITCHED, lagged, ramped
from tests.support.signals import NOISES, noise, rates, run, steps, zigzag

from .report import best_times, table

RNG = np.random.default_rng(0)
LENGTHS = (50, 100, 200, 500, 1000)
WAYS = (detect, lambda y: run(DStem(), y))


def noise_alone():
    kinds = {kind: partial(noise, kind, rng=RNG) for kind in NOISES}
    kinds["walk with a drift of 0.5"] = lambda size: (0.5 + RNG.normal(size=size)).cumsum()
    for name, make in kinds.items():
        counts = ([len(detect(make(size))) for _ in range(200)] for size in LENGTHS)
        yield [name, *(f"{np.mean(np.array(each) > 0):.2f} ({np.mean(each):.2f})" for each in counts)]


def discoveries():
    truth = np.arange(500, 5000, 500)
    for kind, height in (("white", 1.5), ("white", 3), ("correlated", 5), ("heavy", 4), ("walk", 9)):
        records = [steps(5000, truth, height * zigzag(9)) + noise(kind, 5000, RNG) for _ in range(60)]
        yield [kind, height, *np.mean([rates(detect(y), truth, 10) for y in records], axis=0)]


def backgrounds():
    for name, make in BACKGROUNDS.items():
        records = [make(RNG.normal(size=SIZE)).astype(float) for _ in range(100_000 // SIZE)]
        yield [name, *(sum(len(find(y)) for y in records) for find in WAYS)]


def gradual():
    for name, shape, time in (("settles", lagged, 3), ("settles", lagged, 30), ("ramp", ramped, 100)):
        runs = [detect(shape(60 * SWITCHED, time) + RNG.normal(size=SIZE)) for _ in range(5)]
        sizes = [abs(change.size) for found in runs for change in found]
        power = np.mean([rates(found, ONSETS, 4)[1] for found in runs])
        yield [name, time, len(sizes) / len(runs) / len(ONSETS), power, np.median(sizes)]


def speed():
    for size in (1000, 10_000, 100_000, 1_000_000):
        y = 3.0 * (np.arange(size) // 1000 % 2) + RNG.normal(size=size)
        times = best_times({find: partial(find, y) for find in WAYS}, 5)
        yield [size, 1000 * times[detect], *(size / time / 1e6 for time in times.values())]


if __name__ == "__main__":
    table(
        "Noise alone: share of records with a change (changes a record)", ["Noise", *map(str, LENGTHS)], noise_alone()
    )
    table("Nine steps in 5,000 samples", ["Noise", "Step", "FDR", "Power"], discoveries())
    table("Backgrounds: false alarms per 100,000", ["Background", "`detect(y)`", "`DStem()`"], backgrounds())
    table("Gradual changes of 60 sd", ["Shape", "Samples", "Events a change", "Onset within 4", "Size"], gradual())
    table("Speed", ["Samples", "ms", "Million samples/s", "`DStem()`"], speed())
