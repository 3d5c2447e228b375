"""From 24-bit frames at 250 Hz to signals of 0.5 to about 12 Hz at 50 Hz, as icta_frontend.c.

An electrode's offset would use up a 32-bit float's digits. So the first step, which is exact,
takes each sample from the one a tick later, and stands for one of the high-pass's six zeros.
"""

from ulab import numpy as np
from ulab import scipy

from . import model

CHANNELS = len(model.CHANNELS)
TICKS_PER_HOP = 25
FRAMES_PER_HOP = 125
PHASES_PER_HOP = 24 // model.TICKS_PER_PHASE
WAVELET_SPAN = len(model.WAVELET_REAL) + model.TICKS_PER_PHASE * (PHASES_PER_HOP - 1)
SPAN = max(WAVELET_SPAN, 48)
NEWEST_HOP = SPAN - TICKS_PER_HOP
LAG = len(model.WAVELET_REAL) // 2 - 1
DESCRIBED_HOP = NEWEST_HOP - LAG

_FRAME_BYTES = 3 * CHANNELS
_HISTORY = 15  # frames
_LOW_PASS = (1, 3, 7, 13, 20, 27, 32, 34, 32, 27, 20, 13, 7, 3, 1)
_UNIT = 2048  # of the low-pass's sum, in one unit of the signal
# The core's state-variable sections, as biquads. Every coefficient is exact in a float.
_HIGH_PASS = [
    [1, b1, b2, 1, damping / 16 + 1 / 256 - 2, 1 - damping / 16]
    for b1, b2, damping in ((-1, 0, 15 / 8), (-2, 1, 11 / 8), (-2, 1, 1 / 2))
]
_CORE_BIAS = 7.5 / 128  # the mean that the shifts of the core's last section leave
_SETTLING_TICKS = 3
_RAIL_LEVEL = 0x7FFFFF // 100 * 99 * 44
_FLAT_LEVEL = 6
_LARGEST = 32767
_HIGH_BAND = (21, -5, -11, -14, -15, -6, 19, 22, 19, -6, -15, -14, -11, -5, 21)
_HIGH_BAND_OUTPUTS = 8


