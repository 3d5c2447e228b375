"""A recording's features, as the device computes them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictaband.detection import require_warm_up, run_cores
from ictaband.recordings import Recording
from ictaband.recordings.recording import MontageLike
from ictaband_device.core import WATCHING, Core
from ictaband_gen.codegen import feature_library
from ictaband_gen.montage import Montage
from ictaband_gen.recipes import Recipe, get_recipe


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """One row for each watched window; warm-up and blind windows have none."""

    recipe: Recipe
    times: NDArray[np.float64]
    """Each window's start, in seconds. A window lasts one second."""
    integers: NDArray[np.int16]
    """Windows x features, as the classifier sees them."""

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """One feature's values, in its own unit."""
        column = self.recipe.feature_names.index(name)
        return self.integers[:, column] / self.recipe.features[column].scale

    def to_csv(self) -> str:
        """`time`, then a column a feature, with enough digits to recover the integers."""
        names = self.recipe.feature_names
        rows = np.column_stack([self[name] for name in names]).tolist()
        lines = (
            ",".join([f"{time:.3f}", *(f"{value:.5f}" for value in row)])
            for time, row in zip(self.times.tolist(), rows, strict=True)
        )
        return "\n".join([",".join(["time", *names]), *lines]) + "\n"


def compute_features(
    recording: Recording, recipe: str | Recipe = "absence", montage: MontageLike = "s6"
) -> FeatureTable:
    """Run the C core over a recording."""
    recipe, montage = get_recipe(recipe), Montage.parse(montage)
    chunks = recording.stream(montage)
    require_warm_up(recording, recipe)
    (detection,) = run_cores([Core(feature_library(recipe, montage))], chunks, montage.channels)
    watched = detection.has(WATCHING)
    return FeatureTable(recipe, detection.times[watched], detection.windows["features"][watched])
