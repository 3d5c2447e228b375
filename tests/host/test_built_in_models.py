"""What the model card claims, on real EEG."""

import numpy as np
import pytest

from ictaband import (
    Recording,
    detect,
    evaluate,
    find_recordings,
    load_model,
    read_recording,
    sample_path,
)
from ictaband.recordings import ReadOptions
from support.signals import noise, recording_of

pytestmark = pytest.mark.parametrize("name", ["absence-s6", "absence-s4"])

# OpenBCI's usual placement. It has no F7 and F8, so its channels on C3 and C4 stand in.
OPENBCI = ReadOptions(
    {"Fp1": "1", "Fp2": "2", "F7": "3", "F8": "4", "T5": "5", "T6": "6", "O1": "7", "O2": "8"}
)


@pytest.fixture(scope="module")
def patient(real_eeg):
    return find_recordings(real_eeg / "absence")[0]


def test_the_sample_raises_its_three_alerts(name):
    total = evaluate([read_recording(sample_path())], name).total
    assert (total.found, total.false_alerts) == (3, 0)


def test_the_real_absences_alert_within_two_seconds(name, patient):
    total = evaluate([patient], name).total
    assert total.found == 3
    assert total.median_delay <= 2.0
    assert len(detect(patient, name).events) <= 3 + 1


@pytest.mark.parametrize("reference", ["A1,A2", "Fz", "average"])
def test_they_are_found_against_any_reference(name, patient, reference):
    total = evaluate([read_recording(patient.path, ReadOptions(reference=reference))], name).total
    assert total.found == 3
    assert total.false_alerts <= 1


@pytest.mark.parametrize("gain", [-1, 0.25, 4])
def test_they_are_found_at_any_scale_and_polarity(name, patient, gain):
    montage = load_model(name).montage
    changed = Recording.from_array(
        gain * patient.microvolts(montage), 250, montage, seizures=patient.seizures
    )
    total = evaluate([changed], name).total
    assert total.found == 3
    assert total.false_alerts <= 1


def test_they_are_found_with_any_one_channel_lost(name):
    sample, montage = read_recording(sample_path()), load_model(name).montage
    for lost in range(len(montage.channels)):
        signal = sample.microvolts(montage)
        signal[100 * 250 :, lost] = 0
        total = evaluate([recording_of(signal, montage, seizures=sample.seizures)], name).total
        assert (total.found, total.false_alerts) == (3, 0), montage.channels[lost]


@pytest.mark.parametrize("microvolts", [300, 3000, 40_000])
def test_electrode_steps_raise_no_alert(name, microvolts):
    montage = load_model(name).montage
    signal = noise(90, len(montage.channels))
    for seed, at in enumerate((40, 55, 70)):
        signal[at * 250 :] += microvolts * np.random.default_rng(seed).normal(size=signal.shape[1])
    assert detect(recording_of(signal, montage), name).events == []


@pytest.mark.filterwarnings("ignore::ictaband_device.errors.IctabandWarning")
def test_blinks_and_jaw_clenches_raise_no_alert(name, real_eeg):
    (path,) = real_eeg.glob("formats/openbci/*blink*")
    found = detect(read_recording(path, OPENBCI), name)
    assert found.watched_seconds > 30
    assert found.events == []
