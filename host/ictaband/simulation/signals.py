"""Building blocks of simulated signals, at the device's rate."""

import numpy as np
from numpy.typing import NDArray

from ictaband_device.adc import SAMPLE_RATE

Signal = NDArray[np.float64]
Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    """A value whose ratio to `low` is as likely to be doubled as halved."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def timeline(seconds: float) -> Signal:
    """The time of each frame."""
    return np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE


def bump(times: Signal, centre: float, deviation: float) -> Signal:
    """A Gaussian of height 1."""
    return np.exp(-0.5 * np.minimum(((times - centre) / deviation) ** 2, 100))


def ramps(times: Signal, rise: float, fall: float) -> Signal:
    """An envelope of height 1 that starts and ends at 0."""
    return np.asarray(np.clip(np.minimum(times / rise, (times[-1] - times) / fall), 0, 1))


def frequencies(frames: int) -> Signal:
    """The frequency of each bin that `shaped_noise` takes a gain for."""
    return np.asarray(np.fft.rfftfreq(frames, 1 / SAMPLE_RATE), dtype=np.float64)


def shaped_noise(random: Random, frames: int, columns: int, gains: Signal) -> Signal:
    """Independent noises with this amplitude spectrum and an RMS of 1."""
    spectrum = np.fft.rfft(random.standard_normal((frames, columns)), axis=0) * gains[:, None]
    noise = np.fft.irfft(spectrum, frames, axis=0)
    return np.asarray(noise / noise.std(axis=0))


def muscle_noise(random: Random, frames: int, columns: int) -> Signal:
    """Surface EMG: broad noise that fades below about 25 Hz."""
    hertz = frequencies(frames)
    corner = random.uniform(15, 40)
    return shaped_noise(random, frames, columns, hertz**1.5 / (hertz**1.5 + corner**1.5))


def add_at(signal: Signal, onset: float, piece: Signal) -> None:
    """Add `piece` from `onset` seconds on, cutting what passes the end."""
    first = round(onset * SAMPLE_RATE)
    room = signal[first : first + len(piece)]
    room += piece[: len(room)]
