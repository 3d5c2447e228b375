"""Training on more windows than memory holds."""

import numpy as np
import pytest

from ictaband.evaluation import validation
from ictaband.recordings import Seizure
from ictaband.training import Plan, thinning
from ictaband.training.fit import describe_data, fit_model, gather
from ictaband.workers import SERIAL
from support.signals import noise, recording_of, sine


def test_whole_stretches_of_background_go_but_no_seizure_and_no_counted_hour(monkeypatch):
    plan = Plan.of("ppc:size=compact", montage="Fp1")
    recording = recording_of(noise(3600, 1), "Fp1", seizures=[Seizure(1000, 30), Seizure(3000, 90)])
    (whole,) = gather([recording], plan, SERIAL)
    monkeypatch.setattr(thinning, "MOST_BYTES", whole.windows["features"].nbytes // 4)
    (thin,) = gather([recording], plan, SERIAL)
    assert len(thin.windows) / len(whole.windows) == pytest.approx(0.3, abs=0.15)
    assert np.array_equal(*(each.windows[each.windows["label"] > 0] for each in (thin, whole)))
    assert describe_data([thin], plan.recipe) == describe_data([whole], plan.recipe)
    is_kept = np.isin(
        whole.windows.view(f"S{whole.windows.itemsize}"),
        thin.windows.view(f"S{whole.windows.itemsize}"),
    )
    assert not (np.flatnonzero(np.diff(is_kept, prepend=False)) % 60).any()


def test_a_split_in_time_keeps_to_the_same_limit_and_scores_as_much(monkeypatch):
    plan = Plan.of("ppc:size=compact", "lda", "Fp1")
    signal = noise(3600, 1)
    for onset in (1000, 2600):
        signal[onset * 250 : (onset + 30) * 250] += sine(30, 3, 300, phases=(0,))
    recording = recording_of(signal, "Fp1", seizures=[Seizure(1000, 30), Seizure(2600, 30)])
    learnt = []

    def fit(examples, plan):
        learnt.append(examples[0].windows["features"].nbytes)
        return fit_model(examples, plan)

    monkeypatch.setattr(validation, "fit_model", fit)
    (whole,) = validation.validate_in_time([recording], plan).recordings
    monkeypatch.setattr(thinning, "MOST_BYTES", learnt[0] // 2)
    (thin,) = validation.validate_in_time([recording], plan).recordings
    assert learnt[1] / learnt[0] == pytest.approx(0.5, abs=0.2)
    assert thin.tally.watched == whole.tally.watched
