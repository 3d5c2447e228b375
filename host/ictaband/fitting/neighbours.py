"""k-NN to a table of int16 prototypes, reduced to a flash budget where it must be."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.neighbors import NearestNeighbors

from ictaband.fitting.preprocessing import Floats, Preprocessing
from ictaband.fitting.quantised import Quantised
from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers.fields import INT16_MAX, SCORE_MAX, require
from ictaband_gen.classifiers.neighbours import MAX_DISTANCE, Neighbours

POOL = 8_000  # points among which the prototypes are chosen
HEADROOM = 1.1  # inputs are clamped this far out, in units of the widest training range


def _choose(
    importance: Floats, labels: NDArray[np.intp], count: int, least: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Draw `count` points by importance, with `least` of each class if it has as many."""
    keys = rng.exponential(size=len(labels)) / importance
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        keys[members[np.argsort(keys[members])[:least]]] = -1
    return np.sort(np.argsort(keys, kind="stable")[:count])


def reduce_prototypes(
    points: Floats, labels: NDArray[np.intp], count: int, k: int, seed: int
) -> NDArray[np.intp]:
    """Keep mostly points where classes meet or a rare class lives.

    A point's chance depends on its neighbours' labels and not on its own, so each
    neighbourhood keeps its mix of classes, which is what k-NN votes on.
    """
    rng = np.random.default_rng(seed)
    least = min(2 * k, count // (labels.max() + 1))
    pool = _choose(np.ones(len(labels)), labels, max(POOL, 2 * count), least, rng)
    labels = labels[pool]
    search = NearestNeighbors(n_neighbors=min(2 * k, len(pool) - 1), algorithm="brute")
    search.fit(points[pool])
    around = labels[search.kneighbors(return_distance=False)]
    shares = np.stack([(around == label).mean(axis=1) for label in np.unique(labels)], axis=1)
    rarity = shares @ (len(labels) / np.bincount(labels))
    mixture = 1 - (shares**2).sum(axis=1)
    return pool[_choose(mixture + 0.02 * rarity, labels, count, least, rng)]


def quantise_neighbours(
    model: Any, before: Preprocessing, room: int | None = None, seed: int = 0
) -> Quantised:
    """`room` is the flash, in bytes, that the prototypes may take."""
    if model.effective_metric_ != "euclidean" or model.weights not in ("uniform", None):
        raise IctabandError(
            f"k-NN with metric {model.effective_metric_} and weights {model.weights} has no"
            " integer code; use Euclidean distance and uniform weights"
        )
    points, labels = np.asarray(model._fit_X, np.float64), np.asarray(model._y, np.intp)
    k, classes, inputs = int(model.n_neighbors), len(model.classes_), points.shape[1]
    require(k <= len(points), f"k is {k}, but there are {len(points)} windows; give more windows")
    centre = (points.max(axis=0) + points.min(axis=0)) / 2
    spans = np.abs(points - centre).max(axis=0)
    if room is not None and room < 2 * points.size:
        kept = reduce_prototypes(points, labels, max(room // (2 * inputs), k * classes), k, seed)
        points, labels = points[kept], labels[kept]

    # Near neighbours differ by little, so the distances get every bit that cannot overflow.
    clamp = HEADROOM * spans.max() or 1.0
    gain = 0.995 * min(
        math.sqrt(MAX_DISTANCE / ((clamp + spans) ** 2).sum()),
        INT16_MAX / clamp,
        SCORE_MAX / 2 / (before.reach + np.abs(centre)).max(),
    )
    table = np.rint((points - centre) * gain).astype(int)[np.argsort(labels, kind="stable")]
    sizes = tuple(np.bincount(labels, minlength=classes).tolist())
    projection = before.projection(centre, gain, -int(clamp * gain), int(clamp * gain))
    return Quantised(Neighbours(k, sizes, tuple(table.ravel().tolist())), k, projection)
