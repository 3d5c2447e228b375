"""The comparison for a device that computes in floats, and so does not claim the host's bits."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ictaband.detection import Event
from ictaband.hil.comparison import Mismatch, compare_windows
from ictaband_device import core
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.core import Windows
from ictaband_gen.model import Model

TOLERANCE = "features or scores within a tolerance (docs/hil.md), alerts within one window"

# How far a feature may differ: so much in its own unit, plus this share of the host's value.
_LIMIT = (0.05, 0.02)
_OVER_BASELINE = (
    *(f"spikes_{which}" for which in ("now", "least", "before", "swing", "trend")),
    *(f"spikes_{which}" for which in ("second", "lead", "lowest")),
    "spread",
    "train_level",
)
# Two periods or two trains can tie. `joint_rhythm` and `train_level`, which choose, are still held.
_AFTER_A_CHOICE = (
    *("period", "spike_rhythm_now", "slope_rhythm_now"),
    *("train_contrast", "train_swing", "train_mismatch", "spikes_fading"),
)
_WIDER_LIMITS = {
    # This baseline steps up or down on a comparison, which the last bit can tip.
    "absence_v1": {
        "amplitude": (0.05, 0.3),
        **{f"spikes_{which}": (0.4, 0.0) for which in ("now", "least", "before", "swing")},
        "period": (12.0, 0.0),  # any, as two periods can tie; `spike_rhythm` is still held
    },
    "absence": {
        "amplitude": (0.05, 0.3),
        **dict.fromkeys(_OVER_BASELINE, (0.4, 0.0)),
        **dict.fromkeys(_AFTER_A_CHOICE, (math.inf, 0.0)),
        "fading": (0.2, 0.0),
        "spike_rhythm": (0.1, 0.0),  # a weighted channel's spikes are only tens of units large
    },
}

_NET_SCORE_LIMIT = 10  # LiteRT rounds otherwise than the generated code
_NUMPY_SCORE_LIMIT = 0.1  # of the decision value; an FFT's last bit depends on the processor
_ONE_WINDOW = core.FRAMES_PER_HOP / SAMPLE_RATE + 1e-9
_SIGNAL_STATE = core.WATCHING | core.WARMING_UP


def compare_windows_roughly(host: Windows, device: Windows, model: Model) -> Iterator[Mismatch]:
    """Times, lost channels and whether a window is watched must still be equal.

    A score is held against the device's own features, and what follows from it is left to
    `compare_alerts_roughly`.
    """
    ours, theirs = (_without_verdicts(side) for side in (host, device))
    _, here, there = np.intersect1d(ours["closed_at"], theirs["closed_at"], return_indices=True)
    expected, got = ours["features"][here].astype(int), theirs["features"][there].astype(int)
    scales = np.array([feature.scale for feature in model.recipe.core_features])
    names = [feature.name for feature in model.recipe.core_features]
    wider = _WIDER_LIMITS.get(model.recipe.code_name, {})
    absolute, share = np.array([wider.get(name, _LIMIT) for name in names]).T
    close = np.abs(got - expected) <= absolute * scales + share * np.abs(expected)
    theirs["features"][there] = np.where(close, expected, got)
    yield from compare_windows(ours, theirs, names)
    watched = device[device["flags"] & core.WATCHING != 0]
    if model.recipe.in_numpy:  # its features do not travel
        _, here, there = np.intersect1d(
            host["closed_at"], watched["closed_at"], return_indices=True
        )
        watched, scores = watched[there], host["score"][here]
    else:
        scores = model.classifier.scores(watched["features"])
    for window, score in zip(watched, scores, strict=True):
        if abs(int(window["score"]) - int(score)) > _score_limit(model):
            what = f"score is {window['score']} on the device, and should be {score}"
            yield Mismatch(int(window["start"]) / SAMPLE_RATE, what)


def _score_limit(model: Model) -> int:
    if model.recipe.in_numpy:
        return math.ceil(_NUMPY_SCORE_LIMIT * model.classifier.score_scale)
    return _NET_SCORE_LIMIT if model.classifier.kernel.kind == "net" else 0


def _without_verdicts(windows: Windows) -> Windows:
    lost = core.lost_channels(windows)
    # A window that is blind with no channel lost only marks an alert's end at a gap.
    plain: Windows = windows[(windows["flags"] & _SIGNAL_STATE != 0) | (lost != 0)]
    plain["flags"] &= _SIGNAL_STATE
    for field in ("score", "event_onset", "event_end"):
        plain[field] = 0
    return plain


def compare_alerts_roughly(
    host: Sequence[Event], device: Sequence[Event], what: str = "an alert"
) -> Iterator[Mismatch]:
    """Each alert must begin, end and be raised within one window of one on the other side."""
    for side, alerts, others in (("host", host, device), ("device", device, host)):
        for alert in alerts:
            if not any(_distance(alert, other) <= _ONE_WINDOW for other in others):
                yield Mismatch(alert.onset, f"only the {side} has {what} of {alert.duration:g} s")


def _distance(a: Event, b: Event) -> float:
    return max(abs(a.onset - b.onset), abs(a.end - b.end), abs(a.alert_at - b.alert_at))
