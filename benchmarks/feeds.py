"""`DStem()` and the peers on feeds as they really are: changes that take time, cycles, and noise that moves."""

import numpy as np

from tests.support.signals import lagged, ramped, steps, zigzag

from .peers import OURS, PEERS, usual_scale
from .report import cell, table

SIZE = 30_000
TIME = np.arange(SIZE)
TRUTH = np.arange(1000, SIZE - 500, 1037)
NONE = TRUTH[:0]
WINDOW = 300
"""A change is found if an alarm comes from 10 samples before its onset to this many after."""


def feeds(rng):
    """Each is a name, the samples, and the onsets of the changes in them."""

    def white():
        return rng.normal(size=SIZE)

    ideal, day = steps(SIZE, TRUTH, zigzag(len(TRUTH))), 100 * np.sin(2 * np.pi * TIME / 288)
    by_turns, on = TIME // 2000 % 2, TIME % 1500 // 40 == 20
    yield "Steps of 60 sd that settle in 10 samples", 60 * lagged(ideal, 10) + white(), TRUTH
    yield "Ramps of 60 sd over 100 samples", 60 * ramped(ideal, 100) + white(), TRUTH
    yield "Steps of 15 sd on a daily cycle", day + 15 * ideal + white(), TRUTH
    heater = np.where(on, 2000 + 8 * white(), 0).round()
    yield "From exactly 0 to a noisy 2,000, for 40 samples", heater, np.flatnonzero(np.diff(on)) + 1
    yield "A trend that turns once", 0.05 * np.abs(TIME - SIZE // 2) + white(), NONE
    yield "A daily cycle", day + white(), NONE
    yield (
        "A rhythm of 20 samples, then of 30",
        np.sin(2 * np.pi * np.cumsum(1 / (20 + 10 * by_turns))) + 0.3 * white(),
        NONE,
    )
    yield "Noise whose loudness wanders", white() * np.exp(10 * lagged(white(), 100)), NONE
    yield "Each reading ten times", np.repeat(white()[: SIZE // 10], 10), NONE
    yield "A counter", rng.poisson(0.2, SIZE).cumsum().astype(float), NONE


def judged(find, values, truth):
    alarms = np.array(find(values / (usual_scale(values, None) or values.std())))
    if not len(truth):
        return cell(len(alarms) * 100_000 / SIZE)
    found = np.mean([((alarms >= at - 10) & (alarms <= at + WINDOW)).any() for at in truth])
    return f"{cell(len(alarms) / len(truth))} ({found:.0%})"


if __name__ == "__main__":
    detectors = {"`DStem()`": OURS["`DStem()`"], **{name: PEERS[name] for name in ("ADWIN", "PageHinkley", "FOCuS")}}
    rows = [
        (len(truth), [name, *(judged(find, values, truth) for find in detectors.values())])
        for name, values, truth in feeds(np.random.default_rng(0))
    ]
    table("Events a change (share of the changes found)", ["", *detectors], [row for changes, row in rows if changes])
    table("False alarms per 100,000 samples", ["", *detectors], [row for changes, row in rows if not changes])
