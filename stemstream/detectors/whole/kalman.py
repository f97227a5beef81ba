"""A Kalman filter that follows many accounts of one record at once, each in a lane of its own.

A record is a level plus autoregressive noise. The level follows a slope, and both may wander. At a *knot* the level
jumps, or the slope takes a new value, or it comes to rest at zero. The filter reads increments, so the level itself is
not in its state: a jump is just an increment that is passed over.
"""

import math
from typing import NamedTuple

from ..core.compiled import Array, Floats, Record, compiled, entry_point, inlined, record

NONE, JUMP, BEND, REST = range(4)
"""What happens at an increment."""

LANES = 32
SPARE, MASTER = LANES, LANES + 1
"""Two more lanes, which `advance` leaves alone."""

_EACH = ("f8", (LANES + 4,))
FILTER = record(
    # The noise model: see `Texture`.
    memory=_EACH,
    fresh=_EACH,
    walk=_EACH,
    sway=_EACH,
    lasting=_EACH,  # the variance that `fresh` builds up to
    # The estimate, and its covariance.
    noise=_EACH,
    slope=_EACH,
    noise_variance=_EACH,
    covariance=_EACH,
    slope_variance=_EACH,
    cost=_EACH,  # the sum of the squared standardised errors of prediction
    variance=_EACH,  # that of the latest prediction
)

_TRACE = (
    "noise",
    "slope",
    "noise_variance",
    "covariance",
    "slope_variance",
    "noise_gain",
    "slope_gain",
    "pull",
    "variance",
)
TRACE = record(**dict.fromkeys(_TRACE, "f8"))


class Increments(NamedTuple):
    """Element t leads from sample t − 1 to sample t. The first is not used."""

    rises: Floats
    spans: Floats
    """The time that each takes, which is more than one across missing samples."""
    powers: Floats
    """The squared loudness of the noise."""


@inlined
def step(
    lanes: Record, source: int, target: int, knot: int, rise: float, span: float, power: float
) -> tuple[float, float, float]:
    """Take lane `source` through one increment into lane `target`. Returns the two gains, and the weighted error."""
    memory, fresh = lanes.memory[source], lanes.fresh[source] * power
    noise, noise_variance, moving = lanes.noise[source], lanes.noise_variance[source], knot != REST
    slope, covariance = (lanes.slope[source], lanes.covariance[source]) if moving else (0.0, 0.0)
    slope_variance = (lanes.slope_variance[source] if moving else 0.0) + lanes.sway[source] * power * span
    # What the noise forgets across missing samples is counted as a wander of the level.
    forgotten = memory * min(max(span - 1, 0.0) * fresh, 2 * lanes.lasting[source] * power)

    with_old_noise = (memory - 1) * noise_variance + span * covariance
    with_noise, with_slope = memory * with_old_noise + fresh, (memory - 1) * covariance + span * slope_variance
    variance = (memory - 1) * with_old_noise + span * with_slope + fresh + lanes.walk[source] * power * span + forgotten
    error = rise - (memory - 1) * noise - span * slope
    weight = 0.0 if knot in (JUMP, BEND) else 1 / variance
    noise_gain, slope_gain = with_noise * weight, 1 / span if knot == BEND else with_slope * weight

    lanes.noise[target], lanes.slope[target] = memory * noise + noise_gain * error, slope + slope_gain * error
    lanes.noise_variance[target] = memory * memory * noise_variance + fresh - noise_gain * with_noise
    lanes.covariance[target] = memory * covariance - slope_gain * with_noise
    lanes.slope_variance[target] = slope_variance - slope_gain * (
        2 * with_slope - variance / span if knot == BEND else with_slope
    )
    lanes.cost[target], lanes.variance[target] = lanes.cost[source] + error * error * weight, variance
    return noise_gain, slope_gain, error * weight


@inlined
def advance(lanes: Record, rise: float, span: float, power: float) -> None:
    for lane in range(LANES):
        step(lanes, lane, lane, NONE, rise, span, power)


@compiled
def turn(lanes: Record, knot: int, rise: float, span: float, power: float) -> None:
    """`advance`, with a knot in every lane."""
    for lane in range(LANES):
        step(lanes, lane, lane, knot, rise, span, power)


@inlined
def copy(lanes: Record, source: int, target: int) -> None:
    lanes.noise[target], lanes.slope[target] = lanes.noise[source], lanes.slope[source]
    lanes.noise_variance[target], lanes.covariance[target] = lanes.noise_variance[source], lanes.covariance[source]
    lanes.slope_variance[target], lanes.cost[target] = lanes.slope_variance[source], lanes.cost[source]


@compiled
def begin(lanes: Record, power: float) -> None:
    for lane in range(len(lanes.cost)):
        lanes.noise[lane] = lanes.slope[lane] = lanes.covariance[lane] = lanes.slope_variance[lane] = 0.0
        lanes.noise_variance[lane], lanes.cost[lane] = lanes.lasting[lane] * power, 0.0


_FACTORS = 16
"""Variances that are multiplied before one logarithm is taken of them all."""


@entry_point
def weigh(filters: Array, record: Increments, knots: Array, products: Floats, logarithms: Floats) -> int:
    """Run each lane's noise model over the same knots, and add up the logarithms of its variances.

    A repeated reading says nothing of how far the noise goes when it moves, so it is not counted. Returns the count.
    """
    lanes, count = filters[0], 0
    begin(lanes, record.powers[0])
    for t in range(1, len(knots)):
        rise, span, power = record.rises[t], record.spans[t], record.powers[t]
        if knots[t] == NONE:
            advance(lanes, rise, span, power)
        else:
            turn(lanes, knots[t], rise, span, power)
        if rise != 0:
            count, unit = count + 1, 1 / power
            for lane in range(LANES):
                products[lane] *= lanes.variance[lane] * unit
        if (rise != 0 and count % _FACTORS == 0) or t == len(knots) - 1:
            for lane in range(LANES):
                logarithms[lane], products[lane] = logarithms[lane] + math.log(products[lane]), 1.0
    return count


@entry_point
def smooth(filters: Array, record: Increments, knots: Array, traces: Array, noises: Floats, slopes: Floats) -> None:
    """The noise and the slope at each sample, as the whole record tells them."""
    lanes = filters[0]
    begin(lanes, record.powers[0])
    for t in range(len(knots)):
        trace = traces[t]
        if t:
            trace.noise_gain, trace.slope_gain, trace.pull = step(
                lanes, 0, 0, knots[t], record.rises[t], record.spans[t], record.powers[t]
            )
        trace.noise, trace.slope, trace.covariance = lanes.noise[0], lanes.slope[0], lanes.covariance[0]
        trace.noise_variance, trace.slope_variance = lanes.noise_variance[0], lanes.slope_variance[0]
        trace.variance = lanes.variance[0]
    on_noise = on_slope = 0.0  # How hard the later samples pull at each.
    for t in range(len(knots) - 1, -1, -1):
        trace = traces[t]
        noises[t] = trace.noise + trace.noise_variance * on_noise + trace.covariance * on_slope
        slopes[t] = trace.slope + trace.covariance * on_noise + trace.slope_variance * on_slope
        pull = trace.pull - trace.noise_gain * on_noise - trace.slope_gain * on_slope
        on_noise = lanes.memory[0] * (on_noise + pull) - pull
        on_slope = 0.0 if knots[t] in (BEND, REST) else on_slope + record.spans[t] * pull
