"""Training a classifier by name."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from ictaband.fitting.learners import CLASSIFIERS
from ictaband.fitting.linear import quantise_linear
from ictaband.fitting.neighbours import quantise_neighbours
from ictaband.fitting.preprocessing import Preprocessing
from ictaband.fitting.trees import quantise_trees
from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers import Classifier
from ictaband_gen.classifiers.classifier import as_features


class Fitted(NamedTuple):
    classifier: Classifier
    agreement: float
    estimator: Any


def fit_classifier(
    name: str,
    features: ArrayLike,
    labels: ArrayLike,
    *,
    seed: int = 0,
    weights: ArrayLike | None = None,
    settings: Mapping[str, object] | None = None,
    flash_budget: int | None = None,
) -> Fitted:
    """Fit on the device's int16 features, and quantise."""
    if name not in CLASSIFIERS:
        raise IctabandError(f"there is no classifier {name!r}; choose {', '.join(CLASSIFIERS)}")
    windows, classes = as_features(features), np.asarray(labels)
    learner = CLASSIFIERS[name]
    model = learner.make()
    if "random_state" in model.get_params():
        model.set_params(random_state=seed)
    model.set_params(**(settings or {}))
    rng = np.random.default_rng(seed)
    rows, options = np.arange(len(windows)), {}
    if weights is not None and has_fit_parameter(model, "sample_weight"):
        options = {"sample_weight": weights}
    elif weights is not None:
        rows = rng.choice(rows, len(rows), p=np.asarray(weights) / np.sum(weights))
    steps = [StandardScaler().fit(windows[rows].astype(float))] if learner.standardise else []
    before = Preprocessing(steps, np.ones(windows.shape[1]))
    model.fit(before.apply(windows[rows]), classes[rows], **options)
    if name == "knn":
        kernel, scale, projection = quantise_neighbours(model, before, flash_budget or 8192, seed)
    else:
        quantise = quantise_linear if name == "lda" else quantise_trees
        kernel, scale, projection = quantise(model, before)
    classifier = Classifier(name, windows.shape[1], scale, kernel, projection, len(model.classes_))
    estimator = make_pipeline(*steps, model)
    sample = rng.permutation(windows)[: 2_000 if name == "knn" else 50_000]
    same = model.classes_[classifier.predict(sample)] == estimator.predict(sample.astype(float))
    return Fitted(classifier, float(same.mean()), estimator)
