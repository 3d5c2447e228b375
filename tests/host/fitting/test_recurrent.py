"""cnn-lstm and mvnn-bilstm: their gradients, what they can learn, and their int8 files."""

import functools

import numpy as np
import pytest
from scipy import signal

from ictaband import IctabandError
from ictaband.fitting import fit_classifier
from ictaband.fitting.recurrent import export, volterra
from ictaband.fitting.recurrent.int8_graph import Graph
from ictaband.fitting.recurrent.network import Network, Shape
from ictaband_gen.nets.graph import write_tflite
from ictaband_gen.recipes import get_recipe
from support.gradients import check_gradients
from support.needs import need_module
from support.nets import micro_outputs

NAMES = ["cnn-lstm", "mvnn-bilstm"]
COMPACT = get_recipe("gpac:size=compact").settings["cnn-lstm"]
ARENA = 48 * 1024


@pytest.fixture(autouse=True)
def litert():
    need_module("ai_edge_litert")


def moving_patches(count, seed):
    """A patch that rises or falls through the word: only the images' order tells the class."""
    random = np.random.default_rng(seed)
    words = (random.random((count, *COMPACT["word"])) < 0.1).astype(np.int16)
    rises = random.random(count) < 0.5
    for word, order in zip(words, np.where(rises, 1, -1), strict=True):
        for image, top in zip(word, (2, 11, 20)[::order], strict=True):
            row, column = top + random.integers(3), random.integers(2, 10)
            image[row : row + 6, column : column + 8] = 1
    return words.reshape(count, -1), rises.astype(int)


@functools.cache
def fitted(name):
    return fit_classifier(name, *moving_patches(400, 0), settings=COMPACT)


def scrambled(shape):
    """In float64, with no gain left at 1 and no bias at 0."""
    random = np.random.default_rng(0)
    drawn = Network.untrained(shape, random).parameters
    return Network(
        shape, {k: v + random.normal(0, 0.2 * (v.ndim == 1), v.shape) for k, v in drawn.items()}
    )


@pytest.mark.parametrize("biomimetic", [False, True])
def test_every_gradient_passes_a_numerical_check(biomimetic):
    network = scrambled(Shape((3, 25, 22), (5, 4, 4), 5, 6, biomimetic))
    random = np.random.default_rng(1)
    words = random.random((4, 3 * 25 * 22)) < 0.3
    targets, weights = np.array([True, False, True, False]), random.uniform(0.5, 2, 4)
    check_gradients(network.parameters, lambda: network.loss(words, targets, weights, 0.001))


def test_the_volterra_filters_are_the_papers_five():
    image = np.random.default_rng(0).integers(0, 2, (31, 21))
    across, down = [[1, 0, -1], [2, 0, -2], [1, 0, -1]], [[1, 2, 1], [0, 0, 0], [-1, -2, -1]]
    kernels = (across, down, [[0, 1, 0], [1, -4, 1], [0, 1, 0]])
    wanted = [6 * image.cumsum(axis=1), 4 * image.cumsum(axis=0)]
    wanted += [31 * signal.convolve2d(image, kernel, "same") for kernel in kernels]
    np.testing.assert_array_equal(volterra.filter_bank(image[..., None])[..., 0], wanted)


@pytest.mark.parametrize("sides", [(31, 21), (91, 81)])
def test_the_files_volterra_filters_are_exact(sides):
    images = np.random.default_rng(0).random((3, *sides)) < np.reshape([0.1, 0.6, 1], (3, 1, 1))
    graph = Graph((3, *sides, 1), export.PIXEL)
    export.filter_bank(graph, 0)
    found = micro_outputs(write_tflite(graph.chain(), "a test"), images[None], arena=2**19)
    wanted = volterra.filter_bank(images.transpose(1, 2, 0)).transpose(3, 1, 2, 0)
    np.testing.assert_array_equal(found[0], wanted.ravel())


@pytest.mark.parametrize("name", NAMES)
def test_the_int8_net_tells_the_order_of_unseen_images(name):
    words, labels = moving_patches(200, 1)
    assert np.mean(fitted(name).predict(words) == labels) > 0.97
    assert fitted(name).agreement > 0.98


def test_the_volterra_gains_and_biases_are_learnt():
    gains, biases = fitted("mvnn-bilstm").estimator.logits.__self__.layer("volterra")
    assert (gains != 1).all() and biases.all()


@pytest.mark.parametrize("name", NAMES)
def test_the_compact_size_runs_in_tflite_micro_as_in_litert_and_in_float(name):
    words = moving_patches(100, 2)[0]
    # Mixtures of both classes, so that the logits are not all at the ends of their range.
    random = np.random.default_rng(0)
    words = np.where(random.random(words.shape) < 0.5, words, words[::-1])
    classifier = fitted(name).classifier
    micro = micro_outputs(classifier.tflite, words, arena=ARENA)[:, 0]
    assert len(np.unique(micro)) > 25
    assert np.abs(micro - classifier.scores(words)).max() <= 5
    errors = micro / classifier.score_scale - fitted(name).estimator.decision_function(words)
    assert np.abs(errors).mean() < 0.1


@pytest.mark.parametrize("name", NAMES)
def test_the_papers_size_follows_its_float_net_in_litert(name):
    heights = 5 + 5 * np.arange(16)  # of a band of coupling, from the first row on
    words = np.tile(np.arange(91 * 81) < 81 * heights[:, None], 3).astype(np.int16)
    made = fit_classifier(name, words, heights > 42, settings={"batch_size": 4, "epochs": 4})
    logits = made.estimator.decision_function(words)
    assert np.ptp(logits) > 2
    assert np.abs(made.classifier.scores(words) / 16 - logits).mean() < 0.15


def test_the_same_seed_gives_the_same_file():
    def file(seed):
        settings = {**COMPACT, "epochs": 1}
        data = moving_patches(32, 0)
        return fit_classifier("mvnn-bilstm", *data, seed=seed, settings=settings).classifier.tflite

    assert file(1) == file(1) != file(2)


@pytest.mark.parametrize(
    ("factor", "settings", "message"),
    [
        (1, {"word": (3, 31, 20)}, "which these 1,953 features are not; use recipe gpac"),
        (2, {}, "pixels of 0 or 1"),
        (1, {"filters": (4, 4, 4)}, "3 convolutions leave nothing of 31 x 21 pixels"),
        (1, {"cells": 10**6}, "cells=1000000 is too large"),
        (1, {"word": (1, 217, 9), "filters": 4}, "a sum over 217 pixels overflows"),
    ],
)
def test_what_cannot_be_built_is_refused(factor, settings, message):
    words, labels = moving_patches(8, 0)
    with pytest.raises(IctabandError, match=message):
        fit_classifier("mvnn-bilstm", words * factor, labels, settings={**COMPACT, **settings})
