"""The complex Morlet wavelet, as 16-bit taps for the core's 50 Hz signal."""

import math
from dataclasses import dataclass

import numpy as np

from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.errors import IctabandError

TICK_RATE = 50
MAX_TAPS = 100
_MIN_TAPS = 8
_LOWEST, _HIGHEST = 2.0, 18.0  # Hz; above, the wavelet reaches past the signal's Nyquist rate
_TAP_SUM_LIMIT = 2**16  # times a 16-bit sample, this still fits 32 bits
_DECIMATOR = np.array([1, 3, 7, 13, 20, 27, 32, 34, 32, 27, 20, 13, 7, 3, 1]) / 240


@dataclass(frozen=True)
class Wavelet:
    """A wavelet at `frequency` Hz whose Gaussian has a deviation of `centre` cycles.

    A model file stores the taps themselves, so they never depend on a machine's rounding.
    """

    frequency: float
    centre: float
    real: tuple[int, ...]
    imaginary: tuple[int, ...]

    def __post_init__(self) -> None:
        taps = len(self.real)
        if taps != len(self.imaginary) or taps % 2 or not _MIN_TAPS <= taps <= MAX_TAPS:
            raise IctabandError(
                f"a wavelet of {taps} taps is not supported; "
                f"it needs an even number from {_MIN_TAPS} to {MAX_TAPS}"
            )
        for half in (self.real, self.imaginary):
            if sum(map(abs, half)) >= _TAP_SUM_LIMIT or max(map(abs, half)) >= 2**15:
                raise IctabandError("the wavelet's taps are too large and would overflow")

    @classmethod
    def design(cls, frequency: float = 12.0, centre: float = 1.0) -> "Wavelet":
        """Fit taps that, after the core's low-pass, have the Morlet wavelet's response."""
        if not _LOWEST <= frequency <= _HIGHEST:
            raise IctabandError(
                f"a wavelet at {frequency:g} Hz is not supported; "
                f"choose {_LOWEST:g} to {_HIGHEST:g} Hz"
            )
        deviation = centre / frequency  # seconds
        longest = MAX_TAPS / 6 / TICK_RATE * frequency
        if not 0.5 <= centre <= longest:
            raise IctabandError(
                f"a centre frequency of {centre:g} is not supported at {frequency:g} Hz; "
                f"choose 0.5 to {math.floor(longest * 10) / 10:g}"
            )
        count = min(max(2 * math.ceil(3 * deviation * TICK_RATE), _MIN_TAPS), MAX_TAPS)
        times = (np.arange(count) - (count - 1) / 2) / TICK_RATE
        hertz = np.linspace(-TICK_RATE / 2, TICK_RATE / 2, 501)[:, None]
        droop = np.cos(2 * np.pi * hertz * np.arange(-7, 8) / SAMPLE_RATE) @ _DECIMATOR
        wanted = np.exp(-2 * (np.pi * deviation * (hertz[:, 0] - frequency)) ** 2)
        response = droop[:, None] * np.exp(2j * np.pi * hertz * times)
        taps = np.linalg.lstsq(response, wanted.astype(complex))[0]
        halves = np.array([taps.real, taps.imag])
        halves *= (_TAP_SUM_LIMIT - MAX_TAPS) / np.abs(halves).sum(axis=1).max()
        real, imaginary = (tuple(map(int, np.rint(half))) for half in halves)
        return cls(float(frequency), float(centre), real, imaginary)
