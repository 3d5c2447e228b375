"""The CNN-LSTM and the MVNN-BiLSTM in floating point."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ictaband.fitting.descent import Parameters
from ictaband.fitting.recurrent import volterra
from ictaband.fitting.recurrent.layers import (
    GATES,
    TAPS,
    Array,
    convolve_and_pool,
    lstm,
    pooled_size,
)

_BATCH = 16  # words at a time, when nothing is learnt


@dataclass(frozen=True)
class Shape:
    """`biomimetic` adds the Volterra filters, the backward LSTM and a second hidden layer."""

    word: tuple[int, ...]
    filters: tuple[int, ...]
    cells: int
    units: int
    biomimetic: bool

    @property
    def convolutions(self) -> list[str]:
        """The names of these layers, in order."""
        return [f"convolution{index}" for index in range(len(self.filters))]

    @property
    def directions(self) -> dict[str, int]:
        """Each LSTM's name, and its step through the word."""
        return {"forward": 1, "backward": -1} if self.biomimetic else {"forward": 1}

    @property
    def hidden(self) -> list[str]:
        """The names of the dense layers before the logit."""
        return [f"hidden{index}" for index in range(2 if self.biomimetic else 1)]

    @property
    def embedding(self) -> int:
        """How many values the convolutions leave of an image; 0 if it is too small."""
        sides = self.word[1:]
        for _ in self.filters:
            sides = tuple(max(pooled_size(side), 0) for side in sides)
        return math.prod(sides) * self.filters[-1]


