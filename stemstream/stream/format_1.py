"""Turns a stream's state as release 0.1 saved it into today's facts.

That format was a dump of the detectors' arrays. The latest samples are read back out of them, to be the tail from
which today's detectors are built. The numbers here describe that release, and so never change.
"""

from typing import Any, TypeAlias

import numpy as np

from ..detectors.core.compiled import Floats
from ..detectors.core.snapshot import Snapshot
from . import units
from .analysis import TAIL
from .packing import inside

OPTIONS = frozenset({
    "preset", "method", "bandwidth", "kind", "alpha", "emit", "shape", "min_size", "min_changes", "hold",
    "max_duration", "prices", "gap", "rate", "samples",
    "columns", "time_column", "time_unit", "sensor", "stream", "date_order", "decimal", "encoding",
})  # fmt: skip
"""Those that a state depended on. Any other may be added at the upgrade."""
_GUARD_DELAY = 2
"""The ring lacks this many of the newest samples, which its guards hold."""
_WHITE_JITTER = 1.954
"""The guards' measure of noise, for white noise of unit sd."""
_JUMP = 3
"""Times the step that nine in ten are under. That is 5 sd of Gaussian noise."""
_AROUND = 4
"""Increments on either side of a jump that show the slope there. The jumps noted on a ramp are further apart."""
_LEAST_CALM = 24
"""The fewest samples that noise is made up from."""

_Noted: TypeAlias = list[tuple[int, float]]


def upgraded(facts: dict[str, Any], arrays: Snapshot) -> tuple[dict[str, Any], Snapshot]:
    kept = {name: array for name, array in arrays.items() if name.startswith("waiting.")}
    if (old := facts["stream"]) is None:
        return facts, kept
    chain, count, scribe = inside(arrays, "chain."), old["count"], old["scribe"]
    chain, noted = _mended(chain, arrays["history"])
    tail, lead_in = _tail(arrays["history"], chain, len(scribe["channels"]), count - scribe["offset"], noted)
    stream = scribe | {
        **{name: old[name] for name in ("quantity", "count", "timed")},
        "rate": old["rate"] if "clock" in arrays else None,
        "unit": "",
        "scale": units.scale_of(old["quantity"], "", tail[:, 1:]) if len(tail) else None,
        "on_change": False,
        "counting_rate": None,
        "last_change": _last_change(chain, scribe["offset"], count),
        "noted": [(scribe["offset"] + index, size) for index, size in noted],
        "last_end": _last_end(chain, scribe["offset"], count),
        "breaks": [count] * _is_interrupted(chain),
        "lead_in_stop": count - len(tail),
    }
    kept |= {"held": arrays["held"], "tail": tail, "lead_in": lead_in}
    return facts | {"stream": stream}, kept | ({"clock": arrays["clock"]} if "clock" in arrays and old["timed"] else {})


def _mended(chain: Snapshot, history: Floats) -> tuple[Snapshot, _Noted]:
    """dSTEM with several scales took each jump that it noted out of its ring, and so made a sawtooth of a ramp.

    Put the slope back. Also give the index and size of those jumps, since any under the least size was never told.
    They are left out of `announced`.
    """
    several = "detector.crests" in chain and len(chain["detector.bank.tracks"]) > 1
    if not several or "detector.announced" not in chain or "prices.volatility" in chain or _is_interrupted(chain):
        return chain, []
    ring, announced = chain["detector.ring.values"].copy(), chain["detector.announced"].copy()
    cursor, span, noted = chain["detector.ring.cursor"][0], ring.shape[1] // 2, []
    window, seen = ring[:, cursor["slot"] + 1 :][:, :span], int(cursor["seen"])
    taken_out, first = window.copy(), seen - _GUARD_DELAY - span
    for k in np.flatnonzero(announced > max(first, cursor["origin"])):
        index, at = int(announced[k]), int(announced[k] - first)
        if history.shape[1] > 1 and seen - index < len(history):  # With --samples, the true step is known.
            window[:, at] = np.nan_to_num(history[index - seen, 1:] - history[index - seen - 1, 1:])
        else:
            window[:, at] = _slope_at(taken_out, at, chain["detector.ring.guards"]["jitter"])
        noted.append((index, float(np.abs(window - taken_out)[:, at].max())))
        announced[k] = announced.min()
    return chain | {"detector.ring.values": ring, "detector.announced": announced}, noted


def _slope_at(increments: Floats, at: int, jitter: Floats) -> Floats:
    """That of the increments around, or of the nearest two if the move is so brief that they plainly differ."""
    wide, near = (
        np.median(np.delete(increments[:, max(at - reach, 0) : at + reach + 1], min(at, reach), axis=1), axis=1)
        for reach in (_AROUND, 1)
    )
    return np.where(np.abs(near - wide) > 2 * jitter, near, wide)


def _last_change(chain: Snapshot, offset: int, count: int) -> int:
    """Only mSTEM, and dSTEM with several scales, noted what they had announced. The others may have told anything."""
    noted = "detector.announced" in chain and ("detector.cases" in chain or len(chain["detector.bank.tracks"]) > 1)
    return max(offset + int(chain["detector.announced"].max()), -1) if noted else count - 1


