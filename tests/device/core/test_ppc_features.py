"""Both sizes of `ppc`: against SciPy, and on what is planted in a test signal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from ictaband import IctabandError, compute_features
from ictaband.recordings import read_recording, sample_path
from ictaband_device.adc import FULL_SCALE, MICROVOLTS_PER_COUNT, to_counts
from ictaband_device.core import HELD, WATCHING
from ictaband_device.features import extractor_of
from ictaband_device.features.ppc import frequencies, pairs
from ictaband_gen.recipes import get_recipe
from ictaband_gen.recipes.ppc import band_edges, centres
from support.signals import feature_core, noise, recording_of, same_windows, sine

COMPACT = "ppc:size=compact"
SIZES = pytest.mark.parametrize("recipe", ["ppc", COMPACT])


def scipy_power(epoch, points):
    window = signal.get_window("hamming", 250, fftbins=False)
    return signal.spectrogram(epoch.T, 250, window, noverlap=125, nfft=points)[2]


def exact_power(epoch):
    """Between the FFT's bins too: a segment's spectrum is its response as a filter."""
    window = signal.get_window("hamming", 250, fftbins=False)
    segments = np.stack([epoch[at : at + 250] for at in range(0, len(epoch) - 249, 125)], axis=2)
    tapered = signal.detrend(segments, 0, "constant") * window[:, None, None]
    _, response = signal.freqz(tapered[..., None], worN=frequencies(), fs=250)
    power = np.abs(response.transpose(0, 2, 1)) ** 2 * 2 / 250 / np.sum(window**2)
    assert np.allclose(power[:, [0, -1]], scipy_power(epoch, 250)[:, [1, 120]])
    return power


def mean_correlations(power):
    return np.mean([np.corrcoef(each) for each in power], axis=0)[pairs(power.shape[1])]


def compact_oracle(epoch, top=120):
    *starts, end = band_edges(top)
    return mean_correlations(np.add.reduceat(scipy_power(epoch, 256)[:, :end], starts, axis=1))


def real_stretch():
    return (
        to_counts(read_recording(sample_path()).microvolts("s6", 140, 170)) * MICROVOLTS_PER_COUNT
    )


def mean_matrix(microvolts, recipe):
    table = compute_features(recording_of(microvolts), recipe)
    hertz = centres(table.recipe.options)
    matrix = np.zeros((len(hertz), len(hertz)))
    matrix[pairs(len(hertz))] = table.integers.mean(axis=0) / 2**14
    return matrix, hertz


def test_the_frequencies_are_those_that_the_paper_lists():
    hertz = frequencies()
    assert hertz[:4].round(2).tolist() == [1, 1.28, 1.56, 1.85]
    assert hertz[39:42].round(1).tolist() == [19.1, 19.8, 20.6]
    assert hertz[-4:].round(1).tolist() == [110.6, 113.7, 116.8, 120]
    assert len(set(get_recipe("ppc").feature_names)) == 4950


def test_the_papers_size_matches_scipy_on_real_eeg():
    eeg = real_stretch()
    coupling, spectra = (
        compute_features(recording_of(eeg), each) for each in ("ppc", "ppc:features=spectra")
    )
    for row in (0, 8, 14):
        epoch = eeg[round(coupling.times[row] * 250) :][:2000]
        power = exact_power(epoch)
        assert np.abs(coupling.integers[row] / 2**14 - mean_correlations(power)).max() < 1e-4
        wanted = np.log10(power.mean(axis=(0, 2)))
        assert np.abs(spectra.integers[row] / 2**11 - wanted).max() < 5e-4


@pytest.mark.parametrize(("epoch", "top"), [(8, 120), (4, 30)])
def test_the_integer_core_matches_scipy_on_real_eeg(epoch, top):
    eeg = real_stretch()
    table = compute_features(recording_of(eeg), f"{COMPACT},epoch={epoch},top={top}")
    wanted = [compact_oracle(eeg[round(t * 250) :][: epoch * 250], top) for t in table.times]
    assert len(wanted) == 30 - epoch
    assert np.abs(table.integers / 2**14 - wanted).max() < 0.001


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.floats(9, 13), st.floats(0, 21), st.integers(-(2**22), 2**22))
def test_the_integer_core_matches_scipy_at_any_size_and_offset(seed, bits, hum_bits, offset):
    swell = 2 ** np.random.default_rng(seed).uniform(-1, 1, (9, 6)).repeat(250, axis=0)
    hum = sine(9, 50, min(2**hum_bits, 2 ** (bits + 5)))
    counts = np.rint(noise(9, 6, 2**bits, seed) * swell + hum + offset).astype(np.int32)
    # Bursts of loud noise, with pauses that keep them from being a signal fault.
    counts[2 * 250 : 3 * 250 + 125] = offset + np.rint(noise(1.5, 6, 500, seed))
    windows = feature_core(COMPACT).push(counts)
    (window,) = windows[windows["flags"] == WATCHING]
    epoch = counts[window["closed_at"] - 2000 : window["closed_at"]] * 1.0
    assert np.abs(window["features"] / 2**14 - compact_oracle(epoch)).max() < 0.003


@SIZES
def test_a_shared_envelope_is_found_at_its_pair_and_an_opposed_one_is_negative(recipe):
    swell = sine(60, 0.3, 0.8)
    tones = (1 + swell) * (sine(60, 9, 30) + sine(60, 37, 30)) + (1 - swell) * sine(60, 78, 30)
    steady = sine(60, 20, 30)
    matrix, hertz = mean_matrix((tones + steady + noise(60, microvolts=10)) / 4, recipe)
    at = {each: np.abs(hertz - each).argmin() for each in (9, 20, 37, 78, 105)}
    assert matrix[at[9], at[37]] > 0.9
    assert matrix[at[9], at[78]] < -0.75
    assert abs(matrix[at[9], at[20]]) < 0.15
    assert abs(matrix[at[37], at[105]]) < 0.15


@SIZES
def test_noise_has_no_coupling_beyond_the_windows_own_width(recipe):
    matrix, hertz = mean_matrix(noise(240) + 4000, recipe)
    is_apart = np.triu(hertz[None, :] - hertz[:, None] > 4, 2)  # neighbours share some bins' power
    assert abs(matrix[is_apart].mean()) < 0.005
    assert np.abs(matrix[is_apart]).max() < 0.1


@SIZES
def test_a_lost_channel_does_not_count(recipe):
    eeg = real_stretch()
    eeg[:, 2] = 0
    others = recording_of(np.delete(eeg, 2, axis=1), "Fp1,Fp2,F8,O1,O2")
    without = compute_features(others, recipe, "Fp1,Fp2,F8,O1,O2").integers
    assert len(without) == 22
    assert np.array_equal(compute_features(recording_of(eeg), recipe).integers, without)


def test_a_power_that_never_changes_correlates_with_nothing():
    repeating = np.tile(noise(0.5), (20, 1))
    for recipe in ("ppc", COMPACT):
        table = compute_features(recording_of(repeating), recipe)
        assert len(table.times) == 2
        assert not table.integers.any()


def test_a_whole_seizure_of_any_length_can_be_described():
    extractor = extractor_of("ppc", get_recipe("ppc").options, ["Fp1"])
    assert extractor(noise(3.7, 1).T, np.array([True])).shape == (4950,)


def test_chunks_and_gaps_change_nothing_in_the_core():
    counts = to_counts(real_stretch())
    whole, chunked = feature_core(COMPACT), feature_core(COMPACT)
    wanted = whole.push(counts)
    pieces = [chunked.push(counts[at : at + 7]) for at in range(0, len(counts), 7)]
    assert same_windows(np.concatenate(pieces), wanted)
    chunked.push(np.full((333, 6), FULL_SCALE, np.int32))
    chunked.skip(50)
    again = chunked.push(counts)
    assert (again["flags"] & HELD).any()
    assert np.array_equal(again["features"], wanted["features"])


def test_compact_spectra_are_refused():
    with pytest.raises(IctabandError, match="spectra only at the paper's size"):
        get_recipe(f"{COMPACT},features=spectra")
