import numpy as np
import pytest

from ictaband.fitting import CLASSIFIERS, fit, fit_classifier
from ictaband.metering.classifiers import classifier_flash
from ictaband_device.errors import IctabandError
from support.classifiers import LEAST_AGREEMENT, VARIANTS, blobs, fitted


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("variant", VARIANTS)
def test_integer_and_float_labels_agree_on_new_windows(variant, classes):
    model = fitted(variant, classes)
    features, labels = blobs(5000, classes=classes, seed=1)
    predicted = model.predict(features)
    agreement = np.mean(predicted == model.estimator.predict(features * 1.0))
    assert agreement >= LEAST_AGREEMENT[variant]
    assert np.mean(predicted == labels) > 1 / classes + 0.15


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_score_over_its_scale_is_the_float_decision_value(variant):
    model, features = fitted(variant), blobs(seed=1)[0]
    if hasattr(model.estimator, "decision_function"):
        expected = model.estimator.decision_function(features * 1.0)
    else:
        first, second = model.estimator.predict_proba(features * 1.0).T
        expected = np.log(second / first).clip(-8, 8) if variant == "mlp" else second - first
    error = np.abs(model.classifier.scores(features) / model.classifier.score_scale - expected)
    assert np.quantile(error, 0.95) < {"mlp": 0.25, "rbf": 0.01, "tree": 0.004}.get(variant, 0.001)


@pytest.mark.parametrize(
    ("variant", "settings", "budget"),
    [
        ("knn", {}, 2500),
        ("rbf", {}, 1500),
        ("tree", {}, 200),
        ("forest", {}, 1500),
        ("boosting", {}, 2000),
        ("mlp", {"hidden_layer_sizes": 100}, 1200),
    ],
)
def test_a_model_shrinks_to_its_flash_budget_and_says_so(variant, settings, budget):
    name, chosen = VARIANTS[variant]
    features, labels = blobs(1500)
    model = fit_classifier(name, features, labels, settings=chosen | settings, flash_budget=budget)
    assert budget / 2 < classifier_flash(model.classifier) <= budget
    assert np.mean(model.predict(features) == labels) > 0.65
    assert model.notes


@pytest.mark.parametrize("name", ["lda", "knn", "boosting"])
def test_a_budget_that_nothing_fits_is_refused_with_the_excess(name):
    with pytest.raises(IctabandError, match=r"\d+ more than the budget of 20;"):
        fit_classifier(name, *blobs(), flash_budget=20)


def test_reduced_neighbours_still_find_a_rare_class():
    features, labels = blobs(30_000)
    labels = np.zeros_like(labels)
    labels[:60], features[:60, 0] = 1, features[:60, 0] + 200
    model = fit_classifier("knn", features, labels, flash_budget=3000)
    assert model.predict(features[:60]).mean() > 0.9
    assert model.predict(features[60:]).mean() < 0.005


@pytest.mark.parametrize("variant", VARIANTS)
def test_weights_move_the_boundary(variant):
    name, settings = VARIANTS[variant]
    features, labels = blobs(width=2)
    shares = [
        fit_classifier(name, features, labels, settings=settings, weights=np.where(labels, w, 1))
        .estimator.predict(blobs(width=2, seed=1)[0] * 1.0)
        .mean()
        for w in (0.1, 10)
    ]
    assert shares[0] < shares[1] - 0.02


def test_slow_learners_take_a_sample_and_say_so(monkeypatch):
    monkeypatch.setitem(fit.MOST_WINDOWS, fit.SVC, 200)
    model = fit_classifier("svm", *blobs(), settings={"kernel": "rbf"})
    assert model.estimator[-1].shape_fit_[0] == 200
    assert model.notes == ("svm was fitted on a sample of 200 of the 600 windows",)


def test_boosting_keeps_monotonic_constraints_in_integers():
    features, labels = blobs()
    settings = {"monotonic_cst": [0, 0, 0, 0, 1], "max_iter": 20}
    labels = labels ^ (features[:, 4] > 0)
    classifier = fit_classifier("boosting", features, labels, settings=settings).classifier
    sweep = np.repeat(features[:20, None], 100, axis=1)
    sweep[:, :, 4] = np.linspace(-9000, 9000, 100)
    assert np.diff(classifier.scores(sweep.reshape(-1, 5)).reshape(20, 100)).min() >= 0


@pytest.mark.parametrize("name", sorted(set(CLASSIFIERS) - {"lda"}))
def test_features_that_never_vary_still_give_code(name):
    model = fit_classifier(name, np.full((40, 2), 7), np.arange(40) % 4 == 0)
    assert model.predict([[7, 7]]).tolist() == [False]


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("xgb", {}, "no classifier 'xgb'; choose knn, lda"),
        ("tree", {"settings": {"maxdepth": 3}}, "no setting 'maxdepth'; choose max_depth"),
        ("tree", {"settings": {"max_depth": -1}}, "cannot fit tree: The 'max_depth' parameter"),
        ("tree", {"settings": {"layout": "heap"}}, "no layout 'heap'; choose branches or tables"),
        ("lda", {"settings": {"layout": "tables"}}, "lda has no layout"),
        ("svm", {"settings": {"kernel": "poly"}}, "kernel poly .*; choose linear or rbf"),
        ("lda", {"settings": {"kernel": "linear"}}, "lda has no setting 'kernel'"),
        ("knn", {"settings": {"weights": "distance"}}, "uniform weights"),
        ("knn", {"features": [[1], [2]], "labels": [0, 1]}, "k is 10, but there are 2 windows"),
        ("lda", {"features": np.ones((600, 2))}, "no feature varies"),
        ("lda", {"labels": np.zeros(600)}, "two classes or more"),
        ("lda", {"labels": [0, 1]}, "2 labels for 600 windows"),
        ("lda", {"weights": np.full(600, np.nan)}, "the weights are not"),
    ],
)
def test_a_mistake_gets_one_line(name, changes, message):
    features, labels = blobs()
    with pytest.raises(IctabandError, match=message) as raised:
        fit_classifier(name, **{"features": features, "labels": labels, **changes})
    assert "\n" not in str(raised.value)
