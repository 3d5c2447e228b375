"""The signal that every model is trained on: an ADS1299 at gain 24 and 250 samples/s."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

SAMPLE_RATE = 250
GAIN = 24
FULL_SCALE = 2**23 - 1
MICROVOLTS_PER_COUNT = 4.5e6 / GAIN / FULL_SCALE


def to_counts(microvolts: ArrayLike) -> NDArray[np.int32]:
    """Round to 24-bit counts, clipping at the rails as the converter does."""
    counts = np.rint(np.asarray(microvolts, dtype=np.float64) / MICROVOLTS_PER_COUNT)
    return np.ascontiguousarray(np.clip(counts, -FULL_SCALE - 1, FULL_SCALE), dtype=np.int32)
