import dataclasses

import numpy as np
import pytest

from ictaband.features import compute_features
from ictaband.recordings import ReadOptions, find_recordings, read_recording, sample_path
from ictaband_gen.recipes import get_recipe
from ictaband_gen.wavelet import Wavelet
from support import paper
from support.signals import noise, recording_of, sine


def sync_of(microvolts):
    return compute_features(recording_of(microvolts), "sync")


def against_paper(recording, montage):
    table = compute_features(recording, "sync", montage)
    filtered = paper.preprocess(recording.microvolts(montage))
    error = np.abs(table["synchrony"] - paper.synchrony(filtered, table.times)).mean()
    return error, np.corrcoef(table["amplitude"], paper.amplitude(filtered, table.times))[0, 1]


@pytest.mark.parametrize("montage", ["s4", "s6"])
def test_features_follow_the_paper_on_the_sample(montage):
    error, correlation = against_paper(read_recording(sample_path()), montage)
    assert error < 0.02
    assert correlation > 0.95


@pytest.mark.filterwarnings("ignore::ictaband_device.errors.IctabandWarning")
@pytest.mark.parametrize("data_set", ["absence", "children", "adults", "headset", "siena"])
def test_features_follow_the_paper_on_real_recordings(real_eeg, data_set):
    options = ReadOptions({"Fp1": "AF3", "Fp2": "AF4"} if data_set == "headset" else {})
    recordings = [r for r in find_recordings(real_eeg / data_set, options) if r.duration > 45]
    montage = "s4" if data_set == "siena" else "s6"
    watched = [r for r in recordings[::4] if len(compute_features(r, "sync", montage).times) > 20]
    assert len(watched) > 0.8 * len(recordings[::4])
    errors, correlations = zip(*(against_paper(r, montage) for r in watched), strict=True)
    print(f"{data_set}: error {np.mean(errors):.4f}, correlation {np.median(correlations):.3f}")
    assert np.mean(errors) < 0.02
    assert np.median(correlations) > 0.95


@pytest.mark.parametrize(("frequency", "centre"), [(8, 1.4), (14, 0.8), (10, 0.6)])
def test_other_wavelets_follow_the_paper(frequency, centre):
    sample = read_recording(sample_path())
    recipe = dataclasses.replace(get_recipe("sync"), wavelet=Wavelet.design(frequency, centre))
    table = compute_features(sample, recipe, "s4")
    filtered = paper.preprocess(sample.microvolts("s4"))
    wanted = paper.synchrony(filtered, table.times, frequency, centre)
    assert np.abs(table["synchrony"] - wanted).mean() < 0.03


def test_locked_phases_give_one_and_independent_noise_little():
    locked = sync_of(sine(40, 12, 50, phases=range(6)) + noise(40, 6, 1))
    assert locked["synchrony"] == pytest.approx(1, abs=0.02)
    assert sync_of(noise(60))["synchrony"].mean() < 0.25


def test_amplitude_is_relative_to_the_first_thirty_seconds():
    signal = noise(90, microvolts=10)
    signal[60 * 250 :] *= 3
    table = sync_of(signal)
    assert table["amplitude"][table.times < 58].mean() == pytest.approx(1, abs=0.03)
    assert table["amplitude"][table.times > 61].mean() == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("hertz", "gain"), [(0.25, 0.02), (0.5, 0.7), (3, 1), (12, 0.72), (20, 0.38)]
)
def test_amplitude_covers_the_documented_band(hertz, gain):
    later = sine(40, hertz, 1000) + sine(40, 12, 15)
    table = sync_of(np.vstack([sine(40, 3, 1000), later]) / (3 if hertz < 20 else 20))
    assert table["amplitude"][table.times > 60].mean() == pytest.approx(gain, abs=0.06)


@pytest.mark.parametrize(
    "nuisance", [100_000, -100_000, sine(50, 50, 1000), sine(50, 60, 1000)], ids=range(4)
)
def test_offset_and_mains_change_nothing(nuisance):
    clean = sync_of(noise(50))
    disturbed = sync_of(noise(50) + nuisance)
    assert np.array_equal(clean.times, disturbed.times)
    assert disturbed["synchrony"] == pytest.approx(clean["synchrony"], abs=0.02)
    assert disturbed["amplitude"] == pytest.approx(clean["amplitude"], abs=0.02)
