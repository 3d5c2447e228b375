"""The steps before a Pipeline's classifier, as one affine map of the device's features."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import decomposition, preprocessing
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline

from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers.fields import INT16_MAX, INT16_MIN
from ictaband_gen.classifiers.linear import Projection, WeightedSum

Floats = NDArray[np.float64]

_AFFINE_STEPS = (
    preprocessing.StandardScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
    preprocessing.RobustScaler,
    decomposition.PCA,
    decomposition.IncrementalPCA,
    decomposition.TruncatedSVD,
    SelectorMixin,
)


def steps_of(estimator: Any) -> list[Any]:
    """The working steps of an estimator or of nested Pipelines; the last is the classifier."""
    if not isinstance(estimator, Pipeline):
        return [] if estimator in (None, "passthrough") else [estimator]
    return [step for _, each in estimator.steps for step in steps_of(each)]


def feature_scales(scales: ArrayLike | None, count: int) -> Floats:
    values = np.ones(count) if scales is None else np.asarray(scales, np.float64)
    if values.shape != (count,) or not (np.isfinite(values) & (values > 0)).all():
        raise IctabandError(f"the scales are {values}; give {count} numbers above 0, one a feature")
    return values


@dataclass(frozen=True)
class Preprocessing:
    """What the classifier sees: the features over their `scales`, then through the `steps`."""

    steps: Sequence[Any]
    scales: Floats

    def __post_init__(self) -> None:
        for step in self.steps:
            clips = getattr(step, "clip", False)
            if clips or not isinstance(step, _AFFINE_STEPS):
                raise IctabandError(
                    f"{type(step).__name__}{' with clip' if clips else ''} cannot be folded into"
                    " integer weights; use scalers, PCA and feature selectors only"
                )

    def apply(self, features: NDArray[Any]) -> Floats:
        values = features / self.scales
        for step in self.steps:
            values = self.quietly(step.transform, values)
        return np.asarray(values, np.float64)

    @staticmethod
    def quietly(method: Callable[[Any], Any], values: Any) -> Any:
        """Call a step that may have been fitted on named columns; only their order matters."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            return method(values)

    @cached_property
    def offset(self) -> Floats:
        return self.apply(np.zeros((1, len(self.scales)))).ravel()

    @cached_property
    def matrix(self) -> Floats:
        """Outputs x features."""
        probe = 1024.0  # far enough from 0 that subtracting the offset loses no precision
        return ((self.apply(probe * np.eye(len(self.scales))) - self.offset) / probe).T

    @property
    def keeps_features_apart(self) -> bool:
        """Whether each output rises with one feature and ignores the others."""
        return bool((self.matrix >= 0).all() and (np.count_nonzero(self.matrix, axis=1) == 1).all())

    @property
    def reach(self) -> Floats:
        """The largest magnitude of each output, over all int16 features."""
        return np.asarray(np.abs(self.matrix).sum(axis=1) * -INT16_MIN + np.abs(self.offset))

    def every_value(self) -> Floats:
        """The outputs with all features at -32768, then -32767, and so on."""
        values = np.arange(INT16_MIN, INT16_MAX + 1)
        return self.apply(np.repeat(values[:, None], len(self.scales), axis=1))

    def projection(
        self, centre: Floats | float, gain: Floats | float, low: int, high: int
    ) -> Projection:
        """Integer code for (output - centre) * gain."""
        gains = np.broadcast_to(gain, self.offset.shape)
        rows = zip(self.matrix * gains[:, None], (self.offset - centre) * gains, strict=True)
        return Projection(tuple(WeightedSum.nearest(*row) for row in rows), low, high)
