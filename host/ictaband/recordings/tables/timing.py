"""The rate of a table and its lost samples, from its counter and its time stamps.

Stamps are either the samples' own or, from a wireless headset, the times of arrival. A late
packet is followed by early ones, while a loss moves all later stamps for good.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictaband.recordings.source import MAX_RATE, MIN_RATE, Samples

Positions = NDArray[np.int64]  # of each row, counted in samples with the lost ones

_USUAL_RATES = (
    100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 800, 1000, 1024, 2000, 2048,
)  # fmt: skip
_CATCH_UP_SECONDS = 5  # a delay that lasts longer is a loss
_LEAST_LOSS_SECONDS = 0.03  # among arrival times; a Muse packet holds 0.047 s
_MEASURED_ROWS = 2000  # long against jitter, short against the time between losses
_DAY = 86_400


def counted_positions(counter: Samples) -> Positions | None:
    """Positions from a counter that may wrap, or None if it does not count samples."""
    if len(counter) < 3 or not np.all(np.abs(counter) < 2**52):
        return None
    steps = np.diff(counter)
    step = np.median(steps)
    if step <= 0 or np.mean(steps == step) < 0.6:
        return None
    cycle = float(np.ptp(counter) + step)
    if counter.min() >= 0 and 200 < counter.max() < 256:
        cycle = 256  # one byte, though its last values may have been lost
    steps[steps < 0] += cycle
    return _accumulate(np.maximum(np.rint(steps / step), 1))


def _accumulate(steps: NDArray[np.number] | NDArray[np.bool_]) -> Positions:
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)


def in_seconds(times: Samples, unit: float | None) -> Samples | None:
    """Times in seconds, or None where their unit is neither stated nor evident."""
    if unit:
        seconds = times * unit
        if seconds.max() < _DAY:  # times of day start again at midnight
            seconds = seconds + _DAY * _accumulate(np.diff(seconds) < 600 - _DAY)
        return seconds
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 < times[0] * unit < 5e9:  # since 1970
            return times * unit
    step = float(np.median(np.diff(times))) or float(np.ptp(times)) / (len(times) - 1)
    if step == 1:  # milliseconds at 1000 Hz, or sample numbers
        return None
    in_milliseconds = step > 1 / MIN_RATE and MIN_RATE <= 1000 / step <= MAX_RATE
    return times * 1e-3 if in_milliseconds and step >= 0.25 else times


def _is_regular(periods: Samples) -> bool:
    """Whether the stamps are the samples' own, with enough digits to show one lost sample."""
    usual = np.median(periods)
    short, long = np.mean(periods < 0.45 * usual), np.mean(periods > 1.6 * usual)
    return bool(usual > 0 and short < 0.002 and long < 0.15)


def measured_rate(seconds: Samples, positions: Positions, likely: Sequence[float]) -> float | None:
    """The rate that the stamps show, as the round figure that they cannot tell from it."""
    periods = np.diff(seconds) / np.diff(positions)
    if _is_regular(periods):
        unbroken = periods[periods < 1.6 * np.median(periods)]
        period = float(unbroken.mean())
        # Rounded stamps leave each unbroken run uncertain by their last digit.
        runs = 1 + len(periods) - len(unbroken)
        doubt = max(2e-4, runs * float(np.ptp(unbroken)) / float(unbroken.sum()))
    else:
        # Coarse stamps are exact only where they change.
        changes = np.flatnonzero(periods > 0) + 1
        if len(changes) < 2:
            return None
        span = max(1, min(len(changes) // 3, _MEASURED_ROWS * len(changes) // len(seconds)))
        seconds, positions = seconds[changes], positions[changes]
        spans = (seconds[span:] - seconds[:-span]) / (positions[span:] - positions[:-span])
        period = float(np.median(spans))
        doubt = 0.1 if likely else 0.01
    if period <= 0:
        return None
    rate = 1 / period
    for candidates, tolerance in ((likely, max(doubt, 0.005)), (_USUAL_RATES, min(doubt, 0.01))):
        nearest = min(candidates, key=lambda usual: abs(usual - rate), default=0)
        if abs(nearest - rate) <= tolerance * rate:
            return float(nearest)
    return float(f"{rate:.5g}")


def stamped_positions(seconds: Samples, positions: Positions, rate: float) -> Positions:
    """Positions with the losses added that only the stamps show."""
    steps = np.diff(positions)
    lateness = seconds - seconds[0] - positions / rate
    jumps = np.diff(lateness)
    regular = _is_regular(np.diff(seconds) / steps)
    least = 0.6 / rate if regular else _LEAST_LOSS_SECONDS
    window = 2 if regular else round(_CATCH_UP_SECONDS * rate)
    since = 0
    for row in (np.flatnonzero(jumps > least) + 1).tolist():
        before = lateness[max(row - window, since) : row].min()
        loss = lateness[row : row + window].min() - before
        # At the very end a late packet has had no time to catch up.
        settled = regular or len(seconds) - row > rate or loss > 1
        if loss > least and settled:
            steps[row - 1] += max(1, round(loss * rate))
            since = row
    return _accumulate(steps)
