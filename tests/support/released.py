"""What a stored model must keep computing, from input that no library's rounding can change."""

import zlib
from pathlib import Path

import numpy as np

from ictaband_gen.deployment import deploy

RELEASED = Path(__file__).parent.parent / "released"


def whole_numbers(count, limit):
    state, numbers = 1, []
    for _ in range(count):
        state = (state * 1664525 + 1013904223) % 2**32
        numbers.append((state >> 8) % (2 * limit + 1) - limit)
    return np.array(numbers)


def outcome(model):
    """Checksums of its windows on 70 s of noise, with a 3 Hz sawtooth in the middle."""
    frames, channels = np.arange(70 * 250), len(model.montage.channels)
    sawtooth = (frames % 83 - 41) * 300 * ((frames > 40 * 250) & (frames < 46 * 250))
    noise = whole_numbers(len(frames) * channels, 1500).reshape(-1, channels)
    (core,) = deploy(model).new_cores([None])
    windows = core.push((noise + np.outer(sawtooth, np.arange(channels) - 1)).astype(np.int32))
    fields = ["start", "closed_at"]
    if not model.recipe.in_numpy:  # whose last bits depend on the processor
        fields += ["flags", "score", "features"]
    return {name: zlib.crc32(str(windows[name].tolist()).encode()) for name in fields}
