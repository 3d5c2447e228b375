"""Minibatch gradient descent with Adam, for the nets whose gradients are written in NumPy."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictaband_device.errors import IctabandError

Parameters = dict[str, NDArray[Any]]
Objective = Callable[[NDArray[np.intp]], tuple[float, Parameters]]
"""For some rows of the data: their mean loss, and its gradient for each parameter to be learnt."""

_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.999, 1e-8


class Adam:
    """Kingma and Ba's optimiser. It changes the arrays in place, in their own precision."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._moments: dict[str, tuple[NDArray[Any], NDArray[Any]]] = {}
        self._steps = 0

    def step(self, gradients: Mapping[str, NDArray[Any]], rate: float) -> None:
        """Move each parameter that has a gradient by about `rate`."""
        self._steps += 1
        rate *= math.sqrt(1 - _SQUARE_DECAY**self._steps) / (1 - _MEAN_DECAY**self._steps)
        for name, gradient in gradients.items():
            values = self._parameters[name]
            if name not in self._moments:
                self._moments[name] = np.zeros_like(values), np.zeros_like(values)
            mean, square = self._moments[name]
            # One scratch array, since a layer can have millions of weights.
            scratch = np.subtract(gradient, mean, out=np.empty_like(values))
            scratch *= 1 - _MEAN_DECAY
            mean += scratch
            np.square(gradient, out=scratch)
            scratch -= square
            scratch *= 1 - _SQUARE_DECAY
            square += scratch
            np.sqrt(square, out=scratch)
            scratch += _EPSILON
            np.divide(mean, scratch, out=scratch)
            scratch *= rate
            values -= scratch


def descend(
    parameters: Parameters,
    objective: Objective,
    rows: int,
    *,
    epochs: int,
    batch_size: int,
    rate: float,
    random: np.random.Generator,
) -> list[float]:
    """Train `parameters` in place on shuffled batches, and return each epoch's mean loss.

    The rate falls from `rate` to 0 along a cosine, so that the last batch does not decide.
    """
    optimiser, losses = Adam(parameters), []
    batches = math.ceil(rows / batch_size)
    for epoch in range(epochs):
        total = 0.0
        for index, batch in enumerate(np.array_split(random.permutation(rows), batches)):
            with np.errstate(over="ignore", invalid="ignore"):
                loss, gradients = objective(batch)
                progress = (epoch + index / batches) / epochs
                optimiser.step(gradients, rate * (1 + math.cos(math.pi * progress)) / 2)
            if not math.isfinite(loss):
                raise IctabandError(
                    f"training diverged at a learning rate of {rate:g}; set a lower one"
                )
            total += loss * len(batch)
        losses.append(total / rows)
    return losses
