"""What a detector must not take for a seizure. Each gives frames x electrodes in no unit."""

from collections.abc import Callable

import numpy as np

from ictaband.simulation.scalp import Scalp
from ictaband.simulation.signals import Random, Signal, bump, muscle_noise, ramps, timeline

Artefact = Callable[[Scalp, Random], Signal]


def _beats(random: Random, seconds: float, rate: float, jitter: float) -> Signal:
    intervals = np.abs(random.normal(1, jitter, int(seconds * rate) + 3)) / rate
    beats = 0.3 + np.cumsum(intervals) - intervals[0]
    return np.asarray(beats[beats < max(seconds - 0.4, 0.31)])


def _eyelids(scalp: Scalp, random: Random, times: Signal, beats: Signal, length: float) -> Signal:
    """A lid closes faster than it opens."""
    course = np.zeros(len(times))
    for beat in beats:
        closing, opening = bump(times, beat, length / 8), bump(times, beat, length / 4)
        course += random.uniform(0.6, 1.2) * np.where(times < beat, closing, opening)
    return np.outer(course, scalp.patch(random.normal(0, 0.1), 1.25, random.uniform(0.4, 0.65)))


def blink(scalp: Scalp, random: Random) -> Signal:
    """One blink."""
    return _eyelids(scalp, random, timeline(1), np.array([0.3]), random.uniform(0.25, 0.5))


def chewing(scalp: Scalp, random: Random) -> Signal:
    """Bursts from the temporal muscles, on the slow swing of jaw and tongue."""
    times = timeline(random.uniform(3, 10))
    rate = random.uniform(1.1, 2.4)
    width = random.uniform(0.1, 0.2) / rate
    beats = _beats(random, times[-1], rate, 0.08)
    bursts = np.sum([bump(times, beat, width) for beat in beats], axis=0)
    field = scalp.patch(-1, 0.2, 0.6) + random.uniform(0.4, 1.6) * scalp.patch(1, 0.2, 0.6)
    swing = np.outer(np.roll(bursts, 20), random.normal(0, 0.5, scalp.size))
    activity = bursts[:, None] * muscle_noise(random, len(times), scalp.size) + swing
    return np.asarray(activity * field * ramps(times, 0.2, 0.2)[:, None])
