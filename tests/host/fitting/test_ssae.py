"""The stacked sparse autoencoder, and the hook for nets that it enters by."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.special import expit

from ictaband import IctabandError
from ictaband.fitting import fit_classifier, litert_outputs, ssae
from ictaband.fitting.autoencoder import Dense, classification_loss, reconstruction_loss
from support.classifiers import blobs
from support.gradients import check_gradients

SMALL = {"hidden": (12, 4)}


def layers_of(*sizes):
    random = np.random.default_rng(0)
    layers = [
        Dense(str(at), *random.random((2, a)), random.normal(size=(a, b)), random.normal(size=b))
        for at, (a, b) in enumerate(pairwise(sizes))
    ]
    parameters = {name: each for layer in layers for name, each in layer.parameters.items()}
    return layers, parameters, random.random((9, sizes[0]))


def test_the_autoencoders_gradients():
    layers, parameters, inputs = layers_of(7, 4, 7)
    check_gradients(parameters, lambda: reconstruction_loss(*layers, inputs, 0.1, 0.05, 0.7))


def test_the_fine_tunings_gradients():
    layers, parameters, inputs = layers_of(7, 5, 3, 1)
    check_gradients(parameters, lambda: classification_loss(layers, inputs, np.arange(9) % 3 == 0))


def test_scaling_folds_into_a_layer():
    (layer,), _, inputs = layers_of(5, 3)
    low, span = np.arange(5.0), np.arange(1.0, 6.0)
    weights, bias = layer.unscaled(low, span).plain()
    assert np.allclose((low + inputs * span) @ weights + bias, layer.sums(inputs))


@pytest.mark.parametrize("sparsity", [0.05, 0.3])
def test_an_autoencoder_rebuilds_its_inputs_from_units_as_active_as_asked(sparsity):
    random = np.random.default_rng(0)
    inputs = expit(random.normal(size=(500, 3)) @ random.normal(size=(3, 60))).astype(np.float32)
    settings = ssae.Settings(sparsity=sparsity, sparsity_weight=5, steps=600)
    trainer = ssae.Trainer(settings, np.ones(500), 0)
    encoder, decoder = trainer.autoencoder(inputs, 20, "first")
    codes = expit(encoder.sums(inputs))
    assert np.allclose(codes.mean(axis=0), sparsity, atol=0.03)
    assert np.mean((expit(decoder.sums(codes)) - inputs) ** 2) < 0.1 * inputs.var(axis=0).mean()


def test_it_learns_what_no_line_separates_and_litert_runs_the_same_net():
    features = np.random.default_rng(0).integers(-1000, 1000, (1200, 2)).astype(np.int16)
    labels = np.where(features[:, 0] * 1.0 * features[:, 1] > 0, "seizure", "background")
    fitted = fit_classifier("ssae", features[:800], labels[:800], settings=SMALL | {"steps": 600})
    assert np.mean(fitted.predict(features[800:]) == labels[800:]) > 0.93
    assert fitted.agreement > 0.98
    outputs = litert_outputs(fitted.classifier, features)[:, 0].astype(int)
    assert np.mean((outputs > 0) == (fitted.classifier.scores(features) > 0)) > 0.995


def test_a_large_net_is_left_to_litert_and_keeps_its_logits(monkeypatch):
    monkeypatch.setattr(ssae, "MOST_WEIGHTS_IN_C", 100)
    random = np.random.default_rng(0)
    labels = np.arange(1000) % 2
    features = (random.normal(4000, 3000, (1000, 30)) + 1500 * labels[:, None]).astype(np.int16)
    fitted = fit_classifier("ssae", features, labels, settings=SMALL | {"steps": 100})
    assert fitted.classifier.is_interpreted
    logits = fitted.classifier.scores(features) / fitted.classifier.score_scale
    wanted = fitted.estimator.decision_function(features).clip(-8, 8)
    assert wanted.std() > 1
    assert np.abs(logits - wanted).mean() < 0.1


def test_the_seed_decides_the_net():
    first, again, other = (
        fit_classifier(
            "ssae", *blobs(), seed=seed, settings=SMALL | {"steps": 20}
        ).classifier.tflite
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_weights_decide_between_windows_that_look_alike():
    features, labels = np.zeros((100, 3), np.int16), np.arange(100) % 2
    for favoured in (0, 1):
        weights = np.where(labels == favoured, 5, 1)
        fitted = fit_classifier("ssae", features, labels, weights=weights, settings=SMALL)
        assert (fitted.predict(features) == favoured).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"hiden": 3}}, "has no setting 'hiden'; choose hidden"),
        ({"settings": {"hidden": (8, 0)}}, r"write it like hidden=\(500, 50\)"),
        ({"settings": {"hidden": (9000, 9000)}}, "weights, over 20,000,000"),
        ({"settings": {"steps": 2.5}}, "cannot take steps=2.5"),
        ({"settings": {"steps": 10**9}}, "set fewer steps"),
        ({"settings": {"l2": -1}}, "cannot take l2=-1"),
        ({"settings": {"pretrain": "no"}}, "cannot take pretrain='no'"),
        ({"settings": {"sparsity": 1}}, "between 0 and 1"),
        ({"settings": SMALL | {"rate": 1e30}}, "set a lower one"),
        ({"settings": SMALL, "flash_budget": 100}, "more than the budget of 100"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(IctabandError, match=message):
        fit_classifier("ssae", *blobs(), **options)


def test_more_than_two_classes_are_refused():
    with pytest.raises(IctabandError, match="tells two classes apart, and there are 3"):
        fit_classifier("ssae", *blobs(classes=3))