@dataclass(frozen=True, eq=False)
class Network:
    """Each layer has its weights under its name, and its bias under `<name> bias`."""

    shape: Shape
    parameters: Parameters

    @classmethod
    def untrained(cls, shape: Shape, random: np.random.Generator) -> "Network":
        """With He's initial weights before a ReLU and LeCun's elsewhere, in float32."""
        parameters: Parameters = {}

        def add(name: str, size: tuple[int, ...], outputs: int, gain: float = 1.0) -> None:
            parameters[name] = random.normal(0, math.sqrt(gain * outputs / math.prod(size)), size)
            parameters[f"{name} bias"] = np.zeros(outputs)

        width = volterra.FILTERS if shape.biomimetic else 1
        if shape.biomimetic:
            parameters |= {"volterra": np.ones(width), "volterra bias": np.zeros(width)}
        for name, filters in zip(shape.convolutions, shape.filters, strict=True):
            add(name, (filters, TAPS, TAPS, width), filters, gain=2.0)
            parameters[f"{name} bias"] += 0.01  # or an empty image would start at the ReLU's kink
            width = filters
        for name in shape.directions:
            add(name, (shape.embedding + shape.cells, GATES * shape.cells), GATES * shape.cells)
            parameters[f"{name} bias"][shape.cells : 2 * shape.cells] = 1  # begin by remembering
        width = shape.cells * len(shape.directions)
        for name in shape.hidden:
            add(name, (width, shape.units), shape.units)
            width = shape.units
        add("logit", (width, 1), 1)
        return cls(shape, {name: each.astype(np.float32) for name, each in parameters.items()})

    def layer(self, name: str) -> tuple[Array, Array]:
        """Its weights and bias. The Volterra gains and biases are folded into the next layer."""
        weights, bias = self.parameters[name], self.parameters[f"{name} bias"]
        if self.shape.biomimetic and name == self.shape.convolutions[0]:
            gains, biases = self.layer("volterra")
            return weights * gains, bias + weights.sum(axis=(1, 2)) @ biases
        return weights, bias

    def logits(self, words: Array) -> Array:
        """One for each row of pixels."""
        return np.concatenate([self._forward(batch)[0] for batch in _batches(words)])

    def largest_activations(self, words: Array) -> list[Array]:
        """For each convolution, what each of its filters reaches on these words."""
        largest = [np.zeros(filters) for filters in self.shape.filters]
        for batch in _batches(words):
            maps = self._maps(batch)
            for name, seen in zip(self.shape.convolutions, largest, strict=True):
                maps = convolve_and_pool(maps, *self.layer(name))[0]
                np.maximum(seen, maps.max(axis=(1, 2, 3)), out=seen)
        return largest

    def loss(
        self, words: Array, targets: Array, weights: Array, decay: float
    ) -> tuple[float, Parameters]:
        """The weighted cross-entropy plus `decay` / 2 times the squared weights; its gradients."""
        logits, back = self._forward(words)
        loss = float(np.mean(weights * (np.logaddexp(0, logits) - targets * logits)))
        gradients = back((weights * (expit(logits) - targets) / len(words)).astype(logits.dtype))
        for name, values in self.parameters.items():
            if values.ndim > 1:
                loss += decay / 2 * float(np.vdot(values, values))
                gradients[name] += decay * values
        return loss, gradients

    def _maps(self, words: Array) -> Array:
        images = words.reshape(-1, *self.shape.word[1:]).astype(np.int8).transpose(1, 2, 0).copy()
        precision = self.parameters["logit"].dtype
        if self.shape.biomimetic:
            return np.divide(volterra.filter_bank(images), volterra.FULL_SCALE, dtype=precision)
        return images[None].astype(precision)

    def _forward(self, words: Array) -> tuple[Array, Callable[[Array], Parameters]]:
        shape, maps = self.shape, self._maps(words)
        convolutions, lstms = {}, {}
        for name in shape.convolutions:
            maps, convolutions[name] = convolve_and_pool(maps, *self.layer(name))
        # Flattened as TFLite does it: by row, column and then filter.
        flat = maps.transpose(3, 1, 2, 0)
        steps = flat.reshape(len(words), shape.word[0], -1).swapaxes(0, 1)
        states = []
        for name, direction in shape.directions.items():
            state, lstms[name] = lstm(steps[::direction], *self.layer(name))
            states.append(state)
        values, dense_inputs = np.hstack(states), {}
        for name in [*shape.hidden, "logit"]:
            dense_inputs[name], (weights, bias) = values, self.layer(name)
            sums = values @ weights + bias
            values = np.tanh(sums)

        def back(of_logits: Array) -> Parameters:
            found: Parameters = {}
            gradient = of_logits[:, None]
            for name, inputs in reversed(dense_inputs.items()):
                found[name], found[f"{name} bias"] = inputs.T @ gradient, gradient.sum(axis=0)
                gradient = gradient @ self.parameters[name].T
                if name != shape.hidden[0]:
                    gradient *= 1 - inputs**2
            of_steps, of_states = np.zeros_like(steps), np.hsplit(gradient, len(lstms))
            for (name, direction), part in zip(shape.directions.items(), of_states, strict=True):
                of_inputs, found[name], found[f"{name} bias"] = lstms[name](part)
                of_steps += of_inputs[::direction]
            gradient = of_steps.swapaxes(0, 1).reshape(flat.shape).transpose(3, 1, 2, 0).copy()
            for name, through in reversed(convolutions.items()):
                is_inner = name != shape.convolutions[0]
                gradient, found[name], found[f"{name} bias"] = through(gradient, is_inner)
            return found | self._unfolded(found) if shape.biomimetic else found

        return sums[:, 0], back

    def _unfolded(self, found: Parameters) -> Parameters:
        """The gradients of what `layer` folds, from those of its result."""
        first, (gains, biases) = self.shape.convolutions[0], self.layer("volterra")
        weights, of_weights, of_bias = self.parameters[first], found[first], found[f"{first} bias"]
        return {
            first: of_weights * gains + of_bias[:, None, None, None] * biases,
            "volterra": (of_weights * weights).sum(axis=(0, 1, 2)),
            "volterra bias": of_bias @ weights.sum(axis=(1, 2)),
        }


def _batches(words: Array) -> list[Array]:
    return [words[start : start + _BATCH] for start in range(0, len(words), _BATCH)]
