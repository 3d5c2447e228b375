"""Equations 1 to 9 of Glaba et al. (2023) in floating point, at the full 250 Hz."""

import itertools

import numpy as np
from scipy import signal

RATE = 250


def preprocess(microvolts):
    """The paper's filters, run forwards as a device must, with a notch for 60 Hz as well."""
    notches = [signal.tf2sos(*signal.iirnotch(mains, 30, RATE)) for mains in (50, 60)]
    sections = np.vstack([*notches, signal.butter(6, 0.5, "highpass", fs=RATE, output="sos")])
    return signal.sosfilt(sections, microvolts - microvolts[0], axis=0)


def synchrony(filtered, starts, frequency=12.0, centre=1.0):
    scale = centre / frequency
    reach = round(5 * scale * RATE)
    t = np.arange(-reach, reach + 1) / RATE / scale
    wavelet = np.exp(2j * np.pi * centre * t - t**2 / 2)
    phases = np.angle(signal.fftconvolve(filtered, wavelet[:, None], "same", axes=0))
    indices = []
    for a, b in itertools.combinations(range(filtered.shape[1]), 2):
        difference = phases[:, a] - phases[:, b]
        indices.append(
            window_means(np.sin(difference), starts) ** 2
            + window_means(np.cos(difference), starts) ** 2
        )
    return np.mean(indices, axis=0)


def amplitude(filtered, starts):
    size = np.abs(filtered).mean(axis=1)
    return window_means(size, starts) / size[: 30 * RATE].mean()


def window_means(values, starts):
    sums = np.r_[0, np.cumsum(values)]
    first = np.rint(np.asarray(starts) * RATE).astype(int)
    return (sums[first + RATE] - sums[first]) / RATE
