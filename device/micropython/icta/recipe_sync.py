"""The two features of Glaba et al. (2023), as icta_recipe_sync.c."""

from ulab import numpy as np

from . import codes
from .frontend import CHANNELS, DESCRIBED_HOP, TICKS_PER_HOP
from .synchrony import Synchrony

_BASELINE_HOPS = 60


class Recipe:
    def __init__(self, frontend):
        signal = frontend.signal
        self._synchrony = Synchrony(signal)
        self._described = signal[:, DESCRIBED_HOP : DESCRIBED_HOP + TICKS_PER_HOP]
        self.restart(False)

    def restart(self, keep_baseline):
        self._synchrony.restart()
        self._previous = [0] * CHANNELS
        if not keep_baseline:
            self._baseline = [0] * CHANNELS
            self._baseline_hops = [0] * CHANNELS
            self._usable_hops = 0

    def update(self, good, frozen):
        """Call after each hop. WATCHING or WARMING_UP, and the features."""
        sizes = np.sum(abs(self._described), axis=1)
        window = usual = 0
        for channel in range(CHANNELS):
            size = int(sizes[channel] + 0.5)
            if good >> channel & 1:
                if not frozen and self._baseline_hops[channel] < _BASELINE_HOPS:
                    self._baseline[channel] += size
                    self._baseline_hops[channel] += 1
                if self._baseline_hops[channel]:
                    window += size + self._previous[channel]
                    usual += 2 * self._baseline[channel] // self._baseline_hops[channel]
            self._previous[channel] = size
        if good and self._usable_hops < _BASELINE_HOPS:
            self._usable_hops += 1
        amplitude = min((window << 10) // usual, 32767) if usual else 32767
        state = codes.WATCHING if self._usable_hops == _BASELINE_HOPS else codes.WARMING_UP
        return state, [self._synchrony.update(good), amplitude]
