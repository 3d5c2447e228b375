import dataclasses

import numpy as np
import pytest

from ictaband.detection import detect
from ictaband.features import compute_features
from ictaband.recordings import read_recording, sample_path
from support.models import trained
from support.signals import noise, recording_of, sine

FIELD = np.array([1, 0.9, 0.3, 0.2, -0.8, -1])


@pytest.fixture(params=["absence", "absence:version=1"])
def recipe(request):
    return request.param


@pytest.fixture
def absence_of(recipe):
    return lambda microvolts: compute_features(recording_of(microvolts), recipe)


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
    ],
    ids=["inverted", "quarter", "fourfold", "reordered"],
)
def test_features_ignore_scale_polarity_and_order(absence_of, eeg, change):
    plain, changed = absence_of(eeg), absence_of(change(eeg))
    for name in set(plain.recipe.feature_names) - {"spike_size"}:
        assert np.median(np.abs(changed[name] - plain[name])) < 0.05, name


@pytest.mark.parametrize("recipe", ["absence:version=1"])
@pytest.mark.parametrize(
    "reference", [lambda x: noise(100, 1, 15), lambda x: x.mean(axis=1, keepdims=True)]
)
def test_version_1_ignores_the_reference(absence_of, eeg, reference):
    plain, changed = absence_of(eeg), absence_of(eeg - reference(eeg))
    for name in plain.recipe.feature_names:
        assert np.median(np.abs(changed[name] - plain[name])) < 0.05, name


@pytest.mark.parametrize("recipe", ["absence"])
def test_version_2_ignores_each_channels_own_gain(absence_of, eeg):
    plain, changed = absence_of(eeg), absence_of(eeg * [1, 0.5, 1, 1.5, 0.7, 1])
    for name in set(plain.recipe.feature_names) - {"spike_size"}:
        assert np.median(np.abs(changed[name] - plain[name])) < 0.05, name


@pytest.mark.parametrize("recipe", ["absence"])
def test_one_channel_cannot_lift_the_pooled_spike_band(absence_of):
    one, all_six = (
        absence_of(np.vstack([noise(40), noise(5, seed=1) + spike_train(5, 0.32, 3000) * field]))
        for field in ([1, 0, 0, 0, 0, 0], 1)
    )
    assert between(one, "spikes_now", 41, 44) < 1 < 2.5 < between(all_six, "spikes_now", 41, 44)


@pytest.mark.parametrize("recipe", ["absence"])
def test_spike_size_is_in_microvolts(absence_of):
    # Through the low-pass, a second difference has a gain of 1.4 at 12.5 Hz.
    table = absence_of(sine(40, 12.5, 9, range(6)) + noise(40, 6, 0.5))
    assert 2 ** table["spike_size"] == pytest.approx(9 * 1.4 * 2 / np.pi, rel=0.15)


@pytest.mark.parametrize("ticks", [12, 16, 20])
def test_a_spike_train_shows_its_period(absence_of, ticks):
    table = absence_of(np.vstack([noise(40), noise(10, seed=1) + spike_train(10, ticks / 50, 400)]))
    assert between(table, "period", 43, 48) == ticks
    for name, level in [
        ("spike_rhythm", 0.6),
        ("peakiness", 0.5),
        ("lean", 0.15),
        ("spikes_least", 0.5),
    ]:
        assert between(table, name, 26, 38) < level < between(table, name, 43, 48), name


def test_a_slow_rhythm_has_no_spikes(absence_of):
    slow = sine(10, 3, 150) * FIELD
    table = absence_of(np.vstack([noise(40), noise(10, seed=1) + slow]))
    assert between(table, "slope_rhythm", 43, 48) > 0.6
    assert between(table, "spike_share", 43, 48) < between(table, "spike_share", 26, 38) - 1
    assert between(table, "spike_rhythm", 43, 48) < 0.6
    assert between(table, "peakiness", 43, 48) < 0.3


@pytest.mark.parametrize("gain", [0.2, 5], ids=["quiet calibration", "artefact or seizure"])
def test_the_baseline_forgets_a_bad_start(absence_of, gain):
    signal = noise(60, microvolts=30 if gain < 1 else 7)  # neither faint nor noisy
    signal[: 10 * 250] *= gain
    assert between(absence_of(signal), "amplitude", 28, 35) == pytest.approx(1, abs=0.25)


def test_a_calibration_signal_on_all_channels_is_a_fault_and_no_baseline(absence_of, recipe):
    signal = noise(60)
    signal[: 20 * 250] = sine(20, 10, 50)
    found = detect(recording_of(signal), trained(recipe))
    assert [(fault.cause, fault.blind) for fault in found.faults] == [("flat", True)]
    assert found.watched[0][0] == pytest.approx(20 + 25, abs=0.5)
    assert between(absence_of(signal), "amplitude", 47, 58) == pytest.approx(1, abs=0.2)


def test_the_baseline_follows_a_lasting_change_slowly(absence_of):
    table = absence_of(np.vstack([noise(200, 6, 10), noise(150, seed=1)]))
    assert between(table, "amplitude", 202, 210) > 2.5
    assert between(table, "amplitude", 320, 350) == pytest.approx(1, abs=0.2)


def test_the_baseline_stands_still_during_an_alert(recipe):
    model = trained(recipe)
    always = dataclasses.replace(model, alarm=dataclasses.replace(model.alarm, threshold=-(2**30)))
    found = detect(recording_of(np.vstack([noise(40, 6, 10), noise(150, seed=1)])), always)
    amplitude = found.windows["features"][:, 1]
    assert amplitude[-40:].mean() / amplitude[55:75].mean() == pytest.approx(3, abs=0.4)


def test_the_baseline_stands_still_during_a_fault(absence_of):
    signal = noise(200, microvolts=20)
    signal[40 * 250 : 180 * 250] *= [0, 0, 20, 20, 20, 20]
    assert between(absence_of(signal), "amplitude", 192, 199) == pytest.approx(1, abs=0.2)
