"""A fitted scikit-learn classifier or Pipeline to integer code."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import ensemble, linear_model, svm, tree
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.utils.validation import check_is_fitted

from ictaband.fitting.linear import quantise_linear
from ictaband.fitting.mlp import quantise_mlp
from ictaband.fitting.neighbours import quantise_neighbours
from ictaband.fitting.preprocessing import Preprocessing, feature_scales, steps_of
from ictaband.fitting.quantised import Quantised
from ictaband.fitting.radial import quantise_radial
from ictaband.fitting.trees import quantise_trees
from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers import Classifier
from ictaband_gen.classifiers.classifier import as_features, read_classifier
from ictaband_gen.classifiers.fields import require
from ictaband_gen.classifiers.trees import LAYOUTS, Trees

# Agreement is measured on a sample of this many windows at most.
CHECKED_WINDOWS = 50_000
CHECKED_WINDOWS_KNN = 2_000  # the float model searches all its training windows for each

_KERNEL_MACHINES = (svm.SVC, svm.NuSVC)
_NAMES = {
    "knn": (KNeighborsClassifier,),
    "lda": (LinearDiscriminantAnalysis,),
    "logistic": (linear_model.LogisticRegression, linear_model.LogisticRegressionCV),
    "linear": (
        linear_model.Perceptron,
        linear_model.RidgeClassifier,
        linear_model.RidgeClassifierCV,
        linear_model.SGDClassifier,
    ),
    "svm": (svm.LinearSVC, *_KERNEL_MACHINES, OneVsRestClassifier),
    "tree": (tree.DecisionTreeClassifier, tree.ExtraTreeClassifier),
    "forest": (ensemble.RandomForestClassifier, ensemble.ExtraTreesClassifier),
    "boosting": (ensemble.HistGradientBoostingClassifier, ensemble.GradientBoostingClassifier),
    "mlp": (MLPClassifier,),
}


@dataclass(frozen=True)
class Fitted:
    """An integer classifier beside the float model that it came from."""

    classifier: Classifier
    agreement: float  # the share of windows that both give the same label
    estimator: Any
    notes: tuple[str, ...] = ()  # what was left out or shrunk on the way

    def predict(self, features: ArrayLike) -> NDArray[Any]:
        """The estimator's labels for the device's int16 features, from the compiled C."""
        return np.asarray(self.estimator.classes_)[self.classifier.predict(features)]


def _name_of(model: Any) -> str:
    for name, types in _NAMES.items():
        if type(model) in types:
            return name
    known = sorted(each.__name__ for types in _NAMES.values() for each in types)
    raise IctabandError(f"{type(model).__name__} has no integer code; use {', '.join(known)}")


def _quantise_machine(model: Any, before: Preprocessing) -> Quantised:
    wrapped = isinstance(model, OneVsRestClassifier)
    machines = list(model.estimators_) if wrapped else [model]
    kernel = getattr(machines[0], "kernel", None)
    if kernel == "rbf" and isinstance(machines[0], _KERNEL_MACHINES):
        if len(machines[0].classes_) == 2 and not getattr(model, "multilabel_", False):
            return quantise_radial(machines, before)
    elif kernel == "linear" and not wrapped and len(model.classes_) == 2:
        return quantise_linear(model, before)
    raise IctabandError(
        f"{type(machines[0]).__name__} with kernel {kernel} and {len(model.classes_)} classes has"
        " no integer code; use LinearSVC, or an rbf SVC (in OneVsRestClassifier above 2 classes)"
    )


@contextmanager
def _exporting(name: str) -> Iterator[None]:
    try:
        yield
    except (IctabandError, OverflowError, ValueError) as error:
        if ";" in str(error) and isinstance(error, IctabandError):
            raise  # it names a next step already
        raise IctabandError(
            f"cannot export this {name}: {error}; regularise it, or use a smaller model"
        ) from error


def quantise(
    model: Any,
    before: Preprocessing,
    features: NDArray[np.int16],
    *,
    room: int | None = None,
    layout: str | None = None,
    seed: int = 0,
) -> Classifier:
    """`room` is the flash for a k-NN's prototypes, and `layout` overrides that of trees."""
    name = _name_of(model)
    if layout not in (None, *LAYOUTS):
        raise IctabandError(f"there is no layout {layout!r}; choose {' or '.join(LAYOUTS)}")
    with _exporting(name):
        if name == "knn":
            kernel, scale, projection = quantise_neighbours(model, before, room, seed)
        elif name == "mlp":
            kernel, scale, projection = quantise_mlp(model, before, features)
        elif name in ("tree", "forest", "boosting"):
            kernel, scale, projection = quantise_trees(model, before)
        elif name == "svm" and not isinstance(model, svm.LinearSVC):
            kernel, scale, projection = _quantise_machine(model, before)
        else:
            kernel, scale, projection = quantise_linear(model, before)
        if layout is not None:
            require(isinstance(kernel, Trees), f"{name} has no layout; leave that setting out")
            assert isinstance(kernel, Trees)
            kernel = replace(kernel, layout=layout)
        classes = len(model.classes_)
        classifier = Classifier(name, features.shape[1], scale, kernel, projection, classes)
        # Through plain data and back, so that what is exported is sure to load again.
        return read_classifier(classifier.to_json())


def measure_agreement(
    classifier: Classifier, model: Any, before: Preprocessing, features: NDArray[np.int16]
) -> float:
    most = CHECKED_WINDOWS_KNN if classifier.name == "knn" else CHECKED_WINDOWS
    sample = np.random.default_rng(0).permutation(features)[:most]
    expected = before.quietly(model.predict, before.apply(sample))
    return float(np.mean(model.classes_[classifier.predict(sample)] == expected))


def transpile(
    estimator: Any,
    features: ArrayLike,
    *,
    scales: ArrayLike | None = None,
    prototype_bytes: int | None = None,
    layout: str | None = None,
) -> Fitted:
    """Turn a fitted classifier, or a Pipeline of scalers and PCA before one, into integer code.

    `features` are int16 windows from the device, to measure agreement and calibrate a net. If
    the estimator was fitted on real values, `scales` gives each feature's integer for 1.0.
    `prototype_bytes` reduces a k-NN to that much flash; `layout` is "branches" or "tables"
    for trees. The first of the estimator's classes is taken as the background.
    """
    *steps, model = steps_of(estimator) or [estimator]
    _name_of(model)
    try:
        for step in (*steps, model):
            check_is_fitted(step)
    except NotFittedError as error:
        raise IctabandError(f"{type(step).__name__} is not fitted; call fit first") from error
    multilabel = getattr(model, "out_activation_", "") == "logistic" and model.n_outputs_ > 1
    if multilabel or isinstance(model.classes_, list) or len(model.classes_) < 2:
        raise IctabandError(
            "the estimator does not choose one of several classes; fit one that does"
        )
    windows = as_features(features, getattr([*steps, model][0], "n_features_in_", None))
    require(len(windows), "there are no windows to check the integer code on; give some features")
    before = Preprocessing(steps, feature_scales(scales, windows.shape[1]))
    classifier = quantise(model, before, windows, room=prototype_bytes, layout=layout)
    return Fitted(classifier, measure_agreement(classifier, model, before, windows), estimator)
