import numpy as np
import pytest
from scipy import signal

from ictaband import IctabandError, find_recordings
from ictaband.simulation import simulate_patient
from ictaband.simulation.files import save_simulated


def before_and_between(**planted):
    (recording,) = simulate_patient(2, "O1,O2", 1500, seizures=1, pre_ictal=400, **planted)
    onset = recording.seizures[0].onset
    spans = ((onset - 390, onset - 10), (onset - 900, onset - 420))
    return [recording.microvolts("O1,O2", *span)[:, 0] for span in spans]


def exponent(eeg):
    hertz, power = signal.welch(eeg, 250, nperseg=500)
    band = (hertz >= 16) & (hertz <= 50)
    return -np.polyfit(np.log(hertz[band]), np.log(power[band]), 1)[0]


def coupling(eeg):
    slow, fast = (
        signal.hilbert(
            signal.sosfiltfilt(signal.butter(3, band, "band", fs=250, output="sos"), eeg)
        )
        for band in ((1.5, 4.5), (55, 95))
    )
    return abs(np.mean(abs(fast) * np.exp(1j * np.angle(slow)))) / abs(fast).mean()


def test_the_planted_exponent_is_there_without_coupling():
    before, between = before_and_between(coupling=0, steepening=0.6)
    assert exponent(before) - exponent(between) == pytest.approx(0.6, abs=0.2)
    assert coupling(before) < 0.02


def test_the_planted_coupling_is_there_without_a_change_of_exponent():
    before, between = before_and_between(coupling=0.8, steepening=0)
    assert coupling(before) > 0.15 and coupling(between) < 0.02
    assert exponent(before) == pytest.approx(exponent(between), abs=0.2)


def test_samples_depend_on_the_seed_and_not_on_how_they_are_cut():
    def samples(seed, length):
        files = simulate_patient(seed, "s4", 100, seizures=1, pre_ictal=10, file_length=length)
        return np.concatenate([each.microvolts("s4") for each in files])

    assert np.allclose(samples(0, 100), samples(0, 17))
    assert not np.allclose(samples(0, 100), samples(1, 100))


def test_a_recording_without_seizures_may_be_shorter_than_the_pre_ictal_time():
    (recording,) = simulate_patient(0, duration=30, seizures=0)
    assert (recording.duration, recording.seizures) == (30, ())


def test_files_keep_samples_labels_dates_and_the_word_simulated(tmp_path):
    made = simulate_patient(0, "s4", 100, seizures=1, pre_ictal=10, file_length=50)
    save_simulated(made, tmp_path / "out")
    read = find_recordings(tmp_path / "out")
    assert len({each.person for each in read}) == 1
    for ours, theirs in zip(made, read, strict=True):
        assert (ours.seizures, ours.start_time) == (theirs.seizures, theirs.start_time)
        assert np.allclose(ours.microvolts("s4"), theirs.microvolts("s4"), atol=0.05)
        assert "simulated" in theirs.name
    with pytest.raises(IctabandError, match="is in use"):
        save_simulated(made, tmp_path / "out")


@pytest.mark.parametrize(
    "wrong", [{"duration": np.nan}, {"seizures": 40}, {"coupling": 2}, {"pre_ictal": 0}]
)
def test_what_cannot_be_simulated_is_refused(wrong):
    with pytest.raises(IctabandError, match="; give"):
        simulate_patient(0, **wrong)
