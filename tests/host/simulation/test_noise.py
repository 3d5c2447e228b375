import json
import pickle

import numpy as np
import pytest
from scipy.signal import welch

from ictaband import IctabandError
from ictaband.simulation import add_noise
from ictaband.simulation.noise import parse_noise
from support.signals import noise, recording_of, write_edf

SIZES = np.array([1, 1, 2, 3, 1, 0.5])


@pytest.mark.parametrize(("colour", "slope", "snr"), [("white", 0, 0.1), ("pink", -1, 4)])
def test_the_noise_has_its_slope_and_each_channel_its_ratio(colour, slope, snr):
    eeg = noise(100) * SIZES
    added = add_noise(recording_of(eeg + 4000), colour, snr).microvolts("s6") - eeg - 4000
    np.testing.assert_allclose(eeg.var(axis=0) / added.var(axis=0), snr, rtol=0.1)
    hertz, density = welch(added[:, 0], 250, nperseg=500)
    fitted = np.polyfit(np.log(hertz[4:200]), np.log(density[4:200]), 1)[0]
    assert fitted == pytest.approx(slope, abs=0.08)


def test_labels_and_gaps_stay_and_any_part_reads_the_same_in_any_process():
    eeg = noise(50)
    eeg[2500:3000] = np.nan
    clean = recording_of(eeg, seizures=[(20, 5)], person="someone")
    noisy = add_noise(clean, "pink")
    whole = noisy.microvolts("s6")
    assert (noisy.seizures, noisy.person, noisy.gaps) == (clean.seizures, "someone", clean.gaps)
    assert noisy.fingerprint != clean.fingerprint
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(eeg))
    copy = pickle.loads(pickle.dumps(noisy))
    np.testing.assert_array_equal(copy.microvolts("s6", 5, 45), whole[1250:11250])
    assert (add_noise(clean, "pink", seed=1).microvolts("s6", 0, 1) != whole[:250]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("brown", "no 'brown' noise; choose white or pink"),
        ("pink=loud", "not understood; write pink or pink=10"),
        ("pink=-10", "not decibels"),
        ("white=nan", "nan is out of range"),
    ],
)
def test_other_noises_are_refused(text, message):
    with pytest.raises(IctabandError, match=message):
        add_noise(recording_of(noise(2)), *parse_noise(text))


def test_evaluate_adds_it_for_a_finished_model_alone(cli, refusal, tmp_path):
    channels = ["Fp1", "Fp2", "F7", "F8", "O1", "O2"]
    path = write_edf(tmp_path / "a_eeg.edf", noise(40), channels, seizures=[])
    result = json.loads(cli("evaluate", path, "--noise", "white=2", "--json").stdout)
    assert result["method"].endswith("and white noise at an SNR of 2")
    assert "--recipe cannot go with --noise" in refusal(
        "evaluate", path, "--noise", "pink", "--recipe", "sync"
    )
