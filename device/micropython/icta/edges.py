"""When a discharge began and ended, as icta_edges.c, which gives the reasons."""

from array import array

from . import codes
from .fixed import clamp, log2

TICKS_PER_STEP = 5
STEPS_PER_HOP = 5

_STEPS = 12 * STEPS_PER_HOP
_FRAMES_PER_STEP = 25
_FILTER_DELAY = 10
_SURE_STEPS = 11
_EARLIEST_STEPS = 35
_LONGEST_TAIL = 5
_LONGEST_WAIT = 10
_MOST_FOR = 96
_MOST_AGAINST = 256
_MOST_SHORTFALL = 512
_ONSET_SHARE = 6
_END_SHARE = 9
_LEAST_RISE = 192
_MOST_RISE = 768


class Edges:
    """Steps are counted back from the newest, which is 1."""

    def __init__(self):
        self._levels = array("h", [0] * _STEPS)

    def restart(self):
        for step in range(_STEPS):
            self._levels[step] = 0
        self._divide = self._shortfall = self._filled = self._free = self._waited = 0

    def add(self, sizes):
        levels = self._levels
        levels[: _STEPS - STEPS_PER_HOP] = levels[STEPS_PER_HOP:]
        for step, size in enumerate(sizes):
            levels[_STEPS - STEPS_PER_HOP + step] = log2(size)
        self._filled = min(self._filled + STEPS_PER_HOP, _STEPS)
        self._free = min(self._free + STEPS_PER_HOP, _EARLIEST_STEPS)

    def fading(self):
        return max(self._mean(4, _SURE_STEPS) - self._mean(1, 3), 0)

    def trace(self, alarm, closed_at, flags):
        """Move the alarm's event to the discharge's edges. Call once for each judged window."""
        now = closed_at - _FILTER_DELAY
        if flags & codes.ALERT_BEGAN:
            alarm.onset = min(alarm.onset, now - self._find_onset() * _FRAMES_PER_STEP)
        if not flags & codes.IN_ALERT:
            return
        if flags & codes.ICTAL:
            self._shortfall = self._waited = 0
        else:
            self._waited += 1
        for back in range(STEPS_PER_HOP, 0, -1):
            if self._shortfall > _MOST_SHORTFALL:
                break
            self._shortfall -= self._say(back)
            if self._shortfall <= 0:
                if self._waited <= _LONGEST_TAIL:
                    alarm.end = max(alarm.end, now - (back - 1) * _FRAMES_PER_STEP)
                self._shortfall = 0
        if not self._shortfall and 0 < self._waited <= _LONGEST_WAIT:
            alarm.patience += 1
        self._free = min((now - alarm.end) // _FRAMES_PER_STEP, self._filled)

    def _mean(self, first_back, last_back):
        levels = self._levels[_STEPS - last_back : _STEPS - first_back + 1]
        return sum(levels) // len(levels)

    def _say(self, back):
        return clamp(self._levels[_STEPS - back] - self._divide, -_MOST_AGAINST, _MOST_FOR)

    def _find_onset(self):
        filled = self._filled
        high = self._mean(1, min(_SURE_STEPS, filled))
        before = self._mean(2 * _SURE_STEPS, filled) if filled > 2 * _SURE_STEPS else 0
        rise = clamp(high - before, _LEAST_RISE, _MOST_RISE)
        self._divide = high - rise * _ONSET_SHARE // 16
        total, best, onset = 0, 0, _SURE_STEPS
        for back in range(_SURE_STEPS + 1, self._free + 1):
            total += self._say(back)
            if total > best:
                best, onset = total, back
        self._divide = high - rise * _END_SHARE // 16
        return onset
