import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers import Classifier, classifier_from_json
from ictaband_gen.classifiers.linear import Linear, WeightedSum
from ictaband_gen.classifiers.neighbours import Neighbours
from ictaband_gen.classifiers.radial import Radial
from ictaband_gen.classifiers.tree_nodes import Split, Tree
from ictaband_gen.classifiers.trees import Trees
from support.classifiers import extremes, fitted

JUNK = st.sampled_from([None, True, 1.5, "x */", [], {}, [1], -1, 0, 1, 3, 200, 2**15, 2**70])


@pytest.mark.parametrize("variant", ["lda", "knn", "rbf", "forest", "boosting", "mlp"])
@settings(max_examples=60)
@given(data=st.data())
def test_damage_is_refused_or_harmless(variant, data):
    stored = place = copy.deepcopy(fitted(variant).classifier.to_json())
    while True:
        keys = list(place) if isinstance(place, dict) else range(len(place))
        nested = [key for key in keys if isinstance(place[key], dict | list) and place[key]]
        if not nested or data.draw(st.integers(0, 3)) == 3:
            break
        place = place[data.draw(st.sampled_from(nested))]
    key = data.draw(st.sampled_from(keys))
    if data.draw(st.booleans()):
        place[key] = data.draw(JUNK)
    else:
        del place[key]
    try:
        classifier = classifier_from_json(stored)
    except IctabandError as error:
        assert "\n" not in str(error)
    else:
        module = {}
        exec(classifier.python_source(), module)  # Python checks the indices that C would not
        for row in extremes(classifier.feature_count, 2).tolist():
            assert abs(module["score"](row)) < 2**31


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (Linear((WeightedSum((2**17, 2**17), 0, 2),)), "the score can reach 2,147,483,649"),
        (Neighbours(1, (1, 1), (0, 0, 30000, 30000)), "a squared distance can reach 7,879,643,648"),
        (Radial(12, 1, (0,), (0,) * 6, (32767,) * 3), "support vectors can reach 1,610,563,587"),
        (
            Trees("branches", (2**30 - 5,), (Tree(Split(0, 0, (0,), (9,))),)),
            "the sum of the leaves can reach 1,073,741,828",
        ),
    ],
)
def test_a_sum_that_could_overflow_is_refused_with_its_reach(kernel, message):
    with pytest.raises(IctabandError, match=message):
        Classifier("any", 2, 1, kernel)


def test_a_name_cannot_carry_code():
    with pytest.raises(IctabandError, match="is no name"):
        classifier_from_json(fitted("lda").classifier.to_json() | {"name": "a */ int x; /*"})


@pytest.mark.parametrize("features", [[[0.5] * 5], [[40000] * 5], [[1] * 4], [1] * 5, [["a"] * 5]])
def test_features_that_are_not_the_devices_are_refused(features):
    with pytest.raises(IctabandError, match="give"):
        fitted("lda").classifier.scores(features)
