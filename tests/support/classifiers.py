"""Small fitted classifiers of every kind, once for each test process."""

import functools

import numpy as np

from ictaband.fitting import CLASSIFIERS, fit_classifier

# Each kind of device code: the classifier's name and its settings.
VARIANTS = {name: (name, {}) for name in CLASSIFIERS} | {"rbf": ("svm", {"kernel": "rbf"})}
LEAST_AGREEMENT = (
    dict.fromkeys(VARIANTS, 0.999)
    | dict.fromkeys(["tree", "forest", "boosting"], 1)
    | dict.fromkeys(["mlp", "rbf"], 0.99)
)


def blobs(count=600, width=5, classes=2, seed=0):
    """Overlapping classes in int16 features of very different sizes."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(classes, size=count)
    centres = np.random.default_rng(width).normal(size=(classes, width))
    values = (rng.normal(size=(count, width)) + centres[labels]) * np.geomspace(20, 3000, width)
    return (values + 500).astype(np.int16), labels


@functools.cache
def fitted(variant, classes=2):
    name, settings = (VARIANTS | {"tabled-forest": ("forest", {"layout": "tables"})})[variant]
    fewer = {"boosting": {"max_iter": 12}, "forest": {"n_estimators": 4}}.get(name, {})
    return fit_classifier(name, *blobs(classes=classes), settings=settings | fewer)


def extremes(width, count=400, seed=0):
    """Corners of the int16 range, then values from all over it."""
    rng = np.random.default_rng(seed)
    corners = rng.choice([-32768, -1, 0, 32767], (count, width))
    return np.concatenate([corners, rng.integers(-32768, 32768, (count, width))]).astype(np.int16)
