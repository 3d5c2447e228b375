"""From ictal windows to alerts, as icta_alarm.c."""

from . import codes, model
from .fixed import count_bits

_FRAMES_PER_WINDOW = 250


class Alarm:
    def __init__(self):
        self.alerting = False
        self.onset = self.end = 0  # of the latest alert, in frames
        self._votes = self._run_onset = self._resting = self.patience = 0

    def update(self, start, score, flags):
        """Judge a window, and give all its flags."""
        self._votes = self._votes << 1 & (1 << model.OF) - 1
        if not flags & codes.WATCHING:
            self.patience = 0
        elif score > model.THRESHOLD:
            flags |= self._take_ictal(start)
        elif self.patience:
            self.patience -= 1
        if self._resting:
            self._resting -= 1
        if self.alerting and not self.patience:
            self.alerting = False
            self._resting = model.REFRACTORY
            flags |= codes.ALERT_OVER
        return flags | codes.IN_ALERT if self.alerting else flags

    def _take_ictal(self, start):
        end, flags = start + _FRAMES_PER_WINDOW, codes.ICTAL
        if not self.patience:
            self._run_onset, self._votes = start, 0
        self.patience = model.HOLD
        self._votes |= 1
        enough = (
            end - self._run_onset >= model.MIN_FRAMES and count_bits(self._votes) >= model.VOTES
        )
        if enough and not self.alerting and not self._resting:
            self.alerting = True
            self.onset = self._run_onset
            flags |= codes.ALERT_BEGAN
        if self.alerting:
            self.end = end
        return flags
