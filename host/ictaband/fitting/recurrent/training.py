"""The classifiers `cnn-lstm` and `mvnn-bilstm`."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictaband.fitting.descent import Parameters, descend
from ictaband.fitting.mlp import LOGIT_STEPS
from ictaband.fitting.nets import Task
from ictaband.fitting.quantised import Quantised
from ictaband.fitting.recurrent import volterra
from ictaband.fitting.recurrent.export import export
from ictaband.fitting.recurrent.network import Network, Shape
from ictaband.fitting.transpiling import Fitted
from ictaband_device.runtime.litert import interpreter_module
from ictaband_gen.classifiers.fields import require
from ictaband_gen.classifiers.interpreted import Interpreted

_CALIBRATION_WORDS = 500
_MOST = {"filters": 64, "cells": 1024, "units": 1024}


@dataclass(frozen=True)
class Settings:
    """The sizes are the paper's. It gives no schedule."""

    word: tuple[int, ...] = (3, 91, 81)  # images, rows, columns
    filters: tuple[int, ...] = (16, 8, 4)
    cells: int = 256
    units: int = 100
    epochs: int = 6
    batch_size: int = 16
    learning_rate: float = 0.001
    decay: float = 0.001


def fit(task: Task) -> Fitted:
    """Train the net that the task names on words of binary images, and quantise it."""
    settings = task.settings(Settings())
    shape = _checked_shape(task, settings)
    interpreter_module()  # if LiteRT is missing, say so before the training
    random = np.random.default_rng(task.seed)
    network = Network.untrained(shape, random)

    def objective(rows: NDArray[np.intp]) -> tuple[float, Parameters]:
        examples = task.features[rows], task.targets[rows], task.weights[rows]
        return network.loss(*examples, settings.decay)

    descend(
        network.parameters,
        objective,
        len(task.features),
        epochs=settings.epochs,
        batch_size=settings.batch_size,
        rate=settings.learning_rate,
        random=random,
    )
    sample = task.features[random.permutation(len(task.features))[:_CALIBRATION_WORDS]]
    return task.fitted(Quantised(Interpreted(export(network, sample)), LOGIT_STEPS), network.logits)


def _checked_shape(task: Task, settings: Settings) -> Shape:
    word, features = settings.word, task.features
    require(
        len(word) == 3
        and math.prod(word) == features.shape[1]
        and 0 <= features.min() <= features.max() <= 1,
        f"{task.name} reads {' x '.join(map(str, word))} pixels of 0 or 1, which these"
        f" {features.shape[1]:,} features are not; use recipe gpac, or another classifier",
    )
    for name, most in _MOST.items():
        size = getattr(settings, name)
        require(np.max(size) <= most, f"{name}={size} is too large; give at most {most}")
    shape = Shape(word, settings.filters, settings.cells, settings.units, task.name != "cnn-lstm")
    require(
        shape.embedding,
        f"{len(shape.filters)} convolutions leave nothing of {word[1]} x {word[2]} pixels;"
        " set fewer filters, as in filters=8,4",
    )
    require(
        not shape.biomimetic or max(word[1:]) <= volterra.FULL_SCALE,
        f"a sum over {max(word[1:])} pixels overflows int8; give at most {volterra.FULL_SCALE}",
    )
    return shape
