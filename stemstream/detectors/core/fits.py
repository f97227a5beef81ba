"""Least squares on the raw samples around a peak, to place a change and to tell what kind it is.

Each function takes increments. Position k in them is a change whose first sample is the one that k leads to.
"""

from .compiled import Floats, compiled, entry_point, inlined

PLAIN_GAIN = 25.0
"""A term that improves a fit by this many noise variances is no accident."""


@entry_point
def best_step(increments: Floats, drift: float, first: int, last: int) -> int:
    """The position, from `first` to `last`, at which two means fit best."""
    size = len(increments) + 1
    level = total = 0.0
    for k in range(len(increments)):
        level += increments[k] - drift
        total += level
    level = before = 0.0
    best, best_gain = first, -1.0
    for k in range(last + 1):
        before += level
        gain = (before - total * (k + 1) / size) ** 2 / ((k + 1) * (size - k - 1))
        if k >= first and gain > best_gain:
            best, best_gain = k, gain
        level += increments[k] - drift
    return best


@entry_point
def step_size(increments: Floats, drift: float, at: int) -> float:
    """The mean after position `at` less the mean before it."""
    size = 0.0
    for k in range(len(increments)):
        share = (k + 1) / (at + 1) if k <= at else (len(increments) - k) / (len(increments) - at)
        size += share * (increments[k] - drift)
    return size


@compiled
def _line(increments: Floats) -> tuple[float, float, float]:
    """The last sample, and the mean and slope of the best line, with the first sample as zero."""
    size = len(increments) + 1.0
    level = total = moment = 0.0
    for k in range(len(increments)):
        level += increments[k]
        total, moment = total + level, moment + (k + 1 - (size - 1) / 2) * level
    return level, total / size, moment / (size * (size * size - 1) / 12)


@inlined
def _overlaps(size: float, after: float) -> tuple[float, float, float]:
    """Step·step, bend·bend and step·bend, for a change `after` samples from the end, with any line taken out."""
    spread, ramp = size * (size * size - 1) / 12, after * (after + 1) / 2
    squares = ramp * (2 * after + 1) / 3
    step_tilt, bend_tilt = after * (size - after) / 2, squares + ramp * ((size - 1) / 2 - after)
    return (
        after - after**2 / size - step_tilt**2 / spread,
        squares - ramp**2 / size - bend_tilt**2 / spread,
        ramp - after * ramp / size - step_tilt * bend_tilt / spread,
    )


@entry_point
def jump_or_bend(increments: Floats, first: int, last: int, variance: float) -> tuple[bool, int, float, float, float]:
    """Whether a jump fits better than a bend, where from `first` to `last`, the jump and the bend, and the gain.

    A jump may bring a new slope with it. `variance` is that of white noise as strong as the signal's own,
    and the gain is the fall in the sum of squares, in units of that.
    """
    size = len(increments) + 1.0
    level, mean, slope = _line(increments)
    on_step = on_bend = 0.0
    step_gain = bend_gain = both_gain = -1.0
    at_step = at_bend = at_both = (first, 0.0, 0.0)
    for k in range(len(increments) - 1, first - 1, -1):
        on_step += level - mean - slope * (k + 1 - (size - 1) / 2)
        on_bend += on_step
        level -= increments[k]
        if k > last:
            continue
        steps, bends, mixed = _overlaps(size, size - 1 - k)
        determinant = steps * bends - mixed**2
        jump, bend = on_step / steps, 0.0
        if determinant > 1e-9 * steps * bends:
            jump = (on_step * bends - on_bend * mixed) / determinant
            bend = (on_bend * steps - on_step * mixed) / determinant
        if on_step**2 / steps > step_gain:
            step_gain, at_step = on_step**2 / steps, (k, jump, bend)
        if bends > 1e-9 and on_bend**2 / bends > bend_gain:
            bend_gain, at_bend = on_bend**2 / bends, (k, 0.0, on_bend / bends)
        if jump * on_step + bend * on_bend > both_gain:
            both_gain, at_both = jump * on_step + bend * on_bend, (k, jump, bend)
    if both_gain - max(step_gain, bend_gain) > PLAIN_GAIN * variance + 0.01 * both_gain:
        return True, at_both[0], at_both[1], at_both[2], both_gain / variance
    best = at_step if step_gain >= bend_gain else at_bend
    return step_gain >= bend_gain, best[0], best[1], best[2], max(step_gain, bend_gain) / variance
