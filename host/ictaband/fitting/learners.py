"""The classifiers that can be trained by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.neighbors import KNeighborsClassifier


@dataclass(frozen=True)
class Learner:
    summary: str
    make: Callable[[], Any]
    standardise: bool = True  # trees split the integers themselves, so their thresholds are exact


CLASSIFIERS: Mapping[str, Learner] = {
    "knn": Learner("k nearest neighbours", lambda: KNeighborsClassifier(n_neighbors=10)),
    "lda": Learner("linear discriminant analysis", LinearDiscriminantAnalysis),
    "boosting": Learner(
        "gradient-boosted trees",
        lambda: HistGradientBoostingClassifier(
            max_iter=80, max_depth=4, learning_rate=0.15, l2_regularization=1, early_stopping=False
        ),
        standardise=False,
    ),
}
