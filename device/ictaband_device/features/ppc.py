"""Power-to-power coupling (Medvedev and Lehmann 2025): which frequencies wax and wane together."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.features import to_features

Floats = NDArray[np.float64]

FREQUENCIES = 100
SEGMENT = SAMPLE_RATE  # frames; segments overlap by half
COUPLING_SCALE = 2**14
SPECTRUM_SCALE = 2**11
_BEND = 10.0  # Hz
_STEADY = 1e-9  # a power that varies by less than this share of itself varies by rounding alone
_LEAST_POWER = 1e-12  # uV^2/Hz, far below a converter's noise


def frequencies(count: int = FREQUENCIES, top: float = 120.0) -> Floats:
    """From 1 Hz, even in log(f + 10 Hz). The defaults give the paper's list."""
    return np.geomspace(1 + _BEND, top + _BEND, count) - _BEND


def pairs(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each feature, its lower and its higher frequency: (0, 1), (0, 2), ..., (1, 2), ..."""
    lower, higher = np.triu_indices(count, 1)
    return lower, higher


class Spectrogram:
    """Power in uV^2/Hz under a Hamming window, at any frequencies."""

    def __init__(self, hertz: Floats) -> None:
        window = np.hamming(SEGMENT)[:, None]
        angles = 2 * np.pi * np.outer(np.arange(SEGMENT) / SAMPLE_RATE, hertz)
        gain = np.sqrt(2 / SAMPLE_RATE / np.sum(window**2))
        self._basis = gain * window * np.hstack([np.cos(angles), np.sin(angles)])

    def __call__(self, microvolts: Floats) -> Floats:
        """From channels x frames to channels x segments x frequencies."""
        segments = sliding_window_view(microvolts, SEGMENT, axis=1)[:, :: SEGMENT // 2]
        # An electrode's offset would leak through this window into every frequency.
        parts = (segments - segments.mean(axis=2, keepdims=True)) @ self._basis
        real, imaginary = np.split(parts, 2, axis=2)
        return np.asarray(real**2 + imaginary**2)


def coupling(power: Floats) -> Floats:
    """Frequencies x frequencies: Pearson's r over the segments, averaged over the channels.

    A power that never changes correlates with nothing.
    """
    mean = power.mean(axis=1, keepdims=True)
    changes = power - mean
    sizes = np.sqrt((changes**2).sum(axis=1, keepdims=True))
    units = changes / np.where(sizes > _STEADY * mean + _LEAST_POWER, sizes, np.inf)
    stacked = units.reshape(-1, power.shape[2])
    return np.asarray(stacked.T @ stacked / len(power))


class Extractor:
    """The coupling of each pair of frequencies, or the mean spectrum."""

    def __init__(self, options: Mapping[str, str], channels: Sequence[str]) -> None:
        self.frames = int(options["epoch"]) * SAMPLE_RATE
        self._spectrogram = Spectrogram(frequencies(top=float(options["top"])))
        self._gives_spectra = options["features"] == "spectra"
        self._pairs = pairs(FREQUENCIES)

    def __call__(self, microvolts: Floats, good: NDArray[np.bool_]) -> NDArray[np.int16]:
        """Any length of 2 s or more will do, such as a whole seizure."""
        power = self._spectrogram(microvolts[good])
        if self._gives_spectra:
            return to_features(np.log10(power.mean(axis=(0, 1)) + _LEAST_POWER), SPECTRUM_SCALE)
        return to_features(coupling(power)[self._pairs], COUPLING_SCALE)
