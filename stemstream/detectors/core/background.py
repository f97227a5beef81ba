"""What a feed does when nothing changes, as each scale of `bandwidth="auto"` sees it.

A track is one channel at one scale. Its noise is the mean square of its readings, about zero, so a trend or a cycle
counts as noise at the scales that see it. Readings are in units of the guard's jitter: the shape of the noise is
learned slowly, and its loudness is followed quickly. Readings that hold a change count only a little.
"""

import math

import numpy as np

from .compiled import Array, Floats, Record, compiled, inlined, record, records
from .contrasts import HELD, MASK, at
from .guard import DELAY, GUARD, QUANTUM_CREEP, ROUNDING, WHITE_JITTER, despiked, fill, gauge
from .noise import tail_doubt

GAUGE_DELAY = 5
"""Samples by which the gauge of jitter lags, so that it can leave out the edge of a jump that has been announced."""
ENOUGH = 8
"""Readings that a track needs before it can find anything."""
YOUNG = 32
"""Up to this count a track reads as often as it can. A flat stretch brings it back here, to learn quickly again."""
COARSE = 8
"""With more samples than this after the change, a scale's noise is Gaussian, and a missed change lingers in it."""

_MOST_READINGS, _FORGETTING = 640.0, 2.5
"""Reading n weighs 2.5 / n, so that a change among the first few is soon forgotten. The memory grows to 256."""
_FREEDOM = 0.5
"""Degrees of freedom in a reading, given that they overlap and that the older ones count less."""
_A_LITTLE = 1 / 8
"""The weight of a reading that holds a change. With none, a cycle that begins would never become background."""
_FINE_CLIP, _COARSE_CLIP, _UNCLIPPED = 4.0, 2.0, 1.07
"""In sd: the most that a reading counts as, and what makes up for the tails that a coarse scale leaves out."""
_FALL = 0.8
"""A jitter below this share of the track's is a fall in loudness, which counts once the louder samples have left."""
QUIETEST = 0.85
"""No noise is taken to be quieter, at any scale, than this share of white noise of the same jitter."""
_BUSY_MEMORY, _HELD = 128, 4 / 128
"""Two moves in this many samples are lone steps. With more, the feed is noise that holds each value for a while."""
_HELD_MOVE, _HELD_MEAN = 1.25, 0.9
"""Such noise, in jitters: the sd of one of its moves, and the share of it in a mean, beside that of white noise."""
_SHORTEST_HOLD = 3.0
"""A value that is held for this many samples gives the first second difference of zero."""
_GRADED, _QUANTUM = 3.5, 0.3
"""A feed that spans this many of its least moves is finely graded, and rounding is noise of that many of them."""
_PACING = 4
"""The scale that tells the background's pace: wide enough to see it through noise, and narrower than most cycles."""
_STAND_IN = 4
"""The stand-in for a missing sample may be as old as this many samples."""
_LUMPY_DOUBT = 1 / 20
"""Counts and held values move in lumps, which gives their noise the tails of a t with so few degrees of freedom."""
_STEADY_SCATTER, _SLOW_MEMORY = 0.025, 2048
"""The relative variance of the quick gauge in steady noise, and the memory of that and of outliers, in samples."""

FEED = record(
    channel="i8",
    since="i8",  # the earliest sample that may be compared with later ones
    hole="i8",  # the length of the latest run of missing samples
    hole_end="i8",
    pace="f8",  # the move of the background in one sample
    anchor="f8",  # the offset of the running sums
    largest="f8",  # of those sums, whose rounding errors must not be taken for changes
    latest="f8",
    lowest="f8",
    highest="f8",
    quantum="f8",  # the least recent move
    bends="f8",  # second differences gauged, up to the memory
    unsteady="f8",  # the relative variance of the loudness
    wildness="f8",  # the share of outliers
)
TRACK = record(
    sd="f8",  # the greater of `learned` and `floor`
    learned="f8",
    floor="f8",  # which is not in doubt
    variance="f8",  # in squares of the loudness
    loudness="f8",
    loud_until="i8",
    count="f8",
    due="i8",  # the sample of the next reading
    suspect_until="i8",  # until then, it may hold a change that was too small to announce
    waiting="f8",  # a coarse scale's latest reading, until the next shows whether it was the foot of a change
    waiting_changed="?",
)


def new_feeds(channels: int, *, spikes: bool) -> tuple[Array, Array]:
    """Each channel's guard, and what else is known of it."""
    guards = records(GUARD, channels, spikes=spikes, mean_rate=1 / YOUNG)
    return guards, records(
        FEED,
        channels,
        channel=range(channels),
        hole_end=-HELD,
        lowest=np.inf,
        highest=-np.inf,
        quantum=np.inf,
        latest=np.nan,
    )


