"""The papers' tables beside their printed values. Given a folder with their example series, it runs those too."""

import json
import sys
from pathlib import Path

import numpy as np

from stemstream import DStem, GaussianNoise, MStem, SaRa, detect, single_change
from stemstream.detectors.methods import ranks
from tests.support.signals import noise, rates, run, steps, zigzag

from .report import table

RNG = np.random.default_rng(0)

# Step and γ: FDR and power in Table 1 (white noise), then in Table 2 (ν = 1).
DSTEM = {
    (1, 9): (0.113, 0.723, 0.112, 0.733),
    (1, 10): (0.117, 0.781, 0.118, 0.792),
    (1, 11): (0.124, 0.820, 0.127, 0.827),
    (1, 12): (0.131, 0.848, 0.134, 0.851),
    (1.5, 6): (0.091, 0.896, 0.088, 0.908),
    (1.5, 7): (0.089, 0.943, 0.086, 0.949),
    (1.5, 8): (0.088, 0.965, 0.086, 0.968),
    (1.5, 9): (0.083, 0.974, 0.084, 0.976),
    (2, 4): (0.085, 0.932, 0.084, 0.952),
    (2, 5): (0.088, 0.978, 0.083, 0.980),
    (2, 6): (0.082, 0.987, 0.083, 0.988),
    (2, 7): (0.085, 0.989, 0.081, 0.990),
}
MSTEM = {"slope breaks": (0.0127, 0.9963), "jumps": (0.0146, 1.0), "jumps on slopes": (0.0237, 0.9992), "mixture": None}
# Step and h: true positives and FDP at q = 0.05, 0.1 and 0.15.
SARA = {
    (1.5, 10): ((3.52, 0.004), (19.13, 0.076), (23.64, 0.136)),
    (1.5, 20): ((43.6, 0.045), (45.6, 0.099), (46.56, 0.145)),
    (1.5, 30): ((47.13, 0.067), (47.38, 0.117), (47.46, 0.161)),
    (3, 10): ((49.92, 0.03), (49.97, 0.067), (49.98, 0.121)),
    (3, 20): ((49.07, 0.025), (49.07, 0.07), (49.07, 0.106)),
    (3, 30): ((48.65, 0.041), (48.65, 0.08), (48.65, 0.121)),
}
# Window (2h): the threshold, and the type I error on normal and on t₃ noise.
SRSARA_SIZE = {30: (195, 0.047, 0.049), 60: (570, 0.0495, 0.048), 100: (1224, 0.049, 0.047)}
SRSARA_POWER = {
    (500,): (1.0, 0.93),
    (50,): (0.8, 0.9),
    (25,): (0.15, 0.37),
    (500, 550): (0.21, 0.98),
    (500, 525): (0.11, 0.55),
}
# The edges of the plain gains and losses, model-labelled with the help of a running median.
CORIELL = {"05296": [1128, 1167, 1251, 1266, 2062], "13330": [82, 128, 429, 446]}


def pair(values):
    return "not printed" if values is None else ", ".join(f"{value:.3f}" for value in values)


def dstem(kind):
    truth, known = np.arange(100, 12_000, 100), GaussianNoise(nu=float(kind == "smooth"))
    for (size, width), printed in DSTEM.items():
        records = [steps(12_000, truth, size) + noise(kind, 12_000, RNG) for _ in range(100)]
        whole, streamed = (
            [detect(y, "dstem", width, 0.1, known) for y in records],
            [run(DStem(width, 0.1), y) for y in records],
        )
        found = (
            np.mean([rates(each, truth, near) for each in runs], axis=0)
            for runs, near in ((whole, 8), (whole, 5), (streamed, 8))
        )
        yield [size, width, pair(printed[2:] if known.nu else printed[:2]), *map(pair, found)]


