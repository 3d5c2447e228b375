"""The best train of four evenly spaced spikes in an envelope, as icta_spike_train.c."""

from array import array

from .frontend import TICKS_PER_HOP
from .rhythm import LONGEST_PERIOD, SHORTEST_PERIOD

_SPIKES = 4
_TICKS = _SPIKES * LONGEST_PERIOD
_KEPT = _TICKS - TICKS_PER_HOP


class SpikeTrain:
    def __init__(self):
        self._levels = array("H", [0] * _TICKS)
        self._peaks = array("H", [0] * _TICKS)  # the highest level within a tick

    def restart(self):
        for tick in range(_TICKS):
            self._levels[tick] = self._peaks[tick] = 0

    def update(self, hop):
        """The weakest, strongest and latest spike, the level between them, and their period."""
        levels, peaks = self._levels, self._peaks
        levels[:_KEPT], peaks[:_KEPT] = levels[TICKS_PER_HOP:], peaks[TICKS_PER_HOP:]
        for tick in range(_KEPT, _TICKS):
            levels[tick] = now = min(int(hop[tick - _KEPT]), 65535)
            peaks[tick] = max(levels[tick - 1], now)
            peaks[tick - 1] = max(peaks[tick - 1], now)
        best, best_last, best_period = 0, _TICKS - 1, SHORTEST_PERIOD
        for age in range(LONGEST_PERIOD):
            last = _TICKS - 1 - age
            for period in range(max(SHORTEST_PERIOD, age + 1), LONGEST_PERIOD + 1):
                if peaks[last] <= best:
                    break
                weakest = min(peaks[last], peaks[last - period])
                weakest = min(weakest, peaks[last - 2 * period], peaks[last - 3 * period])
                if weakest > best:
                    best, best_last, best_period = weakest, last, period
        spikes = [best_last - spike * best_period for spike in range(_SPIKES)]
        middles = (spike + best_period // 2 for spike in spikes[1:])
        between = sum(sum(levels[at - 1 : at + 3]) for at in middles) // (4 * (_SPIKES - 1))
        return best, max(peaks[spike] for spike in spikes), peaks[best_last], between, best_period
