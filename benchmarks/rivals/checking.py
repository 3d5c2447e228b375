"""Whether a contender gives the features of the paper's method."""

import sys

import numpy as np

from rivals.numpy_sync import Array

MOST_SYNCHRONY_ERROR = 0.02  # the mean, on a scale of 0 to 1
LEAST_AMPLITUDE_CORRELATION = 0.95


def checked(name: str, features: Array, expected: Array) -> tuple[str, str]:
    """The error of synchrony and the correlation of amplitude. A wrong contender ends the run."""
    error = np.abs(features[:, 0] - expected[:, 0]).mean()
    correlation = np.corrcoef(features[:, 1], expected[:, 1])[0, 1]
    if not (error <= MOST_SYNCHRONY_ERROR and correlation >= LEAST_AMPLITUDE_CORRELATION):
        sys.exit(
            f"{name} gives the wrong features: synchrony is off by {error:.3f},"
            f" and amplitude correlates at {correlation:.3f}"
        )
    return f"{error:.4f}", f"{correlation:.3f}"
