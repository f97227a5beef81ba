"""A simulated wrist with all three motion sensors. Its strokes have minimum jerk, so every edge is gentle."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from stemstream.stream.batch import Batch

UNITS = {"magnetometer": "µT", "accelerometer": "m/s²", "gyroscope": "rad/s"}
_FOREARM = 0.3


def wrist(rng, count=60, rate=50, vigour=1.0, unrest=1.0, pause=(1.2, 3.0)):
    """A batch for each sensor, and the gestures' spans in seconds.

    A gesture is one to four strokes, each a turn of 20° to 60° times `vigour`. The hand also sways and trembles.
    """
    strokes, spans, clock = [], [], rng.uniform(*pause)
    for _ in range(count):
        start = clock
        for duration in rng.uniform(0.35, 0.8, rng.integers(1, 5)):
            strokes.append((clock, duration))
            end, clock = clock + duration, clock + duration * rng.uniform(0.7, 1)
        spans.append((start, end))
        clock = end + rng.uniform(*pause)
    times = np.arange(0, clock, 1 / rate)

    angles, aim = np.zeros((len(times), 3)), np.zeros(3)
    for start, duration in strokes:
        heading = rng.normal(size=3) - 2 * aim / vigour
        turn = vigour * np.radians(rng.uniform(20, 60)) * heading / np.linalg.norm(heading)
        phase = np.clip((times - start) / duration, 0, 1)
        angles, aim = angles + np.outer(phase**3 * (10 - 15 * phase + 6 * phase**2), turn), aim + turn
    for degrees, seconds in ((0.5, 0.4), (0.02, 0.03)):
        wobble = gaussian_filter1d(rng.normal(size=(len(times) + 200, 3)), seconds * rate, axis=0)
        angles += unrest * np.radians(degrees) * (wobble / wobble.std())[100:-100]

    pose = Rotation.from_rotvec(angles)
    acceleration = np.gradient(np.gradient(pose.apply([_FOREARM, 0, 0]), times, axis=0), times, axis=0)
    turning = (pose[:-1].inv() * pose[1:]).as_rotvec() * rate
    readings = {
        "magnetometer": (pose.inv().apply([20, -10, -40]), 0.6),
        "accelerometer": (pose.inv().apply(acceleration + np.array([0, 0, 9.81])), 0.03),
        "gyroscope": (np.r_[turning, turning[-1:]] + rng.normal(0, 0.02, 3), 0.005),
    }
    batches = {
        sensor: Batch("wrist", ("x", "y", "z"), rng.normal(clean, sd), times, sensor, unit=UNITS[sensor])
        for sensor, (clean, sd) in readings.items()
    }
    return batches, np.array(spans)


def overlaps(these, those):
    """The intersection over union of each of these spans with each of those."""
    these, those = np.reshape(these, (-1, 1, 2)), np.reshape(those, (1, -1, 2))
    inner = np.minimum(these[..., 1], those[..., 1]) - np.maximum(these[..., 0], those[..., 0])
    outer = np.maximum(these[..., 1], those[..., 1]) - np.minimum(these[..., 0], those[..., 0])
    return inner.clip(0) / outer.clip(1e-9)


def f1(found, truth, least):
    """A span is right if it overlaps a true one by more than `least`. From a half up, it can do so with only one."""
    return 2 * (overlaps(found, truth) > least).sum() / (len(found) + len(truth))
