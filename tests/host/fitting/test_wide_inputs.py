"""Hundreds to thousands of features, where code is tables and loops instead of expressions."""

import functools
import tracemalloc

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ictaband import IctabandError
from ictaband.fitting import fit_classifier, litert_outputs, transpile
from ictaband_gen.classifiers import classifier_from_json
from support.classifiers import extremes

WIDTH = 300
SETTINGS = {"boosting": {"max_iter": 3}, "forest": {"n_estimators": 4}, "knn": {"n_neighbors": 3}}


def telling_last(width, count=200, seed=0):
    """Only the last 20 features tell the classes apart, so an 8-bit index would miss them."""
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % 2
    values = rng.normal(3000, 500, (count, width))
    values[:, -20:] += 2000 * labels[:, None]
    return values.astype(np.int16), labels


@functools.cache
def wide(name):
    features, labels = telling_last(WIDTH)
    if name == "pca":
        return transpile(
            make_pipeline(PCA(3), KNeighborsClassifier()).fit(features, labels), features
        )
    return fit_classifier(name, features, labels, settings=SETTINGS.get(name))


@pytest.mark.parametrize("name", ["svm", "forest", "boosting", "knn", "mlp", "pca"])
def test_c_and_python_agree_and_find_the_last_features(name):
    fitted = wide(name)
    features, labels = telling_last(WIDTH, seed=1)
    assert fitted.agreement >= 0.99
    assert np.mean(fitted.predict(features) == labels) >= 0.95
    loaded = classifier_from_json(fitted.classifier.to_json())
    module = {}
    exec(loaded.python_source(), module)
    windows = np.concatenate([features[:10], extremes(WIDTH, 10)])
    assert [module["score"](row) for row in windows.tolist()] == loaded.scores(windows).tolist()


def test_litert_gets_the_inputs_of_a_wide_net():
    classifier, (features, _) = wide("mlp").classifier, telling_last(WIDTH, 20)
    assert (
        np.abs(litert_outputs(classifier, features)[:, 0] - classifier.scores(features)).max() <= 2
    )


def test_thresholds_stay_exact_behind_a_scaler():
    features, labels = telling_last(WIDTH)
    forest = make_pipeline(StandardScaler(), RandomForestClassifier(5, random_state=0))
    fitted = transpile(forest.fit(features, np.random.default_rng(0).permutation(labels)), features)
    unseen, _ = telling_last(WIDTH, 2000, seed=1)
    assert np.array_equal(fitted.predict(unseen), forest.predict(unseen))


@pytest.mark.parametrize("name", ["svm", "forest"])
def test_memory_does_not_grow_with_the_square_of_the_width(name):
    features, labels = telling_last(10_000, 40)
    tracemalloc.start()
    fitted = fit_classifier(name, features, labels)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert fitted.agreement == 1
    assert peak < 60e6


def test_too_many_mixed_inputs_are_refused():
    features, labels = telling_last(WIDTH, 400)
    model = make_pipeline(PCA(256), KNeighborsClassifier()).fit(features, labels)
    with pytest.raises(IctabandError, match=r"256 mixed or selected inputs .* at most 255"):
        transpile(model, features)
