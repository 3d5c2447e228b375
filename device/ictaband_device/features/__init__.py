"""Features in NumPy, for the recipes that the C core lacks. Training and the Pi share them.

Each module is named after its recipe and has a class `Extractor(options, channels)`.
"""

import importlib
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictaband_device.errors import IctabandError


class Extractor(Protocol):
    """Keeps nothing from one epoch to the next."""

    frames: int
    """The length of an epoch."""

    def __call__(
        self, microvolts: NDArray[np.float64], good: NDArray[np.bool_]
    ) -> NDArray[np.int16] | None:
        """The features of channels x frames of raw EEG, or None if it is of no use.

        The channels that are not `good` must not count.
        """


def extractor_of(recipe: str, options: Mapping[str, str], channels: Sequence[str]) -> Extractor:
    """The feature code of a recipe."""
    if not recipe.isidentifier():
        raise IctabandError(f"there is no recipe {recipe!r}; build the bundle again")
    extractor: Extractor = importlib.import_module(f"{__name__}.{recipe}").Extractor(
        options, tuple(channels)
    )
    return extractor


def to_features(values: ArrayLike, scales: ArrayLike) -> NDArray[np.int16]:
    """Round to a recipe's 16-bit features, saturating as the core does."""
    scaled = np.rint(np.multiply(values, scales))
    return np.asarray(np.nan_to_num(scaled).clip(-32768, 32767), np.int16)
