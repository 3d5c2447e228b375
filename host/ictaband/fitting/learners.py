"""The classifiers that can be trained by name, with defaults that suit a microcontroller."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Learner:
    summary: str
    make: Callable[[Settings], Any]  # the estimator, before the settings are applied to it
    standardise: bool = True  # trees split the integers themselves, so their thresholds are exact
    # Settings for a model of about that share of the fitted one's size.
    smaller: Callable[[Any, float], Settings] = lambda model, share: {}


def _svm(settings: Settings) -> Any:
    return LinearSVC() if settings.get("kernel", "linear") == "linear" else SVC()


def _smaller_tree(model: Any, share: float) -> Settings:
    return {"max_leaf_nodes": max(int(model.get_n_leaves() * share), 2)}


def _smaller_forest(model: Any, share: float) -> Settings:
    trees = max(round(model.n_estimators * math.sqrt(share)), 1)
    leaves = sum(tree.get_n_leaves() for tree in model.estimators_) * share / trees
    return {"n_estimators": trees, "max_leaf_nodes": max(int(leaves), 2)}


def _smaller_boosting(model: Any, share: float) -> Settings:
    return {"max_iter": max(int(model.n_iter_ * share), 1)}


def _smaller_mlp(model: Any, share: float) -> Settings:
    sizes = np.atleast_1d(model.hidden_layer_sizes)
    return {"hidden_layer_sizes": tuple(max(int(size * share), 2) for size in sizes)}


CLASSIFIERS: Mapping[str, Learner] = {
    "knn": Learner("k nearest neighbours", lambda _: KNeighborsClassifier(10, algorithm="brute")),
    "lda": Learner("linear discriminant analysis", lambda _: LinearDiscriminantAnalysis()),
    "logistic": Learner("logistic regression", lambda _: LogisticRegression(max_iter=500)),
    "svm": Learner("support vector machine, linear or with kernel=rbf", _svm),
    "tree": Learner(
        "decision tree",
        lambda _: DecisionTreeClassifier(max_depth=8, max_leaf_nodes=48, min_samples_leaf=5),
        standardise=False,
        smaller=_smaller_tree,
    ),
    "forest": Learner(
        "random forest",
        lambda _: RandomForestClassifier(16, max_depth=8, max_leaf_nodes=32, min_samples_leaf=3),
        standardise=False,
        smaller=_smaller_forest,
    ),
    "boosting": Learner(
        "gradient-boosted trees",
        lambda _: HistGradientBoostingClassifier(
            max_iter=80, max_depth=4, learning_rate=0.15, l2_regularization=1, early_stopping=False
        ),
        standardise=False,
        smaller=_smaller_boosting,
    ),
    "mlp": Learner(
        "multilayer perceptron, as an int8 .tflite",
        # A net that overfits has steep borders, which 8-bit inputs cannot follow.
        lambda _: MLPClassifier((16,), alpha=0.1, learning_rate_init=0.01, early_stopping=True),
        smaller=_smaller_mlp,
    ),
}
