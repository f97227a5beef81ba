"""Where a change began, and whether it is a step or a ramp that is still under way."""

from .compiled import Floats, Record, compiled, record
from .contrasts import level

_NEARLY_AS_GOOD = 9.0
"""In variances of the noise. A ramp's onset is the latest that fits within this of the best, so it is seldom early."""
_SINGULAR = 1e-9
"""A shape with less than this left, once the free level and line are taken out, cannot be told from them."""

# A gain is the fall in the sum of squares, in variances of the noise.
FIT = record(step_gain="f8", step_onset="i8", step_size="f8", ramp_gain="f8", ramp_onset="i8", ramp_slope="f8")


@compiled
def fit_onset(fit: Record, sums: Floats, first: int, now: int, sd: float, fading: float, trend: bool) -> None:
    """Fit a step and a ramp to the samples from `first` to `now` by least squares, at every onset after `first`.

    The noise is taken to be autoregressive: a share `fading` of it goes at each sample, and new noise of `sd` comes.
    So a change is placed by the levels in white noise, and by the moves in a random walk. With `trend`, a line is free.
    """
    # The first sample has no forerunner. It tells only of the level, and is worth this many of the others.
    lead = (2 - fading) / fading
    weight = now - first + lead
    centre = first + (now - first) * (now - first + 1) / 2 / weight
    total = lead * fading * level(sums, first) / sd
    moment, spread = (first - centre) * total, lead * (first - centre) * (first - centre)
    for index in range(first + 1, now + 1):
        fresh, place = (level(sums, index) - (1 - fading) * level(sums, index - 1)) / sd, index - centre
        total, moment, spread = total + fresh, moment + place * fresh, spread + place * place
    tilting = 1 / spread if trend else 0.0

    fit.step_gain = fit.ramp_gain = fit.step_size = fit.ramp_slope = 0.0
    fit.step_onset = fit.ramp_onset = now
    for placing in range(2):  # The first turn finds the best gains, and the second places the ramp.
        later = ones = squares = after = ramped = 0.0
        for index in range(now, first, -1):
            fresh, place = (level(sums, index) - (1 - fading) * level(sums, index - 1)) / sd, index - centre
            fresh -= total / weight + moment * tilting * place

            # With the noise's memory taken out, a step is 1 and then `fading` for ever.
            along, mass = fresh + fading * after, 1 + fading * later
            tilt = place * mass + fading * ones
            norm = 1 + fading * fading * later - mass * mass / weight - tilt * tilt * tilting
            if norm > _SINGULAR and along * along > fit.step_gain * norm:
                fit.step_gain, fit.step_onset, fit.step_size = along * along / norm, index, sd * along / norm

            # And a ramp is 1, and then rises by `fading` a sample.
            ramped, after = ramped + after, after + fresh
            along, mass = after + fading * ramped, later + 1 + fading * ones
            tilt = place * mass + ones + fading * squares
            norm = later + 1 + fading * (2 * ones + fading * squares) - mass * mass / weight - tilt * tilt * tilting
            if norm > _SINGULAR:
                fit.ramp_gain = max(fit.ramp_gain, along * along / norm)
                if placing and along * along >= (fit.ramp_gain - _NEARLY_AS_GOOD) * norm:
                    fit.ramp_onset, fit.ramp_slope = index, sd * along / norm
                    return
            later += 1
            ones, squares = ones + later, squares + later * later
