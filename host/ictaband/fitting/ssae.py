"""Classifier `ssae`: sparse autoencoders trained one on another, then tuned as a classifier."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from ictaband.fitting.autoencoder import (
    Dense,
    Values,
    classification_loss,
    reconstruction_loss,
)
from ictaband.fitting.descent import Objective, descend
from ictaband.fitting.mlp import quantise_interpreted, quantise_mlp
from ictaband.fitting.nets import Task
from ictaband.fitting.preprocessing import Floats, Preprocessing
from ictaband.fitting.transpiling import Fitted
from ictaband_gen.classifiers.fields import require

MOST_WEIGHTS_IN_C = 250_000  # a larger net is megabytes of source, and is left to LiteRT
_MOST_WEIGHTS = 20_000_000  # what a model file holds
_MOST_BATCH_ROWS = 10_000_000  # steps times batch size
_LEAST_SPAN = 0.1  # of a unit's outputs; to stretch less to 0 ... 1 would magnify int8's steps


@dataclass(frozen=True)
class Settings:
    """The layers' sizes are the paper's. It does not list its penalties."""

    hidden: tuple[int, ...] = (500, 50)
    l2: float = 0.001
    sparsity: float = 0.05
    sparsity_weight: float = 1.0
    pretrain: bool = True
    steps: int = 200  # for each autoencoder, for the softmax layer, and for fine-tuning
    batch_size: int = 64
    rate: float = 0.3


class Stack:
    """The trained net on the integer features, with the attributes of an MLPClassifier."""

    activation = "logistic"
    classes_ = np.array([False, True])

    def __init__(self, layers: Sequence[Dense]) -> None:
        self.coefs_, self.intercepts_ = zip(*(layer.plain() for layer in layers), strict=True)

    def logits(self, features: Values) -> Floats:
        """Above 0 for a seizure."""
        sums = features @ self.coefs_[0] + self.intercepts_[0]
        for weights, bias in zip(self.coefs_[1:], self.intercepts_[1:], strict=True):
            sums = expit(sums) @ weights + bias
        return np.ravel(sums)

    def predict(self, features: Values) -> NDArray[np.bool_]:
        """Whether each window is of a seizure."""
        return self.logits(features) > 0


class Trainer:
    """Draws the windows as often as their weights ask, so no loss needs to weigh them."""

    def __init__(self, settings: Settings, weights: Floats, seed: int) -> None:
        self._settings, self._shares = settings, weights / weights.sum()
        self._random = np.random.default_rng(seed)

    def autoencoder(self, inputs: Values, size: int, name: str) -> tuple[Dense, Dense]:
        """An encoder of `size` units and its decoder, for inputs from 0 to 1."""
        settings = self._settings
        encoder = self._layer(name, inputs, np.full(size, logit(settings.sparsity)))
        usual = logit(np.clip(encoder.centre, 0.001, 0.999))
        decoder = self._layer("decoder", expit(encoder.sums(inputs)), usual, spread=0)
        penalties = settings.l2, settings.sparsity, settings.sparsity_weight
        if settings.pretrain:
            self._descend(
                [encoder, decoder],
                lambda rows: reconstruction_loss(encoder, decoder, inputs[rows], *penalties),
            )
        return encoder, decoder

    def classifier(self, features: NDArray[np.int16], targets: NDArray[np.bool_]) -> list[Dense]:
        """Each encoder in turn, the softmax layer on the last one's codes, then all together."""
        layers: list[Dense] = []
        codes = features.astype(np.float32)
        for index, size in enumerate(self._settings.hidden):
            low = codes.min(axis=0)
            span = np.maximum(codes.max(axis=0) - low, _LEAST_SPAN if layers else 1)
            codes -= low
            codes /= span
            encoder, _ = self.autoencoder(codes, size, f"encoder {index}")
            layers.append(encoder.unscaled(low, span))
            codes = expit(encoder.sums(codes))
        top = [self._layer("softmax", codes, np.zeros(1), spread=0)]
        self._descend(top, lambda rows: classification_loss(top, codes[rows], targets[rows]))
        layers += top
        self._descend(
            layers, lambda rows: classification_loss(layers, features[rows], targets[rows])
        )
        return layers

    def _layer(self, name: str, inputs: Values, bias: Values, spread: float = 1.0) -> Dense:
        """Its sums start with that `spread`, and a step of Adam moves them by the rate at most."""
        shares = self._shares.astype(np.float32)
        centre = shares @ inputs
        size = math.sqrt(float(shares @ np.square(inputs - centre).mean(axis=1))) + 1e-6
        weights = self._random.standard_normal((len(centre), len(bias)), np.float32)
        weights *= spread * math.sqrt(len(centre))
        gain = np.full_like(centre, 1 / (size * len(centre)))
        return Dense(name, centre, gain, weights, bias.astype(np.float32))

    def _descend(self, layers: Sequence[Dense], objective: Objective) -> None:
        settings = self._settings
        drawn = self._random.choice(
            len(self._shares), settings.steps * settings.batch_size, p=self._shares
        )
        descend(
            {name: each for layer in layers for name, each in layer.parameters.items()},
            lambda batch: objective(drawn[batch]),
            len(drawn),
            epochs=1,
            batch_size=settings.batch_size,
            rate=settings.rate,
            random=self._random,
        )


def fit_ssae(task: Task) -> Fitted:
    """Train the net, and quantise it to int8."""
    settings, features = task.settings(Settings()), task.features
    sizes = (features.shape[1], *settings.hidden, 1)
    count = sum(inputs * outputs for inputs, outputs in pairwise(sizes))
    require(
        0 < settings.sparsity < 1,
        f"ssae cannot take sparsity={settings.sparsity:g}; give a share between 0 and 1",
    )
    require(
        count <= _MOST_WEIGHTS,
        f"this ssae has {count:,} weights, over {_MOST_WEIGHTS:,}; set smaller hidden layers",
    )
    require(
        settings.steps * settings.batch_size <= _MOST_BATCH_ROWS,
        f"{settings.steps:,} steps of {settings.batch_size:,} windows are over"
        f" {_MOST_BATCH_ROWS:,} in all; set fewer steps or a smaller batch_size",
    )
    trainer = Trainer(settings, task.weights, task.seed)
    stack = Stack(trainer.classifier(features, task.targets))
    if count > MOST_WEIGHTS_IN_C:
        return task.fitted(quantise_interpreted(stack, features), stack.logits)
    as_they_are = Preprocessing([], np.ones(features.shape[1]))
    return task.fitted(quantise_mlp(stack, as_they_are, features), stack.logits)
