"""Nets with their own training code. To add one, write its module and list it here."""

import dataclasses
import difflib
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictaband.fitting.preprocessing import Floats
from ictaband.fitting.quantised import Quantised
from ictaband.fitting.transpiling import Fitted
from ictaband.metering.classifiers import classifier_flash
from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers import Classifier
from ictaband_gen.classifiers.classifier import read_classifier
from ictaband_gen.classifiers.fields import require

# Each is a function from a `Task` to a `Fitted`, imported when it is asked for.
NETS: dict[str, str] = {
    "ssae": "ictaband.fitting.ssae:fit_ssae",
    "cnn-lstm": "ictaband.fitting.recurrent.training:fit",
    "mvnn-bilstm": "ictaband.fitting.recurrent.training:fit",
}

CHECKED_WINDOWS = 1_000  # for the agreement; LiteRT's reference kernels take milliseconds each

Logits = Callable[[NDArray[np.int16]], NDArray[Any]]
_Settings = TypeVar("_Settings")


@dataclass(frozen=True, eq=False)
class FloatNet:
    """A net before quantising, with the part of scikit-learn's interface that `Fitted` needs."""

    logits: Logits
    classes_: NDArray[Any]

    def decision_function(self, features: ArrayLike) -> NDArray[Any]:
        """Each window's logit; above 0, the second class wins."""
        return np.ravel(self.logits(np.asarray(features, np.int16)))

    def predict(self, features: ArrayLike) -> NDArray[Any]:
        """Each window's label."""
        return np.asarray(self.classes_[(self.decision_function(features) > 0).astype(int)])


@dataclass(frozen=True, eq=False)
class Task:
    """What a net is to learn: two classes, each with windows that weigh something."""

    name: str
    features: NDArray[np.int16]
    targets: NDArray[np.bool_]  # False is the background
    weights: Floats  # their mean is 1
    seed: int
    given: Mapping[str, object]
    labels: NDArray[Any]  # the caller's names for the two classes

    def settings(self, defaults: _Settings) -> _Settings:
        """A dataclass of defaults with the caller's changes, each of its default's type.

        Integers, alone or in a tuple, are 1 or more; floats are 0 or more.
        """
        known = dataclasses.asdict(defaults)  # type: ignore[call-overload]
        changes = {}
        for key, value in self.given.items():
            if key not in known:
                choices = ", ".join(difflib.get_close_matches(key, known) or known)
                raise IctabandError(f"{self.name} has no setting {key!r}; choose {choices}")
            changes[key] = _like(known[key], value)
            require(
                changes[key] is not None,
                f"{self.name} cannot take {key}={value!r}; write it like {key}={known[key]!r}",
            )
        return dataclasses.replace(defaults, **changes)  # type: ignore[type-var]

    def fitted(self, quantised: Quantised, logits: Logits, notes: Sequence[str] = ()) -> Fitted:
        """The result, with the agreement between the integer net and the float one's `logits`."""
        kernel, scale, projection = quantised
        made = Classifier(self.name, self.features.shape[1], scale, kernel, projection)
        # Through plain data and back, so that what is exported is sure to load again.
        classifier = read_classifier(made.to_json())
        rows = np.random.default_rng(0).permutation(len(self.features))[:CHECKED_WINDOWS]
        sample, net = self.features[rows], FloatNet(logits, self.labels)
        same = (classifier.scores(sample) > 0) == (net.decision_function(sample) > 0)
        return Fitted(classifier, float(same.mean()), net, tuple(notes))


def _like(default: object, value: object) -> object:
    """`value` in the type of `default`, or None if it does not suit."""
    if isinstance(default, tuple):
        values = value if isinstance(value, tuple | list) else (value,)
        parts = tuple(_like(default[0], each) for each in values)
        return parts if parts and None not in parts else None
    if type(default) is float and isinstance(value, int | float) and type(value) is not bool:
        return float(value) if 0 <= value < math.inf else None
    if type(value) is not type(default) or (type(value) is int and value < 1):
        return None
    return value


def fit_net(
    name: str,
    features: NDArray[np.int16],
    labels: NDArray[Any],
    weights: Floats | None,
    seed: int,
    settings: Mapping[str, object],
    flash_budget: int | None,
) -> Fitted:
    """Train the net of that name. It is never shrunk: one over the budget is refused."""
    if weights is None:
        weights = np.ones(len(labels))
    elif not weights.all():
        kept = weights > 0
        features, labels, weights = features[kept], labels[kept], weights[kept]
    classes = np.unique(labels)
    require(
        len(classes) == 2,
        f"{name} tells two classes apart, and there are {len(classes)}; choose mlp, or merge some",
    )
    targets = labels == classes[1]
    task = Task(name, features, targets, weights / weights.mean(), seed, settings, classes)
    fitted: Fitted = pkgutil.resolve_name(NETS[name])(task)
    if flash_budget is not None:
        made = fitted.classifier
        size = len(made.tflite or b"") if made.is_interpreted else classifier_flash(made)
        require(
            size <= flash_budget,
            f"this {name} takes {size:,} bytes of flash, {size - flash_budget:,} more than the"
            f" budget of {flash_budget:,}; raise the budget or set smaller layers",
        )
    return fitted
