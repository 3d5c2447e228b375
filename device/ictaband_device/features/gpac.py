"""Global phase-amplitude coupling (Lucasius et al. 2024): a word of three binary images."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.features.comodulogram import BUFFER, Comodulogram, Floats

IMAGES = 3
BLOCKS = 5
"""In an image's window. Each image starts one block after the last, an overlap of 80 %."""

_NO_COUPLING = 1e-6  # rounding alone


def frequencies(options: Mapping[str, str]) -> tuple[list[float], list[float]]:
    """In hertz, those of an image's rows, for phase, and of its columns, for amplitude."""
    highest = int(options["highest"])
    rows, columns = (31, 21) if options["size"] == "compact" else (91, highest - 19)
    return np.linspace(1, 10, rows).tolist(), np.linspace(20, highest, columns).tolist()


def level(options: Mapping[str, str]) -> float:
    """The share of an image's largest index above which a pixel is 1."""
    if options["level"] != "paper":
        return float(options["level"])
    return 0.29 if options["window"] == "5" else 0.34


def block_frames(options: Mapping[str, str]) -> int:
    """From one image to the next, and from one word to the next."""
    return int(options["window"]) * SAMPLE_RATE // BLOCKS


def word_frames(options: Mapping[str, str]) -> int:
    """All the EEG behind a word, with its buffers."""
    return (BLOCKS + IMAGES - 1) * block_frames(options) + 2 * BUFFER


class Extractor:
    """The features are the word's pixels: by image, then phase, then amplitude frequency."""

    def __init__(self, options: Mapping[str, str], channels: Sequence[str]) -> None:
        self.frames = word_frames(options)
        self._block, self._level = block_frames(options), level(options)
        image = Comodulogram(*frequencies(options), self._block, BLOCKS * len(channels))
        # Two of a word's images were in the last word too.
        self._image = functools.lru_cache(IMAGES * len(channels))(
            lambda samples: image(np.frombuffer(samples))
        )

    def images(self, microvolts: NDArray[np.float64]) -> Floats:
        """The index, averaged over the rows of `microvolts`, before it is binarised."""
        length = BLOCKS * self._block + 2 * BUFFER
        signals = np.asarray(microvolts, np.float64)
        starts = range(0, IMAGES * self._block, self._block)
        each = [[self._image(row[at : at + length].tobytes()) for row in signals] for at in starts]
        return np.asarray(np.mean(each, axis=1))

    def binarise(self, images: Floats) -> NDArray[np.int16]:
        """The features of `images`."""
        cuts = (self._level * images.max(axis=(1, 2), keepdims=True)).clip(_NO_COUPLING)
        return np.ravel(images > cuts).astype(np.int16)

    def __call__(
        self, microvolts: NDArray[np.float64], good: NDArray[np.bool_]
    ) -> NDArray[np.int16] | None:
        return self.binarise(self.images(microvolts[good])) if good.any() else None
