"""Keeping the examples of long recordings with thousands of features within memory."""

import zlib

import numpy as np

from ictaband.training.examples import RECORDED, Examples
from ictaband.training.plan import Plan

MOST_BYTES = 10**9
_SHORTEST_STRETCH = 60.0  # seconds; the alarm rule and its threshold need windows in a row


def share_that_fits(seconds: float, plan: Plan) -> float:
    """The share of that much EEG whose features take MOST_BYTES, or 1."""
    windows = seconds / plan.recipe.stride
    return MOST_BYTES / max(windows * 2 * len(plan.recipe.features), MOST_BYTES)


def thinned(examples: Examples, plan: Plan, share: float) -> Examples:
    """Every stretch with a positive window, and by chance that share of the others."""
    if share == 1:
        return examples
    recording, windows, recipe = examples.recording, examples.windows, plan.recipe
    length = max(round((recipe.pre_ictal or _SHORTEST_STRETCH) / recipe.stride), 1)
    stretches = np.arange(len(windows)) // length
    identity = zlib.crc32(f"{recording.person}/{recording.name}".encode())
    is_kept = (
        np.random.default_rng([plan.seed, identity]).random(len(windows) // length + 1) < share
    )
    is_kept[stretches[windows["label"] > 0]] = True
    rows = is_kept[stretches]
    return Examples(recording, windows[rows], int(np.sum(windows["origin"][~rows] == RECORDED)))
