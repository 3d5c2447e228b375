"""How well series repeat themselves at 2.4 to 5.6 Hz, over three hops, as icta_rhythm.c."""

from ulab import numpy as np

SHORTEST_PERIOD = 9  # ticks
LONGEST_PERIOD = 21
SERIES = 46  # ticks: the newest 24, and the longest period before them

_PERIODS = 13
_PRODUCTS = 24


class Rhythm:
    """Write `series`, a row for each channel, then call `update`."""

    def __init__(self, rows):
        self.series = series = np.zeros((rows, SERIES))
        self._squares = np.zeros((rows, SERIES))
        self._products = np.zeros((rows, _PRODUCTS))
        self._now = series[:, SERIES - _PRODUCTS :]
        ends = range(SERIES - SHORTEST_PERIOD, SERIES - SHORTEST_PERIOD - _PERIODS, -1)
        self._before = [series[:, end - _PRODUCTS : end] for end in ends]
        self._hops = [[0] * _PERIODS for _ in range(3)]

    def restart(self):
        self.series[:, :] = 0
        for hop in self._hops:
            for period in range(_PERIODS):
                hop[period] = 0

    def update(self):
        """The best correlation, in Q12, and its period in ticks."""
        squares, products, hops = self._squares, self._products, self._hops
        squares[:, :] = self.series
        squares *= squares
        scale = 4096 / 3 * SERIES / _PRODUCTS / (np.sum(squares) + 1)
        hops.insert(0, hops.pop())
        best, best_period = -32768, 0
        for period in range(_PERIODS):
            products[:, :] = self._now
            products *= self._before[period]
            hops[0][period] = int(np.sum(products) * scale // 1)
            correlation = hops[0][period] + hops[1][period] + hops[2][period]
            if correlation > best:
                best, best_period = correlation, period
        return best, SHORTEST_PERIOD + best_period

    def lately(self):
        """Each period's correlation over the last two hops alone."""
        now, before = self._hops[:2]
        return [(now[period] + before[period]) * 3 >> 1 for period in range(_PERIODS)]
