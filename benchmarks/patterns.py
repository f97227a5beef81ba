"""Changes of pattern: speed, and accuracy on simulations. Given the folder of public recordings, on those too."""

import json
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from stemstream import Pattern, detect
from tests.support.signals import rates, run

from .report import best_times, table

RNG = np.random.default_rng(0)
SIZE, RUNS = 100_000, 20
TIME = np.arange(SIZE)
TRUTH, OTHER = TIME[2000::2000], TIME // 2000 % 2 == 1


def white(size=SIZE):
    return RNG.standard_normal(size)


def correlated(memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white())


def tone(period):
    return np.sin(2 * np.pi * np.cumsum(1 / np.broadcast_to(period, SIZE)))


def coupled():
    one, other = white((2, SIZE))
    return np.column_stack([one, np.where(OTHER, 0.6 * one + 0.8 * other, other)])


def streamed(values):
    return run(Pattern(), values)


def whole(values):
    return detect(values, "pattern")


CHANGING = {
    "Twice as loud": lambda: white() * (1 + OTHER),
    "A quarter louder": lambda: white() * (1 + OTHER / 4),
    "A rhythm of 20 samples, then of 30": lambda: tone(20 + 10 * OTHER) + 0.3 * white(),
    "White, then AR(1) of 0.8 and as loud": lambda: np.where(OTHER, correlated(0.8), white()),
    "Two channels, correlated by 0 and then 0.6": coupled,
}
STEADY = {
    "White": white,
    "AR(1) of 0.95": lambda: correlated(0.95),
    "Student's t₃": lambda: RNG.standard_t(3, SIZE),
    "A random walk": lambda: white().cumsum(),
    "A rhythm in noise": lambda: tone(47.3) + 0.25 * correlated(0.5),
    "White, three channels": lambda: white((SIZE, 3)),
}


def changes():
    for name, make in CHANGING.items():
        signals = [make() for _ in range(RUNS)]
        found = [[find(values) for values in signals] for find in (streamed, whole)]
        scores = [np.mean([rates(each, TRUTH, 100) for each in runs], axis=0) for runs in found]
        delay = np.median([change.detected_index - change.index for each in found[0] for change in each])
        yield name, *(f"{false:.3f}, {power:.3f}" for false, power in scores), delay


def false_alarms():
    for name, make in STEADY.items():
        yield name, *np.mean([(len(streamed(values := make())), len(whole(values))) for _ in range(RUNS)], axis=0)


def speeds():
    def singly(values):
        update = Pattern().update
        for value in values:
            update(value)

    jobs = {
        "One channel": partial(streamed, white()),
        "One channel, with a change every 2,000 samples": partial(streamed, CHANGING["Twice as loud"]()),
        "One channel, by `update`": partial(singly, white().tolist()),
        "Three channels": partial(streamed, white((SIZE, 3))),
        "One channel, a whole record": partial(whole, white()),
    }
    return [(name, SIZE / seconds / 1e6) for name, seconds in best_times(jobs).items()]


def covering(truth, found, size):
    """Each true segment's best overlap with a found one (intersection over union), weighted by its length."""
    theirs, ours = (list(pairwise(sorted({0, *cuts, size}))) for cuts in (truth, found))
    return (
        sum((b - a) * max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in ours) for a, b in theirs) / size
    )


def coverings(folder):
    labels = json.loads((folder / "labels.json").read_text())
    series = [(np.loadtxt(folder / name, skiprows=1), joins) for name, joins in labels.items()]
    for name, find in {"No changes at all": lambda _: [], "Streaming": streamed, "Whole record": whole}.items():
        scores = [covering(joins, [change.index for change in find(y)], len(y)) for y, joins in series]
        yield name, len(scores), np.mean(scores)


if __name__ == "__main__":
    table("Speed", ["Input", "Million samples a second"], speeds())
    table("Changes: FDR, power", ["Signal", "Streaming", "Whole record", "Median delay"], changes())
    table("False alarms in 100,000 samples", ["Signal", "Streaming", "Whole record"], false_alarms())
    if sys.argv[1:]:
        table("Recordings", ["Method", "Series", "Mean covering"], coverings(Path(sys.argv[1]) / "patterns"))
