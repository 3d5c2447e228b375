"""Resampling to the headband's rate, a piece at a time and without delay.

An output frame depends only on its own position and the input around it, so pieces join
exactly. SciPy is not used because importing it takes longer than a whole `detect`.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictaband.recordings.source import Samples
from ictaband_device.adc import SAMPLE_RATE

_ZERO_CROSSINGS = 16  # on each side; flat to 0.84 of the lower Nyquist frequency
_KAISER_BETA = 8.0  # about 80 dB in the stop band
_MAX_PHASES = 50_000  # exact for any rate with two decimals up to 500 Hz
_MAX_MATRIX_SIDE = 2048

Reader = Callable[[int, int], Samples]


def resample(read: Reader, length: int, rate: float, first: int, stop: int) -> Samples:
    """Frames `first` to `stop` at 250 Hz of `length` samples at `rate`, as channels x frames.

    `read(a, b)` gives input samples a to b. Beyond its ends the input keeps its last value,
    so that an electrode offset causes no transient.
    """
    step = (Fraction(rate) / SAMPLE_RATE).limit_denominator(_MAX_PHASES)
    down, up = step.numerator, step.denominator
    if up == down:
        return _read_padded(read, length, first, stop)
    if max(up, down) <= _MAX_MATRIX_SIDE:
        return _by_matrix(read, length, up, down, first, stop)
    return _by_frame(read, length, up, down, first, stop)


def _read_padded(read: Reader, length: int, first: int, stop: int) -> Samples:
    low = min(max(first, 0), length - 1)
    high = max(min(stop, length), low + 1)
    samples = read(low, high)
    if (low, high) == (first, stop):
        return samples
    return samples[:, np.clip(np.arange(first, stop), low, high - 1) - low]


def _reach(up: int, down: int) -> int:
    """Input samples that the filter spans on each side."""
    return math.ceil(_ZERO_CROSSINGS * max(1.0, down / up))


@lru_cache(maxsize=4)
def _phases(up: int, down: int) -> Samples:
    """A windowed sinc for each of the `up` positions between two input samples."""
    reach = _reach(up, down)
    distance = np.arange(1 - reach, reach + 1) - np.arange(up)[:, None] / up
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / reach) ** 2))
    taps = np.sinc(distance * min(1.0, up / down)) * window
    # With a gain of exactly 1 in each phase, an offset of 100 mV leaves no ripple.
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


@lru_cache(maxsize=4)
def _matrix(up: int, down: int) -> Samples:
    """The weights, inputs x outputs, that make a whole number of periods of the phases."""
    phases = _phases(up, down)
    taps = phases.shape[1]
    periods = math.ceil(taps / down)
    matrix = np.zeros((periods * down + taps - 1, periods * up))
    for frame in range(periods * up):
        sample, phase = divmod(frame * down, up)
        matrix[sample : sample + taps, frame] = phases[phase]
    return matrix


def _by_matrix(read: Reader, length: int, up: int, down: int, first: int, stop: int) -> Samples:
    matrix = _matrix(up, down)
    inputs, outputs = matrix.shape
    hop = outputs // up * down
    first_block, last_block = first // outputs, (stop - 1) // outputs
    lead = _reach(up, down) - 1
    samples = _read_padded(read, length, first_block * hop - lead, last_block * hop - lead + inputs)
    blocks = np.ascontiguousarray(sliding_window_view(samples, inputs, axis=1)[:, ::hop])
    frames: Samples = (blocks.reshape(-1, inputs) @ matrix).reshape(len(samples), -1)
    return frames[:, first - first_block * outputs : stop - first_block * outputs]


def _by_frame(read: Reader, length: int, up: int, down: int, first: int, stop: int) -> Samples:
    """For rates such as 173.61 Hz, whose period is too long for a matrix."""
    sample, phase = np.divmod(np.arange(first, stop, dtype=np.int64) * down, up)
    reach = _reach(up, down)
    samples = _read_padded(read, length, int(sample[0]) + 1 - reach, int(sample[-1]) + 1 + reach)
    taps = _phases(up, down)[phase]
    windows = sliding_window_view(samples, 2 * reach, axis=1)
    return np.array([np.einsum("ft,ft->f", one[sample - sample[0]], taps) for one in windows])
