import dataclasses

import numpy as np
import pytest

from ictaband.detection import detect
from ictaband.features import compute_features
from ictaband.recordings import read_recording, sample_path
from support.models import trained
from support.signals import noise, recording_of, sine

FIELD = np.array([1, 0.9, 0.3, 0.2, -0.8, -1])


def absence_of(microvolts):
    return compute_features(recording_of(microvolts), "absence")


def between(table, name, first, last):
    return table[name][(table.times >= first) & (table.times < last)].mean()


def spike_train(seconds, period, microvolts):
    times = np.arange(round(seconds * 250)) / 250
    return microvolts * np.outer(np.exp(-0.5 * ((times % period - 0.1) / 0.012) ** 2), FIELD)


@pytest.fixture(scope="module")
def eeg():
    return read_recording(sample_path()).microvolts("s6", 100, 200)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: -x,
        lambda x: x / 4,
        lambda x: x * 4,
        lambda x: x[:, ::-1],
        lambda x: x + noise(100, 1, 100),
        lambda x: x - x.mean(axis=1, keepdims=True),
    ],
    ids=["inverted", "quarter", "fourfold", "reordered", "noisy reference", "average reference"],
)
def test_features_ignore_scale_polarity_order_and_reference(eeg, change):
    plain, changed = absence_of(eeg), absence_of(change(eeg))
    for name in plain.recipe.feature_names:
        assert np.median(np.abs(changed[name] - plain[name])) < 0.05, name


@pytest.mark.parametrize("ticks", [12, 16, 20])
def test_a_spike_train_shows_its_period(ticks):
    table = absence_of(np.vstack([noise(40), noise(10, seed=1) + spike_train(10, ticks / 50, 400)]))
    assert between(table, "period", 43, 48) == ticks
    for name, level in [
        ("spike_rhythm", 0.6),
        ("peakiness", 0.5),
        ("lean", 0.15),
        ("spikes_least", 0.5),
    ]:
        assert between(table, name, 26, 38) < level < between(table, name, 43, 48), name


def test_a_slow_rhythm_has_no_spikes():
    slow = sine(10, 3, 150) * FIELD
    table = absence_of(np.vstack([noise(40), noise(10, seed=1) + slow]))
    assert between(table, "slope_rhythm", 43, 48) > 0.6
    assert between(table, "wave_share", 43, 48) > between(table, "wave_share", 26, 38) + 0.3
    assert between(table, "spike_rhythm", 43, 48) < 0.6
    assert between(table, "peakiness", 43, 48) < 0.3


@pytest.mark.parametrize("gain", [0.1, 10], ids=["quiet calibration", "artefact or seizure"])
def test_the_baseline_forgets_a_bad_start(gain):
    signal = noise(60)
    signal[: 10 * 250] *= gain
    assert between(absence_of(signal), "amplitude", 28, 35) == pytest.approx(1, abs=0.25)


def test_a_calibration_signal_on_all_channels_is_a_fault_and_no_baseline():
    signal = noise(60)
    signal[: 20 * 250] = sine(20, 10, 50)
    found = detect(recording_of(signal), trained("absence"))
    assert [(fault.cause, fault.blind) for fault in found.faults] == [("flat", True)]
    assert found.watched[0][0] == pytest.approx(20 + 25, abs=0.5)
    assert between(absence_of(signal), "amplitude", 47, 58) == pytest.approx(1, abs=0.15)


def test_the_baseline_follows_a_lasting_change_slowly():
    table = absence_of(np.vstack([noise(200), noise(150, microvolts=90, seed=1)]))
    assert between(table, "amplitude", 202, 210) > 2.5
    assert between(table, "amplitude", 320, 350) == pytest.approx(1, abs=0.15)


def test_the_baseline_stands_still_during_an_alert():
    model = trained("absence")
    always = dataclasses.replace(model, alarm=dataclasses.replace(model.alarm, threshold=-(2**30)))
    found = detect(recording_of(np.vstack([noise(40), noise(150, microvolts=90, seed=1)])), always)
    assert found.windows["features"][-40:, 1].mean() / 1024 == pytest.approx(3, abs=0.4)


def test_the_baseline_stands_still_during_a_fault():
    signal = noise(200)
    signal[40 * 250 : 180 * 250] *= [0, 0, 20, 20, 20, 20]
    assert between(absence_of(signal), "amplitude", 188, 195) == pytest.approx(1, abs=0.15)
