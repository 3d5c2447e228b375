import numpy as np
import pytest
from scipy import signal

from ictaband.recordings import read_recording, sample_path
from ictaband.simulation import add_discharges, add_mimics, simulate_wearer, simulate_wearers
from support.signals import noise, recording_of


def test_a_seed_gives_one_wearer():
    assert simulate_wearer(3).fingerprint == simulate_wearer(3).fingerprint
    assert simulate_wearer(3).seizures == simulate_wearer(3).seizures
    assert len({wearer.fingerprint for wearer in simulate_wearers(3, duration=40)}) == 3


@pytest.mark.parametrize("montage", ["s4", "s19", "muse", "C3-P3,C4-P4"])
def test_a_wearer_has_offset_mains_and_a_falling_spectrum(montage):
    eeg = simulate_wearer(1, montage, 60, seizures=False).microvolts(montage)
    hertz, power = signal.welch(eeg, 250, nperseg=250, axis=0, average="median")
    power = power.mean(axis=1)
    assert np.abs(eeg.mean(axis=0)).max() > 5000
    assert max(power[50] / power[45], power[60] / power[65]) > 5
    assert power[hertz == 2] > 5 * power[hertz == 30]


def test_discharges_vary_in_rate_within_the_range_of_absences():
    rates = []
    for seed in range(25):
        quiet = recording_of(noise(60, seed=seed), seizures=())
        copy = add_discharges(quiet, seed=seed)
        seizure = copy.seizures[0]
        added = (copy.microvolts("s6") - quiet.microvolts("s6"))[round(seizure.onset * 250) :][:750]
        envelope = np.abs(np.diff(added, 2, axis=0)).sum(axis=1)
        hertz, power = signal.periodogram(envelope, 250, nfft=5000)
        band = (hertz > 2) & (hertz < 6)
        rates.append(hertz[band][power[band].argmax()])
    # The muscle or contact noise that comes with a copy can mislead this estimate now and then.
    assert 2.2 < sorted(rates)[1] < 3 and 4 < max(rates) < 6
    assert np.median(rates) == pytest.approx(3.3, abs=0.5)


def test_discharges_on_real_eeg_keep_its_person_its_labels_and_its_start():
    real = read_recording(sample_path())
    copy = add_discharges(real, seed=1)
    added = set(copy.seizures) - set(real.seizures)
    assert copy.person == real.person and set(real.seizures) < set(copy.seizures)
    assert not any(a.onset < s.end and s.onset < a.end for a in added for s in real.seizures)
    assert np.allclose(copy.microvolts("s6", 0, 30), real.microvolts("s6", 0, 30))


def test_mimics_change_the_signal_and_add_no_label():
    quiet = recording_of(noise(120), seizures=())
    copy = add_mimics(quiet, seed=2)
    assert copy.seizures == ()
    assert copy.microvolts("s6", 40).std() > 1.2 * quiet.microvolts("s6").std()
