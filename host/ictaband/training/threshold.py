"""The alarm threshold for a wanted rate of false alerts."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ictaband.training.examples import RECORDED
from ictaband.training.labels import INTERICTAL
from ictaband_gen.alarm import HOP, AlarmRule

_BLOCK = 10.0  # seconds; a block gives one false alert at most
_TAIL = 40  # blocks
_FEWEST_ALLOWED = 0.5  # false alerts in the data; a rarer rate would be a guess
_MOST_MISSED = 0.15  # of the seizures


def alerting_scores(scores: NDArray[np.int32], rule: AlarmRule) -> NDArray[np.int32]:
    """For each window, the score that a threshold must be below for its votes to suffice."""
    padded = np.r_[np.full(rule.of - 1, scores.min()), scores]
    return np.sort(sliding_window_view(padded, rule.of), axis=1)[:, rule.of - rule.votes]


def choose_threshold(
    windows: NDArray[np.void],
    scores: NDArray[np.int32],
    rule: AlarmRule,
    per_hour: float,
    stride: float = HOP,
    period: float | None = None,
) -> int:
    """The threshold at which real background is expected to alert `per_hour` times.

    The wanted rate is often too rare to be seen in the data, so the background's highest peaks
    are extended as an exponential tail. The result is at least 0, and stays low enough to find
    85 % of the seizures. A predictor is false once in its `period` at most.
    """
    labels, alerting = windows["label"], alerting_scores(scores, rule)
    background = alerting[(labels == INTERICTAL) & (windows["origin"] == RECORDED)]
    block = max(round((period or _BLOCK) / stride), 1)
    if len(background) < 2 * block:
        return 0
    peaks = np.sort(np.maximum.reduceat(background, np.arange(0, len(background), block)))[::-1]
    allowed = max(per_hour * len(background) * stride / 3600, _FEWEST_ALLOWED)
    tail = min(_TAIL, len(peaks) // 2)
    if allowed >= tail:
        threshold = float(peaks[min(int(allowed), len(peaks) - 1)])
    else:
        threshold = peaks[tail] + (peaks[:tail].mean() - peaks[tail]) * np.log(tail / allowed)

    ictal = np.flatnonzero(labels > 0)
    firsts = np.flatnonzero(np.diff(ictal, prepend=-2) > 1)
    seizure_peaks = np.maximum.reduceat(alerting[ictal], firsts)
    return max(int(min(threshold, np.quantile(seizure_peaks, _MOST_MISSED) - 1)), 0)
