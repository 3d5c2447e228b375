"""Tort's index of phase-amplitude coupling for every pair of two sets of Morlet wavelets."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictaband_device.adc import SAMPLE_RATE

BINS = 18
BUFFER = 3 * SAMPLE_RATE
"""Frames on each side of a window: two deviations of the 1 Hz wavelet."""
WIDTH = 2 * math.pi * 0.8125 * math.sqrt(6 / 2)
"""A wavelet's frequency over its deviation, from Lucasius's centre frequency and time decay."""

_FAST_BUFFER = 3 * SAMPLE_RATE // 2  # in which the notches ring out
_MAINS = (50, 60, 100, 120)  # Hz; a model does not know where it will be worn
_NOTCH_REACH = 1.5  # Hz
_FADE = SAMPLE_RATE // 5  # frames at each end, or hum that is cut short would leak
_SILENCE = 1e-6  # microvolts; what is smaller counts as steady

Floats = NDArray[np.float32]


class _Wavelets:
    """Morlet wavelets and the mains notches, for one block between two buffers."""

    def __init__(self, frequencies: Sequence[float], block: int, buffer: int) -> None:
        length = block + 2 * buffer
        hertz, centres = np.fft.fftfreq(length, 1 / SAMPLE_RATE), np.array(frequencies)[:, None]
        # Past half the rate, a sampled wavelet's spectrum goes on at the negative frequencies.
        distance = (hertz - centres + SAMPLE_RATE / 2) % SAMPLE_RATE - SAMPLE_RATE / 2
        exponents = -0.5 * (distance * WIDTH / centres) ** 2
        gains = np.where(exponents > -20, np.exp(exponents.clip(-20)), 0)  # no slow subnormals
        for mains in _MAINS:
            gains *= -np.expm1(-(((np.abs(hertz) - mains) / _NOTCH_REACH) ** 4))
        self._gains = gains.astype(np.complex64)
        self._ramp = np.arange(length) - (length - 1) / 2
        self._fade = np.sin(np.pi / 2 * ((length / 2 - np.abs(self._ramp)) / _FADE).clip(0, 1)) ** 2
        self._block = slice(buffer, buffer + block)

    def __call__(self, signal: NDArray[np.float64]) -> NDArray[np.complexfloating]:
        """Frequencies x frames of the block in the middle of `signal`."""
        spare, ramp, fade = (len(signal) - len(self._ramp)) // 2, self._ramp, self._fade
        signal = signal[spare : len(signal) - spare]
        offset, drift = signal @ fade / fade.sum(), (signal * fade) @ ramp / (fade @ ramp**2)
        level = (signal - offset - drift * ramp) * fade
        return np.fft.ifft(self._gains * np.fft.fft(level).astype(np.complex64))[:, self._block]


def bin_amplitudes(phases: NDArray[np.floating], amplitudes: NDArray[np.floating]) -> Floats:
    """Bins x phase rows x amplitude rows of sums. One more column counts the frames."""
    bins = ((phases + np.pi) * (BINS / 2 / np.pi)).astype(np.int8) % BINS
    members = (bins == np.arange(BINS, dtype=np.int8)[:, None, None]).astype(np.float32)
    terms = np.vstack([amplitudes, np.ones(phases.shape[1])], dtype=np.float32)
    return np.reshape(members.reshape(-1, phases.shape[1]) @ terms.T, (BINS, len(phases), -1))


def modulation_index(sums: Floats) -> Floats:
    """From `bin_amplitudes`: 0 where the mean amplitude is the same at every phase, at most 1."""
    # A trace of the whole in each bin, so that an empty one says nothing.
    sums = sums + sums.sum(axis=0) * 1e-9
    means = sums[..., :-1] / sums[..., -1:] + _SILENCE
    means /= means.mean(axis=0)
    return np.asarray((means * np.log(means)).mean(axis=0) / math.log(BINS)).clip(0)


class Comodulogram:
    """One channel's image. Windows overlap, so the sums of the last `kept` blocks are reused.

    They are looked up by their samples, and so no result depends on earlier calls.
    """

    def __init__(
        self, phases: Sequence[float], amplitudes: Sequence[float], block: int, kept: int
    ) -> None:
        slow, fast = _Wavelets(phases, block, BUFFER), _Wavelets(amplitudes, block, _FAST_BUFFER)

        @functools.lru_cache(kept)
        def sums(samples: bytes) -> Floats:
            signal = np.frombuffer(samples)
            return bin_amplitudes(np.angle(slow(signal)), np.abs(fast(signal)))

        self._block, self._sums = block, sums

    def __call__(self, signal: NDArray[np.float64]) -> Floats:
        """Phase x amplitude frequencies, for whole blocks with `BUFFER` frames on each side."""
        length = self._block + 2 * BUFFER
        first, *others = (
            self._sums(signal[start : start + length].tobytes())
            for start in range(0, len(signal) - length + 1, self._block)
        )
        return modulation_index(sum(others, first))
