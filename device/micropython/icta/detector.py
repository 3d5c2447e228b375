"""Frames in, one judged window out every half second, as icta_detector.c."""

from . import classifier, codes, model
from .alarm import Alarm
from .checks import Checks
from .fixed import count_bits
from .frontend import CHANNELS, LAG, Frontend
from .recipe import Recipe

_ALL_CHANNELS = (1 << CHANNELS) - 1
_SPARE_CHANNELS = 1 if CHANNELS == 3 else CHANNELS // 4
_MAIN_CHANNELS = model.MAIN_CHANNELS or _ALL_CHANNELS
_FEWEST_CHANNELS = model.FEWEST_CHANNELS or CHANNELS - _SPARE_CHANNELS
_LONGEST_BRIDGE = 16
_MOST_OWED = 3 * _LONGEST_BRIDGE
_REPAID_PER_HOP = 6
_LONGEST_GAP_THAT_KEEPS_BASELINE = 10 * codes.SAMPLE_RATE
_WINDOW_AGE = 250 + 5 * (1 + LAG)
_NONE_LOST = (0, 0, 0, 0, 0, 0)
_NO_FEATURES = (0,) * model.FEATURE_COUNT


def _are_enough(channels):
    enough = count_bits(channels & _MAIN_CHANNELS) >= _FEWEST_CHANNELS
    return enough and count_bits(channels) >= min(CHANNELS, 2)


class Detector:
    def __init__(self):
        self._frontend = Frontend()
        self._checks = Checks(self._frontend)
        self._recipe = Recipe(self._frontend)
        self.afresh()

    def afresh(self):
        """This detector, back at frame 0 with the buffers that it has."""
        self._frames = self._lead_off = self._owed = self._unreported = 0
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
            self._take(part, windows)
        return windows

    def can_bridge(self, frames):
        return self._is_short(frames) and self._owed + frames <= _MOST_OWED

    def skip(self, frames):
        if self.can_bridge(frames):
            windows = []
            self._owed += frames
            for _ in range(frames):
                self._unreported += 1
                self._take(self._frontend.repeated(), windows)
            return windows
        if self._is_short(frames):
            self._owed = _MOST_OWED
        windows = [self._window(0, _NONE_LOST, None)] if self._alarm.alerting else []
        self._alarm = Alarm()
        self._frames += frames
        self._restart(frames <= _LONGEST_GAP_THAT_KEEPS_BASELINE)
        return windows

    def _is_short(self, frames):
        return frames <= _LONGEST_BRIDGE and self._frames - self._restarted_at >= 5

    def _take(self, samples, windows):
        self._frames += len(samples) // (3 * CHANNELS)
        if self._frontend.add(samples):
            self._close_hop(windows)

    def _restart(self, keep_baseline):
        self._restarted_at = self._frames
        self._has_hop = False
        self._was_off = self._lead_off
        self._lost_before = (_NONE_LOST, _NONE_LOST)
        self._frontend.restart()
        self._checks.restart(keep_baseline)
        self._recipe.restart(keep_baseline)

    def _find_good_channels(self):
        """Their mask, which is 0 if too few are left, and the masks of the others by cause."""
        # A channel stays lost for three hops, which is as long as its samples reach into windows.
        flat, railed = self._frontend.inspect()
        now, (last, before) = (flat, railed, self._was_off), self._lost_before
        lost = [now[cause] | last[cause] | before[cause] for cause in range(3)]
        self._lost_before, self._was_off = (now, last), self._lead_off
        self._checks.hold_relapses(lost)
        dead = lost[0] | lost[1] | lost[2]
        usable = _ALL_CHANNELS & ~(dead | self._checks.update(lost, self._alarm.alerting))
        clean = usable & ~(lost[4] | lost[5])
        if count_bits(dead & _MAIN_CHANNELS) > _SPARE_CHANNELS:
            return 0, lost
        return clean if _are_enough(clean) else usable if _are_enough(usable) else 0, lost

    def _close_hop(self, windows):
        good, lost = self._find_good_channels()
        state, features = self._recipe.update(good, self._alarm.alerting)
        if not state:
            lost[0] |= good
        if self._has_hop:
            windows.append(self._window(state if good else 0, lost, features))
        self._has_hop = True
        self._owed = max(self._owed - _REPAID_PER_HOP, 0)

    def _window(self, flags, lost, features):
        alarm, start, score = self._alarm, self._frames - _WINDOW_AGE, 0
        if flags == codes.WATCHING:
            score = classifier.score(features)
        else:
            features = _NO_FEATURES
        flags = alarm.update(start, score, flags)
        if hasattr(self._recipe, "edges"):
            self._recipe.edges.trace(alarm, self._frames, flags)
        bridged, self._unreported = self._unreported, 0
        times = [time & codes.WORD for time in (start, self._frames, alarm.onset, alarm.end)]
        return tuple(times + [score] + list(lost) + [flags, bridged, features])  # noqa: RUF005
