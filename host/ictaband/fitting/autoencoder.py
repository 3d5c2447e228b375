"""The losses of a stacked sparse autoencoder, and their gradients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ictaband.fitting.descent import Parameters

Values = NDArray[Any]  # float32 in training

_LEAST_ACTIVITY = 1e-6  # of a unit over a batch, and as much short of 1


@dataclass(frozen=True, eq=False)
class Dense:
    """(inputs - centre) * gain @ weights + bias.

    The fixed centre and gain change nothing that the layer can compute. They let one learning
    rate suit a layer of 4,950 inputs and one of 8.
    """

    name: str
    centre: Values
    gain: Values
    weights: Values
    bias: Values

    @property
    def parameters(self) -> Parameters:
        """The arrays that are learnt."""
        return {f"{self.name} weights": self.weights, f"{self.name} bias": self.bias}

    def unscaled(self, low: Values, span: Values) -> "Dense":
        """The same layer for x, where this one takes (x - low) / span."""
        return replace(self, centre=low + self.centre * span, gain=self.gain / span)

    def plain(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The weights and bias that take the inputs as they are."""
        weights = self.weights.astype(np.float64) * self.gain[:, None]
        return weights, self.bias - self.centre @ weights

    def sums(self, inputs: Values) -> Values:
        """Each unit's value before its activation."""
        return np.asarray((inputs - self.centre) * self.gain @ self.weights + self.bias)

    def gradients(self, inputs: Values, slopes: Values) -> Parameters:
        """From the loss's slopes in the sums to those in the parameters."""
        weights = ((inputs - self.centre) * self.gain).T @ slopes
        return dict(zip(self.parameters, (weights, slopes.sum(axis=0)), strict=True))

    def penalise(self, gradients: Parameters, l2: float) -> float:
        """The L2 penalty on the plain weights. Its gradient is added to `gradients`."""
        decay = self.weights * (l2 * self.gain[:, None] ** 2)
        gradients[f"{self.name} weights"] += decay
        return float(np.vdot(decay, self.weights)) / 2

    def back(self, slopes: Values) -> Values:
        """From the loss's slopes in the sums to those in the inputs."""
        return np.asarray(slopes @ self.weights.T * self.gain)


def reconstruction_loss(
    encoder: Dense,
    decoder: Dense,
    inputs: Values,
    l2: float,
    sparsity: float,
    sparsity_weight: float,
) -> tuple[float, Parameters]:
    """The squared error of a window, L2, and each unit's divergence from the wanted activity."""
    codes = expit(encoder.sums(inputs))
    outputs = expit(decoder.sums(codes))
    errors = outputs - inputs
    active = np.clip(codes.mean(axis=0), _LEAST_ACTIVITY, 1 - _LEAST_ACTIVITY)
    on, off = sparsity / active, (1 - sparsity) / (1 - active)
    divergence = float(np.sum(sparsity * np.log(on) + (1 - sparsity) * np.log(off)))

    slopes = errors * outputs * (1 - outputs) * (2 / len(inputs))
    gradients = decoder.gradients(codes, slopes)
    slopes = decoder.back(slopes) + (off - on) * (sparsity_weight / len(inputs))
    gradients |= encoder.gradients(inputs, slopes * codes * (1 - codes))
    loss = float(np.vdot(errors, errors)) / len(inputs) + sparsity_weight * divergence
    return loss + encoder.penalise(gradients, l2) + decoder.penalise(gradients, l2), gradients


def activations(layers: Sequence[Dense], inputs: Values) -> list[Values]:
    """The inputs, each hidden layer's outputs, and the logits."""
    values = [inputs]
    for layer in layers[:-1]:
        values.append(expit(layer.sums(values[-1])))
    return [*values, layers[-1].sums(values[-1])]


def classification_loss(
    layers: Sequence[Dense], inputs: Values, targets: NDArray[np.bool_]
) -> tuple[float, Parameters]:
    """Cross-entropy. A softmax of two outputs depends on their difference, the logit."""
    *values, logits = activations(layers, inputs)
    wanted = targets[:, None].astype(logits.dtype)
    loss = float(np.mean(np.logaddexp(0, logits) - wanted * logits))
    slopes = (expit(logits) - wanted) / len(inputs)
    gradients: Parameters = {}
    for layer, below in zip(reversed(layers), reversed(values), strict=True):
        gradients |= layer.gradients(below, slopes)
        if layer is not layers[0]:
            slopes = layer.back(slopes) * below * (1 - below)
    return loss, gradients