class Frontend:
    """`signal` is channels x SPAN. When a hop closes, its ticks are the last 25.

    After `inspect`, `sizes` and `spikes` are as in the core, and `offset_rises` holds how much
    each channel's sum of ticks before the high-pass has risen from the hop before.
    """

    def __init__(self):
        self.signal = np.zeros((CHANNELS, SPAN))
        self._bytes = bytearray(FRAMES_PER_HOP * _FRAME_BYTES)
        signed = np.frombuffer(self._bytes, dtype=np.int8)
        unsigned = np.frombuffer(self._bytes, dtype=np.uint8)
        self._counts = counts = np.zeros((CHANNELS, _HISTORY + FRAMES_PER_HOP))
        self._rises = np.zeros((CHANNELS, _HISTORY + FRAMES_PER_HOP - 5))
        self._steps = np.zeros((CHANNELS, TICKS_PER_HOP))
        self._term = np.zeros((CHANNELS, TICKS_PER_HOP))
        self._rail_taps = np.array(_LOW_PASS[:5])
        self._high_taps = np.array(_HIGH_BAND)
        self._ramp = np.array(range(TICKS_PER_HOP, 0, -1))
        self._late_rises = np.zeros(CHANNELS)
        self._at_rest = np.zeros((len(_HIGH_PASS), 2))
        # Views cost memory too, so they are made once.
        self._columns = [
            (
                counts[channel, _HISTORY:],
                signed[3 * channel :: _FRAME_BYTES],
                unsigned[3 * channel + 1 :: _FRAME_BYTES],
                unsigned[3 * channel + 2 :: _FRAME_BYTES],
            )
            for channel in range(CHANNELS)
        ]
        self._taps = [
            (tap / _UNIT, self._rises[:, at : at + FRAMES_PER_HOP - 4 : 5])
            for at, tap in enumerate(_LOW_PASS)
        ]
        self.restart()

    def restart(self):
        # The first hop is as long as the wavelet's look ahead makes it. Padding in front of it
        # keeps every pass at 25 ticks.
        ticks = TICKS_PER_HOP + LAG + 1
        padding = -ticks % TICKS_PER_HOP
        self._filled = 5 * padding * _FRAME_BYTES
        self._settling = padding + _SETTLING_TICKS
        self._passes_left = (ticks + padding) // TICKS_PER_HOP
        self._states = [self._at_rest] * CHANNELS
        self._overloaded = 0
        self.signal[:, :] = 0

    def room(self):
        """How many bytes `add` can take."""
        return len(self._bytes) - self._filled

    def add(self, samples):
        """Take packed frames. True when that closes a hop."""
        end = self._filled + len(samples)
        self._bytes[self._filled : end] = samples
        self._filled = end % len(self._bytes)
        if self._filled:
            return False
        self._decimate()
        # A step lifts the rest of its own hop, and as many ticks of the next as it came late.
        early = np.dot(self._steps, self._ramp)
        self.offset_rises = [round(rise) for rise in early + self._late_rises]
        self._late_rises[:] = np.sum(self._steps, axis=1) * TICKS_PER_HOP - early
        self.signal[:, :NEWEST_HOP] = self.signal[:, TICKS_PER_HOP:]
        for channel in range(CHANNELS):
            hop = self._high_pass(channel)
            hop += _CORE_BIAS
            self.signal[channel, NEWEST_HOP:] = np.floor(hop)
        self._passes_left = max(self._passes_left - 1, 0)
        return not self._passes_left

    def inspect(self):
        """The masks of the flat and of the railed channels in the hop that just closed."""
        flat, railed, self._overloaded = 0, self._overloaded, 0
        levels = np.dot(self._counts[:, -5:], self._rail_taps)
        bends = np.max(abs(np.diff(self.signal[:, NEWEST_HOP:], n=3, axis=1)), axis=1)
        self.sizes = [round(size) for size in np.sum(abs(self.signal[:, NEWEST_HOP:]), axis=1)]
        spikes = np.sum(abs(np.diff(self.signal[:, NEWEST_HOP - 2 :], n=2, axis=1)), axis=1)
        self.spikes = [round(spike) for spike in spikes]
        for channel in range(CHANNELS):
            if abs(levels[channel]) >= _RAIL_LEVEL:
                railed |= 1 << channel
            elif bends[channel] <= _FLAT_LEVEL:
                flat |= 1 << channel
        return flat, railed

    def high_band(self, channel):
        """The hop's sum of magnitudes around 32 Hz, in the core's unit."""
        total, counts, taps = 0, self._counts[channel], len(_HIGH_BAND)
        for first in range(_HISTORY, _HISTORY + _HIGH_BAND_OUTPUTS * taps, taps):
            frames = counts[first : first + taps] - counts[first]  # without the offset, it is exact
            total += int(abs(np.dot(frames, self._high_taps))) >> 8
        return total

    def hum(self, channel):
        """The size of mains in the hop's last tick, in the unit of `sizes`."""
        a, b, c, d, e = (int(count) for count in self._counts[channel, -5:])
        return (abs(a + e - 2 * c) >> 2) * 3 + (abs(b - d) >> 1) * 3

    def repeated(self):
        """The packed frame of one tick ago, which a bridge repeats."""
        at = (self._filled - 5 * _FRAME_BYTES) % len(self._bytes)
        return bytes(self._bytes[at : at + _FRAME_BYTES])

    def _decimate(self):
        """Leave in `_steps` how much the low-passed signal rose from each tick to the next."""
        counts, rises, steps, term = self._counts, self._rises, self._steps, self._term
        counts[:, :_HISTORY] = counts[:, FRAMES_PER_HOP:]
        for fresh, high, middle, low in self._columns:
            fresh[:] = high
            fresh *= 256
            fresh += middle
            fresh *= 256
            fresh += low
        rises[:, :] = counts[:, 5:]
        rises -= counts[:, :-5]
        steps[:, :] = 0
        for weight, view in self._taps:
            term[:, :] = view
            term *= weight
            steps += term
        if self._settling:
            unsettled = min(self._settling, TICKS_PER_HOP)
            steps[:, :unsettled] = 0
            self._settling -= unsettled

    def _high_pass(self, channel):
        steps = self._steps[channel]
        hop, state = scipy.signal.sosfilt(_HIGH_PASS, steps, zi=self._states[channel])
        if np.max(abs(hop)) > _LARGEST:
            # Take each overload as the electrode's new offset, instead of ringing for seconds.
            self._overloaded |= 1 << channel
            for tick in range(TICKS_PER_HOP):
                if abs(hop[tick]) > _LARGEST:
                    hop[tick], state = 0, self._at_rest
                    if tick + 1 < TICKS_PER_HOP:
                        rest, state = scipy.signal.sosfilt(_HIGH_PASS, steps[tick + 1 :], zi=state)
                        hop[tick + 1 :] = rest
        self._states[channel] = state
        return hop