@inlined
def take(guard: Record, feed: Record, sums: Floats, raw: Floats, value: float, now: int, edge: bool) -> None:
    """Put sample `now + DELAY` into the ring `raw`, and the cleaned sample `now` into the running `sums`."""
    a, b, c, d, primed = guard.recent[0], guard.recent[1], guard.recent[2], guard.recent[3], guard.primed
    value = fill(guard, value)
    if not primed:
        a = b = c = d = feed.anchor = value
        feed.since = now + DELAY + 1 if guard.missing else feed.since
    raw[np.uint64((now + DELAY) & MASK)] = math.nan if guard.missing else value
    middle = now + DELAY - GAUGE_DELAY - 1
    bend = abs((at(raw, middle + 1) - at(raw, middle)) - (at(raw, middle) - at(raw, middle - 1)))
    if bend >= 0 and not edge:
        if feed.bends < _BUSY_MEMORY:
            feed.bends += 1
            guard.busy_rate = 1 / feed.bends
        gauge(guard, bend, abs(at(raw, middle)))
    # On a line that is mostly flat, the jitter is that of the spikes themselves.
    jitter = guard.jitter * min(2 * guard.busy, 1.0)
    guard.passed = despiked(guard, jitter, a, b, c, d, value) if guard.spikes else c
    if guard.missing:
        feed.hole, feed.hole_end = guard.missing, now + DELAY
    else:
        if abs(value - feed.latest) > ROUNDING * abs(value):
            feed.quantum = min(feed.quantum * QUANTUM_CREEP, abs(value - feed.latest))
        feed.latest, feed.lowest, feed.highest = value, min(feed.lowest, guard.passed), max(feed.highest, guard.passed)

    offset = guard.passed - feed.anchor
    sums[np.uint64(now & MASK)] = total = at(sums, now - 1) + offset
    feed.largest = max(feed.largest, abs(total))
    if now & MASK == MASK:  # Each lap moves the anchor to the present level, which keeps the sums small.
        feed.anchor, feed.largest = guard.passed, max(abs(total), abs(offset) * MASK)
        for k in range(len(sums)):
            sums[k] += offset * (MASK - k) - total


@inlined
def note_steadiness(guard: Record, feed: Record, passed: int, seen: float) -> None:
    """`passed` samples have come since the last call."""
    if guard.jitter > 0:
        rate, excess = passed / min(seen, _SLOW_MEMORY), guard.quick_jitter / guard.jitter - 1
        feed.unsteady += (excess * excess - feed.unsteady) * rate
        feed.wildness += (guard.outliers / passed - feed.wildness) * passed / _SLOW_MEMORY
    guard.outliers = 0


@inlined
def learn(
    guard: Record, feed: Record, scale: Record, track: Record, size: float, now: int, changed: bool, least: float
) -> None:
    """Take a reading of `size`, unless that is NaN, and bring the track's noise up to date, to `least` or more."""
    quantum = feed.quantum if feed.quantum < math.inf else 0.0
    rounding = max(10 * ROUNDING * max(abs(guard.passed), feed.largest), 1e-300)
    loudness = max(guard.jitter if guard.jitter > 0 else quantum, rounding)
    if track.count < ENOUGH:  # The gauge is as young as the track, and what moves is its estimate, not the noise.
        shrinkage = min(track.loudness / loudness, 1e100)
        track.variance, track.loudness = min(track.variance * shrinkage * shrinkage, 1e200), loudness
    if loudness >= _FALL * track.loudness:
        track.loudness, track.loud_until = loudness, now + scale.span
    elif now >= track.loud_until:
        track.loudness = loudness

    reading, changed = min(abs(size) / track.loudness, 1e100), changed or now <= track.suspect_until
    if abs(size) >= 0 and (track.count >= ENOUGH or not changed):
        rate, most = _FORGETTING / (track.count + _FORGETTING), track.sd / track.loudness
        if scale.after > COARSE:
            held, held_changed, track.waiting, track.waiting_changed = (
                track.waiting,
                track.waiting_changed,
                reading,
                changed,
            )
            if track.count >= ENOUGH:
                reading, changed = min(held, _COARSE_CLIP * most) * _UNCLIPPED, changed or held_changed
        elif track.count >= ENOUGH:
            reading = min(reading, _FINE_CLIP * most)
        track.variance += (reading * reading - track.variance) * (rate * _A_LITTLE if changed else rate)
        if not changed:
            flat = abs(size) <= rounding and track.count >= YOUNG
            track.count = track.count - 1 if flat else min(track.count + 1, _MOST_READINGS)

    floor = max(QUIETEST / WHITE_JITTER * guard.busy * guard.jitter * scale.white_sd, least, rounding)
    if guard.busy > _HELD:
        # Moves of one quantum are rounding, and on a scale as coarse as the noise, samples also repeat by chance.
        holding = min((1 - guard.busy) * min(guard.jitter / max(quantum, rounding), _SHORTEST_HOLD), 1.0)
        share = min(_HELD_MEAN * scale.white_sd / math.sqrt(guard.busy), 1.0)
        floor = max(floor, _HELD_MOVE * holding * (guard.jitter - 2 * _QUANTUM * quantum) * share)
    if feed.highest - feed.lowest > _GRADED * quantum:
        # Noise that moves most samples averages the rounding away.
        floor = max(floor, _QUANTUM * quantum * min(2 * (1 - guard.busy), 1.0))
    track.learned, track.floor = math.sqrt(track.variance) * track.loudness, floor
    track.sd = max(track.learned, floor)
    if scale.number == _PACING:
        feed.pace = max(track.learned - guard.jitter / WHITE_JITTER * scale.white_sd, 0.0) / (scale.span / 2)


@compiled
def least_size(guard: Record, feed: Record, scale: Record, track: Record, height: float, hole: int) -> float:
    """The reading that is as unlikely as `height` sd of Gaussian noise, given all that is in doubt.

    Across a `hole`, the background has had that many more samples in which to move.
    """
    if track.count < ENOUGH:
        return math.inf
    # Doubt is the inverse of degrees of freedom, so that its sources add up.
    doubt = 1 / (_FREEDOM * track.count) + (1 / guard.jitter_count if guard.jitter_count else 0.0)
    # A long mean averages out both the lumps and the swings of loudness.
    tails = 2 * max(feed.unsteady - _STEADY_SCATTER, 0.0) + (1 - guard.busy) * _LUMPY_DOUBT
    doubt += tails * min(COARSE / scale.after, 1.0) + tail_doubt(feed.wildness, scale.after)
    learned = track.learned + (feed.pace * (hole + _STAND_IN) if hole else 0.0)
    return float(max(learned * math.sqrt(math.expm1(height * height * doubt) / doubt), track.floor * height))
