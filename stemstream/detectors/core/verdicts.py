"""Whether a high reading of one of the `auto` scales is a change, and if so where it began and how large it is."""

import math

from .background import QUIETEST
from .compiled import Floats, Record, compiled, record
from .contrasts import at, level
from .guard import DELAY, WHITE_JITTER
from .onsets import fit_onset
from .peaks import USUAL_REGULARITY

LASTS = 3
"""Samples that a new level must last. Anything shorter is a spike."""

_CLEAR, _LIKELIER = 6.0, 1.0
"""In variances of the noise: the lead with which a step or a ramp wins at once, and that a ramp needs in the end."""
OVERTIME, _LEANING = 16, 3.0
"""A faint ramp looks like a step at first. So a close call gets these samples more, unless a step has this lead."""
_LEAST_FADING = 0.02
"""Noise with a longer memory than this gives is a random walk, within any scale's span."""
_NEARBY = 16
"""Samples before an onset that tell the loudness there. After it, up to twice as many do."""
_LUCK = 1.2
"""The scatter of n samples is believed, less this share over the root of n."""
_LOUDEST = 4.0
"""Beyond this many times the usual loudness, the noise is another one, and what was learned of its shape is void."""
_GROWN, _GROWN_HEIGHT = 2.0, 3.8
"""If the noise after an onset is this many times the usual, the change must pass a t-test on those samples alone."""
_BEYOND_NOISE = 75.0
"""In sd of the usual noise. Noise does not grow so much at once, so such a move is a change, however rough."""
_STOPPED = 0.2
"""A ramp is over if it has slowed to this share of its mean slope."""
_MEAN_MOVE = 2 / math.sqrt(math.pi)
"""The mean size of the moves of unit white noise."""

CASE = record(
    scale="i8",
    channel="i8",
    first="i8",  # the earliest sample that may be looked at
    ripe="i8",  # the sample by which what the scale saw has lasted long enough to judge
    size="f8",  # the reading
    sd="f8",
    height="f8",  # that the FDR rule asks for
    gauged="?",  # whether the loudness of the noise is unknown, and may have moved
    excess="f8",  # the reading over the least that passes, or zero if there is none
    # The verdict.
    final="?",  # whether it may not be put off again
    sound="?",
    step="?",  # whether it is plainly one
    gradual="?",
    onset="i8",
    last="i8",
    move="f8",
    p_value="f8",
)


@compiled
def _scatter(raw: Floats, first: int, last: int) -> float:
    """The sd of white noise as rough as these samples. Neither one more edge among them nor a slope adds to it."""
    moves = largest = bends = count = before = 0.0
    for index in range(first + 1, last + 1):
        move = at(raw, index) - at(raw, index - 1)
        if abs(move) >= 0:
            bends += abs(move - before) if count else 0.0
            moves, largest, count, before = moves + abs(move), max(largest, abs(move)), count + 1, move
    # The largest move is about twice the mean.
    return min((moves - largest) / (count - 2) / _MEAN_MOVE, bends / (count - 1) / WHITE_JITTER) if count > 2 else 0.0


@compiled
def judge(
    case: Record,
    fit: Record,
    guard: Record,
    scale: Record,
    sums: Floats,
    raw: Floats,
    now: int,
    since: int,
    overdue: int,
) -> None:
    """Fill in the verdict. `since` is the end of the change before. A close call is put off until it is `overdue`."""
    usual = guard.jitter / WHITE_JITTER
    # Noise that is stronger at this scale than its jitter explains has a memory.
    long_run = max(case.sd, 1e-9 * abs(case.size)) / scale.white_sd
    fading = min(max(usual / long_run, _LEAST_FADING), 1.0) if usual > 0 else 1.0
    fit_onset(fit, sums, case.first, now, long_run * fading, fading, scale.blind)
    lead = fit.ramp_gain - fit.step_gain
    gradual = lead > _LIKELIER
    case.final = late = overdue >= (OVERTIME if -_LEANING < lead < _CLEAR else 0)
    onset = fit.ramp_onset if gradual else fit.step_onset
    length = now + 1 - onset
    move = fit.ramp_slope * length if gradual else fit.step_size
    sound = length >= LASTS and (late or (abs(lead) >= _CLEAR and now >= case.ripe))
    case.step, case.last = lead <= -_CLEAR, now - 1 if gradual else onset
    if scale.blind:  # It also sees a trend turn, and a gradual change end. Neither is a change of level.
        sound &= lead < -2 * _CLEAR and fit.step_gain > case.height * case.height and onset - case.first >= scale.before
    else:  # Where the noise is slight, the samples themselves say more than a shape that fits them badly.
        seen, leeway = level(sums, now) - level(sums, max(onset - 2, case.first)), 3 * max(case.sd, usual)
        move, lately = min(max(move, seen - leeway), seen + leeway), at(raw, now + DELAY) - at(raw, now - 1)
        gradual &= not abs(lately) + leeway < _STOPPED * abs(fit.ramp_slope) * (DELAY + 1)
    sound &= move * math.copysign(1.0, case.size) > 0

    # Judge by the louder side, so that noise which only grows is no change.
    for side in range((2 - (0 < _BEYOND_NOISE * usual < abs(move))) * (sound and case.gauged)):
        first, last = (
            (onset, min(now + DELAY, onset + 2 * _NEARBY)) if side else (max(onset - _NEARBY, since), onset - 1)
        )
        noise = _scatter(raw, first, last)
        if noise > 0:
            sure = noise / (1 + _LUCK / math.sqrt(last - first))
            sound &= case.excess > max(
                min(sure / usual, _LOUDEST), max(sure, usual * QUIETEST) * scale.white_sd / case.sd
            )
            if side and noise > _GROWN * usual:
                freedom, t = last - first - 1, move / noise
                sound &= freedom * math.log1p(t * t * min(length, _NEARBY) / freedom) > _GROWN_HEIGHT * _GROWN_HEIGHT
    case.sound, case.gradual, case.onset, case.move = sound, gradual, onset, move
    height = case.height * case.excess
    case.p_value = USUAL_REGULARITY * math.exp(-0.5 * height * height)  # the tail of `peak_p_value`
