import numpy as np
import pytest
from sklearn import metrics

from ictaband import evaluate, train
from ictaband.detection import Event
from ictaband.evaluation import Confusion
from ictaband.evaluation.scoring import match, score_recording
from ictaband.recordings import Seizure
from ictaband.training.labels import UNSURE, labels_for
from support.loudness import LOUDNESS, loudness  # noqa: F401
from support.signals import noise, recording_of


def loud(seizures):
    signal = noise(90, microvolts=6)
    signal[40 * 250 : 60 * 250] *= 5
    return recording_of(signal, seizures=seizures)


def test_the_figures_are_those_of_scikit_learn():
    random = np.random.default_rng(0)
    labels = random.integers(-1, 3, 500)
    flagged = (labels > 0) ^ (random.random(500) < 0.2)
    counts = Confusion.of(labels[:200], flagged[:200]) + Confusion.of(labels[200:], flagged[200:])
    pair = labels[labels != UNSURE] > 0, flagged[labels != UNSURE]
    assert counts.sensitivity == pytest.approx(metrics.recall_score(*pair))
    assert counts.specificity == pytest.approx(metrics.recall_score(*pair, pos_label=False))
    assert counts.accuracy == pytest.approx(metrics.accuracy_score(*pair))
    assert counts.mcc == pytest.approx(metrics.matthews_corrcoef(*pair))


def test_one_class_gives_no_mcc_and_one_answer_gives_zero():
    assert (Confusion(0, 0, 3, 9).mcc, Confusion(0, 4, 0, 9).mcc) == (None, 0)


def test_each_epoch_counts_once_and_held_windows_not_at_all():
    model = train([loud([(40, 20)])], LOUDNESS)
    # 43 epochs start at 0.02 + 2k: 8 lie in the seizure, and 2 cross each edge.
    assert evaluate([loud([(40, 20)])], model).total.windows == Confusion(8, 0, 0, 31, 4)
    mislabelled = evaluate([loud([(10, 20)])], model).to_json()["windows"]
    assert (mislabelled["sensitivity"], mislabelled["false_negatives"]) == (0, 8)
    assert mislabelled["mcc"] < 0


def test_an_epoch_that_reaches_back_over_a_split_is_not_scored():
    model = train([loud([(40, 20)])], LOUDNESS)
    assert score_recording(loud([(40, 20)]), model, 71).tally.windows == Confusion(0, 0, 0, 7)


def test_a_seizure_shorter_than_an_epoch_gets_the_epochs_that_hold_it():
    labels = labels_for(LOUDNESS, np.arange(12.0), [Seizure(5.5, 2)])
    assert labels.tolist() == [0, 0, -1, -1, 1, 1, -1, -1, 0, 0, 0, 0]
    assert not (labels_for(LOUDNESS, np.arange(3.0), [Seizure(5.5, 2)]) > 0).any()


def test_an_alert_counts_while_its_epoch_still_holds_the_seizure():
    seizures, late = [Seizure(100, 5)], [Event(111, 3, 112)]
    assert [len(match(seizures, late, epoch)[0]) for epoch in (0, 10)] == [0, 1]
