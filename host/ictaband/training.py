"""From labelled recordings to a model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ictaband.examples import ICTAL, INTERICTAL, Examples, choose_as_glaba
from ictaband.features import compute_features
from ictaband.fitting import fit_classifier
from ictaband.recordings import Recording
from ictaband.recordings.recording import MontageLike
from ictaband_device.errors import IctabandError
from ictaband_device.version import __version__
from ictaband_gen.model import Model
from ictaband_gen.montage import Montage
from ictaband_gen.recipes import Recipe, get_recipe


def train(
    recordings: Iterable[Recording],
    recipe: str | Recipe = "sync",
    classifier: str | None = None,
    montage: MontageLike = "s6",
    *,
    alarm: Sequence[str] = (),
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    flash_budget: int | None = None,
) -> Model:
    """Train on the device's own features, and quantise."""
    recipe, montage = get_recipe(recipe), Montage.parse(montage)
    examples = []
    for recording in recordings:
        if recording.seizures is None:
            raise IctabandError(f"{recording.name} has no labels; put its events file beside it")
        table = compute_features(recording, recipe, montage)
        examples.append(Examples.label(recording.person, table, recording.seizures))
    features = np.concatenate([each.features for each in examples])
    labels = np.concatenate([each.labels for each in examples])
    if ICTAL not in labels or INTERICTAL not in labels:
        raise IctabandError("the data holds no seizure; add recordings with labelled seizures")
    rows = choose_as_glaba(features, labels, seed)
    fitted = fit_classifier(
        classifier or recipe.classifier,
        features[rows],
        labels[rows],
        seed=seed,
        settings=settings,
        flash_budget=flash_budget,
    )
    provenance = {"ictaband": __version__, "seed": seed, "agreement": fitted.agreement}
    return Model(recipe, montage, fitted.classifier, recipe.alarm, provenance).with_alarm(alarm)
