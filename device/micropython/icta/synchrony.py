"""The phase synchronisation index, averaged over pairs of channels, as icta_synchrony.c."""

from ulab import numpy as np

from . import model
from .frontend import CHANNELS, PHASES_PER_HOP, SPAN, WAVELET_SPAN

_TINY = 1e-9  # gives a silent channel a phasor of length 0


class Synchrony:
    def __init__(self, signal):
        self._spans = [signal[channel, SPAN - WAVELET_SPAN :] for channel in range(CHANNELS)]
        # A row for the real part at each phase, then one for each imaginary part.
        self._wavelets = np.zeros((2 * PHASES_PER_HOP, WAVELET_SPAN))
        for half, taps in enumerate((model.WAVELET_REAL, model.WAVELET_IMAGINARY)):
            for phase in range(PHASES_PER_HOP):
                row, first = half * PHASES_PER_HOP + phase, model.TICKS_PER_PHASE * phase
                self._wavelets[row, first : first + len(taps)] = np.array(taps) / 65536
        self._parts = np.zeros((CHANNELS, 2 * PHASES_PER_HOP))
        self._real = self._parts[:, :PHASES_PER_HOP]
        self._imaginary = self._parts[:, PHASES_PER_HOP:]
        self._length = np.zeros((CHANNELS, PHASES_PER_HOP))
        self._cosines = np.zeros((CHANNELS, CHANNELS))  # summed over the previous hop
        self._sines = np.zeros((CHANNELS, CHANNELS))

    def restart(self):
        self._cosines[:, :] = 0
        self._sines[:, :] = 0

    def update(self, good):
        """Call after each hop. The index over the last two, among the `good` channels, in Q15."""
        real, imaginary, length = self._real, self._imaginary, self._length
        # A channel at a time, since a soft interrupt cannot enter a call to ulab.
        for channel in range(CHANNELS):
            self._parts[channel, :] = np.dot(self._wavelets, self._spans[channel])
        length[:, :] = real
        length *= real
        length += imaginary * imaginary
        length += _TINY
        length **= 0.5
        real /= length
        imaginary /= length
        cosines = np.dot(self._parts, self._parts.T)
        sines = np.dot(real, imaginary.T)
        sines = sines - sines.T
        index, spare = self._cosines, self._sines
        index += cosines
        index *= index
        spare += sines
        spare *= spare
        index += spare
        total = pairs = 0
        for a in range(CHANNELS):
            for b in range(a):
                if good >> a & good >> b & 1:
                    total += index[a, b]
                    pairs += 1
        index[:, :] = cosines
        spare[:, :] = sines
        return min(int(total / pairs * (32768 / (2 * PHASES_PER_HOP) ** 2)), 32767) if pairs else 0
