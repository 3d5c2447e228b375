"""Noise with a known spectrum, and seizures that show in nothing else."""

import functools

import numpy as np

from ictaband.recordings import Seizure
from ictaband.training import train
from support.signals import recording_of


def power_law(seconds, exponent, offset=2.0, peaks=(), seed=0):
    """Microvolts whose density is 10^offset / f^exponent, with (Hz, log10, width) peaks on it."""
    count = round(seconds * 250)
    hertz = np.fft.rfftfreq(count, 1 / 250)
    density = offset - exponent * np.log10(np.maximum(hertz, 0.5))
    for centre, power, width in peaks:
        density += power * np.exp(-2 * ((hertz - centre) / width) ** 2)
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=count))
    return np.fft.irfft(white * np.sqrt(125 * 10**density), count)


def slowing(seed):
    """90 s of six channels. From 40 to 65 s the spectrum is steeper, with a peak at 4 Hz."""
    signal = np.column_stack([power_law(90, 1, 2, [(10, 1, 2)], [seed, n]) for n in range(6)])
    ictal = np.column_stack([power_law(25, 2, 3, [(4, 1, 2)], [seed, n, 1]) for n in range(6)])
    signal[40 * 250 : 65 * 250] = ictal
    return recording_of(signal, seizures=[Seizure(40, 25)])


@functools.cache
def slowing_model(classifier=None):
    return train([slowing(0), slowing(1)], "aperiodic", classifier)
