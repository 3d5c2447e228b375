import numpy as np
import pytest
from sklearn import ensemble, linear_model, preprocessing, svm
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from ictaband.fitting import transpile
from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers.tree_nodes import Split
from support.classifiers import blobs

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

SCALES = np.array([3.0, 256, 1000, 4096, 32768])
NAMES = np.array(["background", "spike-wave", "tonic"])


def mlp(activation, sizes):
    return MLPClassifier(sizes, activation, learning_rate_init=0.01, max_iter=40, random_state=0)


PIPELINES = {
    "pca-lda": (1, 3, [StandardScaler(), PCA(3, whiten=True), LinearDiscriminantAnalysis()]),
    "ridge": (1, 3, [preprocessing.RobustScaler(), "passthrough", linear_model.RidgeClassifier()]),
    "sgd": (1, 2, [StandardScaler(), SelectKBest(k=3), linear_model.SGDClassifier(random_state=0)]),
    "linear-svc": (1, 2, [preprocessing.MinMaxScaler(), svm.SVC(kernel="linear")]),
    "pca-nu-svc": (0.995, 2, [StandardScaler(), PCA(4), svm.NuSVC()]),
    "pca-knn": (0.999, 3, [make_pipeline(StandardScaler(), PCA(3)), KNeighborsClassifier()]),
    "pca-forest": (
        0.998,
        2,
        [StandardScaler(), PCA(3), ensemble.ExtraTreesClassifier(3, max_depth=6, random_state=0)],
    ),
    "deep-tanh": (0.99, 2, [StandardScaler(), PCA(4), mlp("tanh", (12, 6))]),
    "deep-relu": (0.99, 3, [StandardScaler(), mlp("relu", (12, 6))]),
    "sigmoid": (0.99, 2, [StandardScaler(), mlp("logistic", 8)]),
}


@pytest.mark.parametrize("name", PIPELINES)
def test_a_pipeline_fitted_on_real_values_predicts_its_own_labels_through_c(name):
    least, classes, steps = PIPELINES[name]
    features, labels = blobs(classes=classes)
    pipeline = make_pipeline(*steps).fit(features / SCALES, NAMES[labels])
    result = transpile(pipeline, features, scales=SCALES)
    new = blobs(3000, classes=classes, seed=1)[0]
    assert np.mean(result.predict(new) == pipeline.predict(new / SCALES)) >= least
    same = result.predict(features) == pipeline.predict(features / SCALES)
    assert result.agreement == pytest.approx(same.mean())


def around_each_threshold(classifier, features):
    """For every split, windows that reach it, with its feature at the threshold -1, 0 and +1."""
    found = []

    def visit(node, window):
        if isinstance(node, Split):
            moved = {step: window.copy() for step in (-1, 0, 1)}
            for step, each in moved.items():
                each[node.feature] = node.threshold + step
            found.extend(moved.values())
            visit(node.at_most, moved[0])
            visit(node.above, moved[1])

    for tree in classifier.kernel.trees:
        visit(tree.root, features[0])
    return np.array(found)


TREES = {
    "tree": lambda: DecisionTreeClassifier(random_state=0),
    "forest": lambda: ensemble.RandomForestClassifier(4, max_depth=5, random_state=0),
    "extra": lambda: ensemble.ExtraTreesClassifier(3, max_depth=5, random_state=0),
    "boosting": lambda: ensemble.GradientBoostingClassifier(n_estimators=8, random_state=0),
    "histogram": lambda: ensemble.HistGradientBoostingClassifier(max_iter=8, max_depth=4),
}


@pytest.mark.parametrize(("classes", "scaled"), [(2, False), (3, False), (2, True)])
@pytest.mark.parametrize("name", TREES)
def test_trees_are_exact_at_and_beside_every_threshold(name, classes, scaled):
    features, labels = blobs(classes=classes)
    scales = SCALES if scaled else np.ones(5)
    model = make_pipeline(*[StandardScaler(), SelectKBest(k=4)] * scaled, TREES[name]())
    model.fit(features / scales, labels)
    classifier = transpile(model, features, scales=scales).classifier
    windows = around_each_threshold(classifier, features)
    assert len(windows) > 100
    np.testing.assert_array_equal(classifier.predict(windows), model.predict(windows / scales))
    # Scores show a wrong turn in one tree even where the others outvote it.
    values = getattr(model, "decision_function", None) or model.predict_proba
    values = values(windows / scales)
    expected = values if values.ndim == 1 else values[:, 1:].max(axis=1) - values[:, 0]
    np.testing.assert_allclose(
        classifier.scores(windows) / classifier.score_scale, expected, atol=2e-4
    )


@pytest.mark.parametrize(
    ("name", "count", "classes"), [("forest", 600, 3), ("histogram", 600, 2), ("tree", 4000, 2)]
)
def test_both_layouts_give_the_same_scores(name, count, classes):
    features, labels = blobs(count, classes=classes)
    model = TREES[name]().fit(features, labels)
    branches, tables = (transpile(model, features, layout=each) for each in ("branches", "tables"))
    assert branches.classifier.c_sources() != tables.classifier.c_sources()
    assert (branches.classifier.scores(features) == tables.classifier.scores(features)).all()


@pytest.mark.parametrize(
    ("steps", "classes", "message"),
    [
        ([GaussianNB()], 2, "GaussianNB has no integer code; use .*LinearSVC"),
        ([preprocessing.Normalizer(), DecisionTreeClassifier()], 2, "Normalizer cannot be folded"),
        ([preprocessing.MinMaxScaler(clip=True), svm.LinearSVC()], 2, "MinMaxScaler with clip"),
        ([svm.SVC()], 3, "in OneVsRestClassifier"),
        ([svm.SVC(gamma=1)], 2, "kernel widths, too many for int16; scale the features"),
        ([KNeighborsClassifier(p=1)], 2, "metric manhattan"),
    ],
)
def test_what_has_no_integer_code_is_refused_by_name(steps, classes, message):
    features, labels = blobs(classes=classes)
    with pytest.raises(IctabandError, match=message):
        transpile(make_pipeline(*steps).fit(features * 1.0, labels), features)


def test_an_unfitted_estimator_is_refused():
    with pytest.raises(IctabandError, match="LinearSVC is not fitted"):
        transpile(svm.LinearSVC(), blobs()[0])


def test_weights_that_would_overflow_are_refused_with_their_reach():
    features, labels = blobs()
    model = LinearDiscriminantAnalysis().fit(features, labels)
    model.coef_[0, 0] = 1e6
    with pytest.raises(IctabandError, match=r"cannot export this lda: the score can reach 32,76"):
        transpile(model, features)
