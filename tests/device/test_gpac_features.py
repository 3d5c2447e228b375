"""Phase-amplitude coupling, against tensorpac and against what is planted."""

import warnings

import numpy as np
import pytest

from ictaband import compute_features
from ictaband_device.features import extractor_of, gpac
from ictaband_device.features.comodulogram import (
    BUFFER,
    WIDTH,
    Comodulogram,
    bin_amplitudes,
    modulation_index,
)
from ictaband_gen.recipes import get_recipe
from support.needs import need_module
from support.signals import noise, recording_of, sine

COMPACT = "gpac:size=compact"


@pytest.fixture(scope="module")
def tensorpac():
    need_module("tensorpac")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it was written for an older Python and SciPy
        import tensorpac.methods
    return tensorpac


def index_by_row(tensorpac, phases, amplitudes):
    """Given several rows, tensorpac divides each bin by its count in all of them together."""
    index = tensorpac.methods.modulation_index
    return np.array([index(row[None], amplitudes, n_bins=18)[:, 0] for row in phases])


def coupled(seconds, slow, fast, depth=0.9):
    """Frames x 6 channels, each at its own phase."""
    phases = np.arange(6.0)
    rhythm = sine(seconds, slow, 1, phases)
    bursts = (1 + depth * rhythm) * sine(seconds, fast, 15, phases)
    return 60 * rhythm + bursts + noise(seconds, microvolts=10)


def extractor(recipe="gpac"):
    return extractor_of("gpac", get_recipe(recipe).options, "abcdef")


def test_the_index_is_tensorpacs_for_the_same_phases_and_amplitudes(tensorpac):
    random = np.random.default_rng(0)
    phases = random.uniform(-np.pi, np.pi, (4, 1250))
    amplitudes = random.rayleigh(size=(3, 1250)) * (1 + np.cos(phases[:3]) * [[0], [0.3], [1]])
    wanted = index_by_row(tensorpac, phases, amplitudes)
    ours = modulation_index(bin_amplitudes(phases, amplitudes))
    np.testing.assert_allclose(ours, wanted, atol=1e-6)


def test_the_image_is_tensorpacs_from_the_same_eeg(tensorpac):
    # Clear of the mains notches, which tensorpac lacks.
    slow, fast, eeg = [1.5, 2, 3, 4, 6, 8, 10], [20, 25, 30, 35, 78, 80], coupled(11, 3, 80)[:, 0]
    oracle = tensorpac.Pac(
        (2, 0, 0), np.c_[slow, slow], np.c_[fast, fast], "wavelet", width=WIDTH, verbose="error"
    )
    phases, amplitudes = (
        oracle.filter(250, eeg[None], kind, n_jobs=1)[..., BUFFER:-BUFFER]
        for kind in ("phase", "amplitude")
    )
    wanted = index_by_row(tensorpac, phases[:, 0], amplitudes[:, 0])
    ours = Comodulogram(slow, fast, 250, 5)(eeg)
    assert np.corrcoef(ours.ravel(), wanted.ravel())[0, 1] > 0.99
    assert ours[2, 5] == pytest.approx(wanted[2, 5], rel=0.05)


@pytest.mark.parametrize(("slow", "fast"), [(2, 35), (3, 80), (7, 80)])
def test_planted_coupling_is_found_at_its_frequencies(slow, fast):
    images = extractor().images(coupled(13, slow, fast).T)
    phases, amplitudes = map(np.array, gpac.frequencies(get_recipe("gpac").options))
    for image in images:
        rows, columns = np.nonzero(image > 0.7 * image.max())
        assert phases[rows].mean() == pytest.approx(slow, rel=0.1)
        assert amplitudes[columns].mean() == pytest.approx(fast, rel=0.1)
        assert image.max() > 0.02


def test_the_index_is_that_of_the_planted_depth():
    eeg = 60 * sine(11, 2.1, 1, [0]) + (1 + 0.5 * sine(11, 2.1, 1, [0])) * sine(11, 80, 10, [0])
    # The wavelet passes the side bands at 2.1 Hz a little less than the carrier.
    depth = 0.5 * np.exp(-0.5 * (2.1 * WIDTH / 80) ** 2) * np.sinc(1 / 18)
    shares = (1 + depth * np.cos(2 * np.pi * np.arange(18) / 18)) / 18
    index = Comodulogram([2.1], [80], 250, 5)(eeg[:, 0])[0, 0]
    assert index == pytest.approx(1 + shares @ np.log(shares) / np.log(18), rel=0.02)


def test_noise_has_no_coupling_and_neither_have_two_steady_rhythms():
    planted = extractor().images(coupled(13, 3, 80).T).max()
    for eeg in (noise(13), coupled(13, 3, 80, depth=0)):
        assert extractor().images(eeg.T).max() < planted / 4


@pytest.mark.parametrize("mains", [49.9, 60.1])
def test_mains_offset_and_drift_change_nothing(mains):
    eeg = coupled(13, 3, 70)
    spoilt = eeg + sine(13, mains, 500) + 50_000 + np.linspace(0, 400, len(eeg))[:, None]
    clean, found = (extractor(COMPACT).images(each.T) for each in (eeg, spoilt))
    np.testing.assert_allclose(found, clean, atol=0.02 * clean.max())


def test_a_word_is_three_images_cut_at_a_share_of_their_largest():
    eeg = coupled(16, 3, 80)
    table = compute_features(recording_of(eeg), COMPACT)
    words = table.integers.reshape(-1, 3, 31, 21)
    np.testing.assert_allclose(table.times, [0.02, 1.02, 2.02])
    np.testing.assert_array_equal(words[1:, :2], words[:-1, 1:])
    images = extractor(COMPACT).images(eeg[5:3255].T)
    assert np.mean(words[0] != [image > 0.29 * image.max() for image in images]) < 0.002
    assert table["pac2_3.1_80"].all() and not table["pac2_8.2_28"].any()


def test_lost_channels_do_not_count_and_earlier_words_leave_no_trace():
    eeg, used = coupled(14, 3, 80).T, extractor(COMPACT)
    good = np.array([True, True, False, True, True, True])
    used(eeg[:, :3250], ~good)
    used(eeg[:, :3250], good)
    wanted = extractor(COMPACT)(eeg[good, 250:], good[good])
    eeg[2] = noise(14)[:, 0]
    np.testing.assert_array_equal(used(eeg[:, 250:], good), wanted)


def test_a_flat_signal_gives_an_empty_word():
    assert not extractor(COMPACT)(np.full((6, 3250), 7.0), np.ones(6, bool)).any()


@pytest.mark.parametrize("size", ["paper", "compact"])
@pytest.mark.parametrize(("window", "highest"), [(5, 100), (10, 80), (15, 50)])
def test_the_recipe_describes_what_the_extractor_gives(size, window, highest):
    recipe = get_recipe(f"gpac:size={size},window={window},highest={highest}")
    found = extractor(recipe)(noise(recipe.epoch, 1).T, np.ones(1, bool))
    assert (
        len(found) == len(set(recipe.feature_names)) == np.prod(recipe.settings["cnn-lstm"]["word"])
    )
    assert (recipe.stride, recipe.feature_names[-1]) == (window / 5, f"pac3_10.0_{highest}")