def mstem():
    truth = np.arange(600, 15_000, 150)
    signs, odd = zigzag(len(truth)), np.arange(len(truth)) % 2
    pairs = zigzag(len(truth) // 2).repeat(2)
    sizes = (
        (0 * signs, 0.55 * signs),
        (4.5 * signs, 0 * signs),
        (4.5 * signs, 0.05 * signs),
        (4.5 * pairs * odd, 0.55 * pairs * (1 - odd)),
    )
    for (name, printed), (jumps, bends) in zip(MSTEM.items(), sizes, strict=True):

        def judged(changes, jumps=jumps):
            kinds = (("jump", truth[jumps != 0]), ("slope", truth[jumps == 0]))
            right = sum(
                len(at) * rates([c for c in changes if c.kind == kind], at, 10)[1] for kind, at in kinds if len(at)
            )
            return 1 - right / len(changes), right / len(truth)

        mean = steps(15_000, truth, jumps) + steps(15_000, truth, bends).cumsum()
        records = [mean + noise("smooth", 15_000, RNG) for _ in range(50)]
        ways = lambda y: detect(y, "mstem", 10), lambda y: run(MStem(10), y)
        yield [name, pair(printed), *(pair(np.mean([judged(find(y)) for y in records], axis=0)) for find in ways)]


def scattered():
    while np.diff(truth := 5 * np.sort(RNG.choice(np.arange(120, 5980), 50, replace=False))).min() < 15:
        pass
    return truth


def sara():
    for (size, half), printed in SARA.items():
        designs = [scattered() for _ in range(100)]
        records = [steps(30_000, truth, size * zigzag(50)) + RNG.normal(size=30_000) for truth in designs]
        for level, (positives, false) in zip((0.05, 0.1, 0.15), printed, strict=True):
            whole = [detect(y, "sara", half, level, GaussianNoise()) for y in records]
            streamed = [run(SaRa(half, level), y) for y in records]
            found = (
                np.mean([rates(*each, 9) for each in zip(runs, designs, strict=True)], axis=0)
                for runs in (whole, streamed)
            )
            yield [size, half, level, pair((false, positives / 50)), *map(pair, found)]


def srsara_size():
    for window, (threshold, *printed) in SRSARA_SIZE.items():

        def maxima(kind, count, half=window // 2):
            return np.array([np.abs(ranks.along(noise(kind, 10_000, RNG), half)).max() for _ in range(count)])

        ours = np.percentile(maxima("white", 10_000), 95)
        yield [
            window,
            threshold,
            ours,
            pair(printed),
            pair([(maxima(kind, 2000) > ours).mean() for kind in ("white", "heavy")]),
        ]


def srsara_power():
    for at, printed in SRSARA_POWER.items():
        records = [steps(1000, at, zigzag(len(at))) + RNG.normal(size=1000) for _ in range(300)]
        tests = [
            (single_change(y, "pettitt"), *(single_change(y, "srsara", half, permutations=499) for half in (25, 50)))
            for y in records
        ]
        yield [
            " and ".join(map(str, at)),
            pair(printed),
            pair(np.mean([[t.p_value <= 0.05 for t in three] for three in tests], axis=0)),
        ]


def examples(folder):
    def series(name):
        rows = np.loadtxt(folder / "classics" / f"{name}.csv", str, delimiter=",", skiprows=1)
        return rows[:, 0], rows[:, 1].astype(float)

    def listed(when, changes):
        return (
            ", ".join(f"{when[c.index]} ({'gradual' if c.gradual else c.kind} {c.direction})" for c in changes)
            or "nothing"
        )

    for name in ("nile", "uk-driver-deaths"):
        when, y = series(name)
        for method in ("srsara", "pettitt"):
            test = single_change(y, method)
            yield [
                name,
                f'`single_change(y, "{method}")`',
                f"{when[test.index]} (index {test.index}), statistic {test.statistic}, p = {test.p_value:.1g}",
            ]
        yield [name, "`detect(y)`", listed(when, detect(y))]
    for name, widths in (("gistemp", (6, 12)), ("hst", (12,))):
        when, y = series(name)
        yield [name, "`detect(y)`", listed(when, detect(y))]
        white = GaussianNoise(float(np.median(np.abs(np.diff(y))) / 0.6745 / np.sqrt(2)))
        for width in widths:
            yield [name, f'`detect(y, "mstem", {width})`', listed(when, detect(y, "mstem", width))]
            if name == "gistemp":
                yield [
                    name,
                    "the same, with the noise given as white",
                    listed(when, detect(y, "mstem", width, noise=white)),
                ]


def profiles(folder):
    """Each copy-number profile's name, values and labelled edges."""
    for name, edges in CORIELL.items():
        yield f"Coriell {name}", np.genfromtxt(folder / "genomes" / f"coriell-{name}.csv", delimiter=",")[1:, 1], edges
    for name, edges in json.loads((folder / "genomes" / "labels.json").read_text()).items():
        yield name.removesuffix(".csv"), np.loadtxt(folder / "genomes" / name, skiprows=1), edges


def genomes(folder):
    for name, y, edges in profiles(folder):
        found = detect(y)
        hits = round(rates([change for change in found if change.kind == "jump"], edges, 5)[1] * len(edges))
        yield [name, "`detect(y)`", f"{hits} of {len(edges)} edges; other changes: {len(found) - hits}"]


def draw_genomes(folder, path):
    """The Coriell profiles whole, and the trio around its two deletions."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("AAA;BBB;CDE;FGH")
    windows = [{"A": None}, {"B": None}, *({top: 10_897, bottom: 15_263} for top, bottom in ("CF", "DG", "EH"))]
    for (name, y, edges), views in zip(profiles(folder), windows, strict=False):
        found = [change.index for change in detect(y)]
        for key, middle in views.items():
            axes, at = panels[key], np.arange(len(y)) if middle is None else np.arange(middle - 80, middle + 80)
            axes.plot(at, y[at], ".", color="0.35", markersize=2.5)
            across = axes.get_xaxis_transform()
            axes.vlines(found, 0, 1, transform=across, color="tab:red", linewidth=0.8, label="detect(y)")
            axes.plot(edges, [0.04] * len(edges), "^", transform=across, color="tab:blue", label="labelled edge")
            axes.set(xlim=(at[0], at[-1]), title=name)
    figure.supxlabel("marker")
    figure.supylabel("log ratio")
    panels["A"].legend(loc="upper left", ncols=2)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    for number, each in enumerate(("white", "smooth"), 1):
        header = ["Step", "γ", "Printed", "Whole record", "Whole record, within 5", "Streaming"]
        table(f"dSTEM, Table {number}: FDR, power", header, dstem(each))
    table("mSTEM: FDR, power", ["Scenario", "Printed", "Whole record", "Streaming"], mstem())
    table("SaRa, Table 2: FDR, power", ["Step", "h", "q", "Printed", "Whole record", "Streaming"], sara())
    header = ["Window", "Printed threshold", "Ours", "Printed error (normal, t₃)", "Ours"]
    table("SRSaRa, Table 2.1", header, srsara_size())
    table(
        "SRSaRa, Table 2.2: power of Pettitt, SRSaRa",
        ["Changes at", "Printed", "Ours, at h = 25 and 50"],
        srsara_power(),
    )
    if sys.argv[1:]:
        table("Examples", ["Series", "Call", "Found"], [*examples(data := Path(sys.argv[1])), *genomes(data)])
        draw_genomes(data, Path(__file__).parents[1] / "docs" / "genomes.png")
