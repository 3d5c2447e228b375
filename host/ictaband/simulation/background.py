"""EEG between seizures, in microvolts at each electrode."""

import numpy as np

from ictaband.simulation.scalp import Scalp
from ictaband.simulation.signals import (
    Random,
    Signal,
    bump,
    frequencies,
    log_uniform,
    shaped_noise,
)

_SOURCES = 8


def brain(scalp: Scalp, random: Random, frames: int) -> Signal:
    """1/f activity from overlapping sources, and an alpha rhythm that waxes and wanes."""
    hertz = frequencies(frames)
    knee, exponent = random.uniform(0.7, 3), random.uniform(1.3, 2.6)
    gains = (1 + (hertz / knee) ** exponent) ** -0.5 * (hertz > 0)
    spread = [scalp.patch(x, y, 0.6) for x, y in random.uniform(-1, 1, (_SOURCES, 2))]
    mixing = np.vstack([*spread, np.eye(scalp.size) * random.uniform(0.4, 0.9)])
    activity = shaped_noise(random, frames, len(mixing), gains) @ mixing
    activity /= activity.std()

    alpha = shaped_noise(random, frames, 2, bump(hertz, random.uniform(8, 12), 0.6))
    sides = np.array([scalp.patch(side, -0.9, 0.6) for side in (-0.3, 0.3)])
    slow = shaped_noise(random, frames, 2, bump(hertz, 0, 0.05) * (hertz > 0) + 1e-9)
    activity += random.uniform(0.1, 0.9) * (alpha * np.exp(0.4 * slow[:, :1])) @ sides
    return np.asarray(log_uniform(random, 8, 30) * activity * np.exp(0.2 * slow[:, 1:]))


def electronics(random: Random, times: Signal, channels: int) -> Signal:
    """Electrode offset and drift, mains hum at 50 or 60 Hz and amplifier noise, by channel."""
    offsets = random.uniform(-60_000, 60_000, channels)
    drift = np.outer(times, random.normal(0, 3, channels))
    phase = 2 * np.pi * random.choice([50, 60]) * times[:, None] + random.uniform(0, 1, channels)
    hum = log_uniform(random, 2, 200) * random.uniform(0.3, 1, channels) * np.sin(phase)
    return np.asarray(offsets + drift + hum + random.normal(0, 0.5, hum.shape))
