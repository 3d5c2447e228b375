"""Recipe `sync` over a whole recording, vectorised in NumPy and SciPy.

Both forms give a row of synchrony and amplitude for each second that starts on a half second.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

Array = NDArray[Any]

RATE, HOP, BASELINE_HOPS = 250, 125, 60
DECIMATION = 5
LOW_PASS = np.array([1, 3, 7, 13, 20, 27, 32, 34, 32, 27, 20, 13, 7, 3, 1]) / 240  # the core's
_WAVELET_HERTZ = 12.0


def high_pass(rate: float) -> Array:
    """The paper's sixth-order Butterworth filter at 0.5 Hz, as second-order sections."""
    return np.asarray(signal.butter(6, 0.5, "highpass", fs=rate, output="sos"))


def paper_filters() -> Array:
    """The paper's mains notch, then its high-pass."""
    return np.vstack([signal.tf2sos(*signal.iirnotch(50, 30, RATE)), high_pass(RATE)])


def morlet() -> Array:
    """The paper's wavelet at 250 Hz, to three standard deviations."""
    reach = int(3 * RATE / _WAVELET_HERTZ)
    cycles = np.arange(-reach, reach + 1) / RATE * _WAVELET_HERTZ
    return np.asarray(np.exp(2j * np.pi * cycles - cycles**2 / 2))


def full_rate(samples: Array, first: int = 0) -> Array:
    """The paper's method on channels x frames, with the windows laid from frame `first` on."""
    filtered = signal.sosfilt(paper_filters(), samples - samples[:, :1]).astype(np.float32)
    transform = signal.oaconvolve(filtered, morlet().astype(np.complex64)[None], "same", axes=1)
    return _features(_hops(transform[:, first:], HOP), _hops(filtered[:, first:], HOP))


def multirate(samples: Array, wavelet: Array) -> Array:
    """The core's design: everything at 50 Hz, with its `wavelet` taken at every second tick."""
    level = (samples - samples[:, :1]).astype(np.float32)
    ticks = signal.upfirdn(LOW_PASS.astype(np.float32), level, down=DECIMATION)[:, 2:]
    filtered = signal.sosfilt(high_pass(RATE / DECIMATION), ticks).astype(np.float32)
    per_hop, taps = HOP // DECIMATION, len(wavelet)
    # One matrix takes the stretch around a hop to that hop's phasors.
    matrix = np.zeros((per_hop + taps, per_hop // 2), np.complex64)
    for column in range(matrix.shape[1]):
        matrix[2 * column : 2 * column + taps, column] = wavelet
    padded = np.pad(filtered, ((0, 0), (taps // 2 - 1, taps // 2 + 1)))
    stretches = sliding_window_view(padded, len(matrix), axis=1)[:, ::per_hop]
    transform = (np.ascontiguousarray(stretches) @ matrix.view(np.float32)).view(np.complex64)
    return _features(transform, _hops(filtered, per_hop))


def _hops(values: Array, length: int) -> Array:
    return values[:, : values.shape[1] // length * length].reshape(len(values), -1, length)


def _features(transform: Array, filtered: Array) -> Array:
    """Both arguments are channels x hops x time."""
    phasors = (transform * (1 / (np.abs(transform) + 1e-20))).transpose(1, 0, 2)
    products = phasors @ phasors.conj().transpose(0, 2, 1)
    pairs = products[:, *np.triu_indices(len(transform), 1)]
    locking = np.abs(pairs[1:] + pairs[:-1]) / (2 * transform.shape[2])
    size = np.abs(filtered).sum(axis=(0, 2))
    amplitude = (size[1:] + size[:-1]) / (2 * size[:BASELINE_HOPS].mean())
    return np.column_stack([(locking**2).mean(axis=1), amplitude])