def _last_end(chain: Snapshot, offset: int, count: int) -> int:
    """A sample after which no segment has been told of as ended."""
    if "bursts" in chain:
        burst = chain["bursts"][0]
        return offset + int(burst["start"] - 1 if burst["count"] else burst["last"])
    # A segmenter told of an end only once it had left the ring.
    ring = chain.get("segmenter.ring.values")
    return count - 1 - (0 if ring is None or _is_interrupted(chain) else ring.shape[1] // 2 + _GUARD_DELAY)


def _is_interrupted(chain: Snapshot) -> bool:
    return not any(array["primed"].any() for name, array in chain.items() if name.endswith("ring.guards"))


def _tail(history: Floats, chain: Snapshot, channels: int, analysed: int, noted: _Noted) -> tuple[Floats, Floats]:
    """Rows of time and values: the latest samples, and a lead-in for detectors that need more of them to warm up."""
    nothing = np.empty((0, 1 + channels))
    if _is_interrupted(chain) or not len(history):
        # The last row is kept for its time alone.
        last = np.column_stack([history[-1:, 0], np.full((len(history[-1:]), channels), np.nan)])
        return history if history.shape[1] > 1 else last, nothing
    engine = inside(chain, "detector." if "detector.ring.values" in chain else "segmenter.")
    cursor = engine["ring.cursor"][0]
    values = _ring_samples(engine)[-max(int(cursor["seen"] - cursor["origin"]), 1) :]
    if "prices.volatility" in chain:
        values = _prices(values, chain["prices.volatility"], chain["prices.recent"])
    if history.shape[1] > 1:  # With --samples, it has the values themselves.
        tail, values = history, history[-min(len(history), int(cursor["seen"] - cursor["origin"])) :, 1:]
        earlier = values[:0]
    else:
        known = min(len(values), len(history))
        tail, earlier = np.column_stack([history[-known:, 0], values[-known:]]), values[:-known]
    lacking = max(min(TAIL, analysed - len(values)), 0)
    if "detector.ring.values" in chain:
        # Only from before a ramp, or that would pass for a trend that had always been there.
        plain = (index for index, size in noted if size > engine["ring.guards"]["jitter"].max())
        calm = (len(values) - (analysed - index) - 2 * _AROUND for index in plain)
        made_up = _more_noise(values[: min((rows for rows in calm if rows >= _LEAST_CALM), default=None)], lacking)
    else:
        # A segmenter kept only a few samples, which may be all movement. It must have seen rest.
        noise = np.random.default_rng(0).normal(size=(lacking, channels))
        made_up = values[0] + noise * engine["ring.guards"]["jitter"] / _WHITE_JITTER
    lead_in = np.concatenate([made_up, earlier])
    period = (tail[-1, 0] - tail[0, 0]) / max(len(tail) - 1, 1)
    return tail, np.column_stack([tail[0, 0] - period * np.arange(len(lead_in), 0, -1), lead_in])


def _more_noise(values: Floats, count: int) -> Floats:
    """Rows to go before `values`: their mirror image, which has the same noise, but without their jumps or a bend."""
    steps = np.nan_to_num(np.diff(values, axis=0, prepend=values[:1]))
    usual = np.quantile(np.abs(steps), 0.9, axis=0)
    smooth = np.where(np.abs(steps) > _JUMP * usual, 0, steps).cumsum(axis=0)
    rows = np.arange(-count, len(values))[:, None]
    trend = rows * np.linalg.lstsq(np.column_stack([rows[count:], np.ones(len(values))]), smooth)[0][0]
    mirrored = np.pad(smooth - trend[count:], ((count, 0), (0, 0)), "symmetric")
    made_up: Floats = values[0] + (mirrored + trend)[:count]
    return made_up


def _ring_samples(engine: Snapshot) -> Floats:
    """The ring holds each increment twice, a span apart. SRSaRa, which has no bank, keeps levels there."""
    ring, guards, slot = engine["ring.values"], engine["ring.guards"], int(engine["ring.cursor"]["slot"][0])
    window = ring[:, slot + 1 : slot + 1 + ring.shape[1] // 2].T
    if inside(engine, "bank."):
        climbed = window.cumsum(axis=0)
        window = guards["passed"] + climbed - climbed[-1]
    return np.concatenate([window, guards["recent"][:, -_GUARD_DELAY:].T])


def _prices(walk: Floats, volatility: Any, recent: Floats) -> Floats:
    """The detector saw log prices in units of their volatility. The last few prices were also kept as they came."""
    step = np.sqrt(np.maximum(volatility["short_variance"], volatility["long_variance"]))
    prices: Floats = np.exp(volatility["price"] + (walk - walk[-1]) * step)
    if (known := min(len(recent), len(prices))) and np.isfinite(recent[-known:]).all() and (recent > 0).all():
        prices = np.concatenate([prices[:-known] * recent[-known] / prices[-known], recent[-known:]])
    return prices
