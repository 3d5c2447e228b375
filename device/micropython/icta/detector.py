"""Frames in, one judged window out every half second, as icta_detector.c."""

from . import classifier, codes, model
from .alarm import Alarm, count_bits
from .frontend import CHANNELS, LAG, Frontend
from .recipe import Recipe

_ALL_CHANNELS = (1 << CHANNELS) - 1
_SPARE_CHANNELS = 1 if CHANNELS == 3 else CHANNELS // 4
_LONGEST_GAP_THAT_KEEPS_BASELINE = 10 * codes.SAMPLE_RATE
_WINDOW_AGE = 250 + 5 * (1 + LAG)
_NONE_LOST = (0, 0, 0)
_NO_FEATURES = (0,) * model.FEATURE_COUNT


class Detector:
    def __init__(self):
        self._frontend = Frontend()
        self._recipe = Recipe(self._frontend.signal)
        self.afresh()

    def afresh(self):
        """This detector, back at frame 0 with the buffers that it has."""
        self._frames = self._lead_off = 0
        self._alarm = Alarm()
        self._restart(False)
        return self

    def push(self, samples, lead_off):
        self._lead_off = lead_off & _ALL_CHANNELS
        self._was_off |= self._lead_off
        windows, rest = [], memoryview(samples)
        while len(rest):
            part = rest[: self._frontend.room()]
            rest = rest[len(part) :]
            self._frames += len(part) // (3 * CHANNELS)
            if self._frontend.add(part):
                self._close_hop(windows)
        return windows

    def skip(self, frames):
        windows = [self._window(0, _NONE_LOST, None)] if self._alarm.alerting else []
        self._alarm = Alarm()
        self._frames += frames
        self._restart(frames <= _LONGEST_GAP_THAT_KEEPS_BASELINE)
        return windows

    def _restart(self, keep_baseline):
        self._has_hop = False
        self._was_off = self._lead_off
        self._lost_before = (_NONE_LOST, _NONE_LOST)
        self._frontend.restart()
        self._recipe.restart(keep_baseline)

    def _close_hop(self, windows):
        # A channel stays lost for three hops, which is as long as its samples reach into windows.
        flat, railed = self._frontend.inspect()
        now, (last, before) = (flat, railed, self._was_off), self._lost_before
        lost = [now[cause] | last[cause] | before[cause] for cause in range(3)]
        self._lost_before, self._was_off = (now, last), self._lead_off
        unusable = lost[0] | lost[1] | lost[2]
        good = 0 if count_bits(unusable) > _SPARE_CHANNELS else _ALL_CHANNELS & ~unusable
        state, features = self._recipe.update(good, self._alarm.alerting)
        if not state:
            lost[0] |= good
        if self._has_hop:
            windows.append(self._window(state if good else 0, lost, features))
        self._has_hop = True

    def _window(self, flags, lost, features):
        alarm, start, score = self._alarm, self._frames - _WINDOW_AGE, 0
        if flags == codes.WATCHING:
            score = classifier.score(features)
        else:
            features = _NO_FEATURES
        flags = alarm.update(start, score, flags)
        return (
            start & codes.WORD,
            self._frames & codes.WORD,
            alarm.onset & codes.WORD,
            alarm.end & codes.WORD,
            score,
            lost[0],
            lost[1],
            lost[2],
            flags,
            features,
        )
