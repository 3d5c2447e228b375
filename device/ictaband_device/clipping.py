"""Clipping at a source's own range, such as a Muse's 1 mV.

The core knows one range, the ADS1299's. So a channel that keeps reaching its source's range is
handed over at the converter's rail, and the core names it `railed`. The verdict travels in the
samples, and every target that is given them comes to the same windows.
"""

import numpy as np
from numpy.typing import NDArray

from ictaband_device.adc import FULL_SCALE, SAMPLE_RATE

Limits = tuple[float, float]
"""A sample at or below the first, or at or above the second, is clipped."""
Marks = NDArray[np.bool_]

# 12 bits over 2 mV, less half a step. Mind Monitor and the 2014 Muse count from 0 instead.
MUSE_LIMITS = (-999.75, 999.26)
UNSIGNED_MUSE_LIMITS = (0.2, 1682.6)

_BLOCK = SAMPLE_RATE // 2  # frames
_FEWEST_CLIPPED = 6  # frames of a block; a file's range is often just that of its own extremes
_CERTAIN = 14  # blocks, as for the core's signal checks


def limits_of(one_end: float, other_end: float, step: float) -> Limits:
    """The limits of a converter that has these two extreme values, a `step` apart at the least."""
    low, high = sorted((one_end, other_end))
    return low + abs(step) / 2, high - abs(step) / 2


def at_limits(samples: NDArray[np.float64], limits: Limits | NDArray[np.float64]) -> Marks:
    """Which samples are clipped."""
    return np.asarray((samples <= limits[0]) | (samples >= limits[1]))


class ClippingCheck:
    """Follows one stream. Its result does not depend on how the frames are split into calls."""

    def __init__(self, channels: int) -> None:
        self._filled = 0
        self._clipped = np.zeros(channels, int)
        self._doubt = np.zeros(channels, int)
        self._failed = np.zeros(channels, bool)
        self._has_moved = np.zeros(channels, bool)

    def apply(self, counts: NDArray[np.int32], clipped: Marks) -> NDArray[np.int32]:
        """Rail the failed channels of `counts`, in place. Both are frames x channels."""
        if not (clipped.any() or self._clipped.any() or self._doubt.any()):
            self._has_moved |= len(counts) > 0
            self._filled = (self._filled + len(counts)) % _BLOCK
            return counts
        at = 0
        while at < len(counts):
            stop = min(at + _BLOCK - self._filled, len(counts))
            counts[at:stop, self._failed] = FULL_SCALE
            self._clipped += clipped[at:stop].sum(axis=0)
            self._has_moved |= ~clipped[at:stop].all(axis=0)
            self._filled = (self._filled + stop - at) % _BLOCK
            if not self._filled:
                self._judge_block()
            at = stop
        return counts

    def _judge_block(self) -> None:
        """A blink or a seizure may clip too, so it must go on for 7 s unless it never lets up."""
        steps = np.where(self._clipped >= _FEWEST_CLIPPED, 1, -1)
        steps[self._clipped == _BLOCK] = _CERTAIN // 4
        steps[~self._has_moved] = 0  # a constant is its file's whole range; the core calls it flat
        self._doubt = np.clip(self._doubt + steps, 0, _CERTAIN)
        self._failed = (self._failed | (self._doubt == _CERTAIN)) & (self._doubt > 0)
        self._clipped[:] = 0
