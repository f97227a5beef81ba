"""Speed and accuracy beside river, changepoint-online and ruptures, each at its documented settings."""

import math
from functools import partial
from importlib.metadata import version

import numpy as np
import ruptures
from changepoint_online import Focus, Gaussian
from river.drift import ADWIN, PageHinkley

from stemstream import DStem, MStem, SaRa, SRSaRa, detect
from tests.support.signals import noise, run, steps, zigzag

from .report import best_times, cell, table

WINDOW = 100
"""An alarm is right if it is the first from 10 samples before a change to this many after it."""
STEPS = {"white": 1.5, "correlated": 4, "heavy": 3, "walk": 15}


def river(make):
    def alarms(values):
        detector, found = make(), []
        for k, value in enumerate(values.tolist()):
            detector.update(value)
            if detector.drift_detected:
                found.append(k)
        return found

    return alarms


def focus(values):
    detector, found = Focus(Gaussian()), []
    for k, value in enumerate(values.tolist()):
        detector.update(value)
        if detector.statistic() >= 13:
            detector = Focus(Gaussian())
            found.append(k)
    return found


def kernel_cpd(values):
    """Whole-record, with the BIC penalty. It has no default."""
    return ruptures.KernelCPD("linear").fit(values).predict(pen=2 * math.log(len(values)))[:-1]


def ours(make):
    return lambda values: [change.detected_index for change in run(make(), values)]


OURS = {"`DStem()`": ours(DStem), "`DStem(8)`": ours(partial(DStem, 8))}
PEERS = {"FOCuS": focus, "ADWIN": river(ADWIN), "PageHinkley": river(PageHinkley), "KernelCPD": kernel_cpd}


def usual_scale(values, _kind):
    return np.median(np.abs(np.diff(values))) / 0.6745 / math.sqrt(2)


def true_scale(_values, kind):
    """For a walk, that of its steps."""
    return math.sqrt(3) if kind == "heavy" else 1.0


def judged(find, scale, kind, size, whole=False, runs=5):
    """FDR, power and median delay on steps 400 apart, and false alarms per 100,000 samples of noise alone."""
    rng, truth, delays, alarms, idle = np.random.default_rng(0), np.arange(1000, 12_000, 400), [], 0, 0
    for _ in range(runs):
        values, quiet = (
            steps(12_000, truth, size * zigzag(len(truth))) + noise(kind, 12_000, rng),
            noise(kind, 20_000, rng),
        )
        found = np.array(find(values / scale(values, kind)))
        late = (found[(found >= at - 10) & (found <= at + WINDOW)] - at for at in truth)
        delays, alarms = delays + [each[0] for each in late if len(each)], alarms + len(found)
        idle += len(find(quiet / scale(quiet, kind)))
    delay = np.median(delays) if delays and not whole else math.nan
    return [1 - len(delays) / alarms if alarms else 0, len(delays) / (runs * len(truth)), delay, idle * 5 / runs]


def accuracy():
    for kind, size in STEPS.items():
        for name, find in OURS.items():
            yield [
                f"{kind}, {size}" if find is OURS["`DStem()`"] else "",
                name,
                *judged(find, true_scale, kind, size, runs=50),
            ]
        for name, find in PEERS.items():
            both = (judged(find, scale, kind, size, name == "KernelCPD") for scale in (usual_scale, true_scale))
            yield ["", name, *(f"{cell(a)} / {cell(b)}" for a, b in zip(*both, strict=True))]


def small_steps():
    for size in (1, 1.5, 2):
        for name, find in (("`DStem()`", OURS["`DStem()`"]), ("FOCuS", focus)):
            yield [str(size), name, *judged(find, true_scale, "white", size, runs=20)[:3]]


def speed():
    y = 3.0 * (np.arange(1_000_000) // 1000 % 2) + np.random.default_rng(0).normal(size=1_000_000)
    few = y[:100_000].tolist()

    def one_by_one(make):
        update = make().update
        for value in few:
            update(value)

    blocks = {"DStem(8)": partial(DStem, 8), "DStem()": DStem, "MStem(8)": partial(MStem, 8), "MStem()": MStem}
    blocks |= {"SaRa(20)": partial(SaRa, 20), "SRSaRa(25)": partial(SRSaRa, 25)}
    singles = {
        "`DStem(8).update`": partial(DStem, 8),
        "`DStem().update`": DStem,
        "ADWIN": ADWIN,
        "PageHinkley": PageHinkley,
    }
    jobs = {
        "`np.convolve`, 65 taps": (partial(np.convolve, y, np.hanning(65), "valid"), len(y)),
        **{f"`{name}.update_many`": (lambda make=make: make().update_many(y), len(y)) for name, make in blocks.items()},
        '`detect(y, "dstem", 8)`': (partial(detect, y, "dstem", 8), len(y)),
        "`detect(y)`": (partial(detect, y[:100_000]), 100_000),
        **{name: (partial(one_by_one, make), len(few)) for name, make in singles.items()},
        "FOCuS": (partial(focus, y[:10_000]), 10_000),
        "KernelCPD": (partial(kernel_cpd, y[:20_000]), 20_000),
    }
    rates = {name: jobs[name][1] / time for name, time in best_times({n: j for n, (j, _) in jobs.items()}, 15).items()}
    return [[name, rate / 1e6, rate / rates["`np.convolve`, 65 taps"]] for name, rate in rates.items()]


if __name__ == "__main__":
    print(
        *(f"{name} {version(name)}" for name in ("numpy", "numba", "river", "changepoint-online", "ruptures")), sep=", "
    )
    table("Speed", ["", "Million samples/s", "Over `np.convolve`"], speed())
    table(
        "Accuracy (usual / true scale)",
        ["Noise, step", "Detector", "FDR", "Power", "Delay", "False alarms"],
        accuracy(),
    )
    table("Small steps in white noise", ["Step, sd", "Detector", "FDR", "Power", "Delay"], small_steps())
