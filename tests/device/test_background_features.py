"""Each feature of recipe `background` finds what is planted, and nothing in noise."""

import numpy as np
import pytest
from scipy import signal

from ictaband_device.features.background import Extractor, mirror_pairs, modulation_index
from ictaband_gen.montage import Montage
from ictaband_gen.recipes import get_recipe
from support.needs import need_module
from support.signals import noise, sine

CHANNELS = ("F3", "F4", "C3", "C4", "Cz", "Pz")
TIMES = np.arange(15_000) / 250


def features(microvolts, recipe="background", channels=CHANNELS, lost=()):
    recipe = get_recipe(recipe).on(Montage(channels))
    good = np.array([name not in lost for name in channels])
    integers = Extractor(recipe.options, channels)(np.ascontiguousarray(microvolts.T), good)
    if integers is None:
        return None
    return {f.name: value / f.scale for f, value in zip(recipe.features, integers, strict=True)}


def of_kind(found, start):
    values = [value for name, value in found.items() if name.startswith(start)]
    assert values
    return np.array(values)


def test_noise_has_no_slope_asymmetry_coupling_or_coherence():
    found = features(noise(60))
    assert abs(of_kind(found, "slope").mean()) < 0.12
    assert of_kind(found, "asymmetry").max() < 0.5  # the delta band scatters by 0.15
    assert of_kind(found, "coupling").max() < 0.5
    assert of_kind(found, "coherence").max() < 0.15


def test_band_power_is_that_of_scipys_welch():
    eeg = noise(60, microvolts=10) + sine(60, 10, 20) + 5000
    hertz, density = signal.welch(eeg[:, 0], 250, nperseg=512, noverlap=0)
    found = features(eeg)
    for band, (low, high) in {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}.items():
        wanted = density[(hertz >= low) & (hertz < high)].sum() * hertz[1]
        got = 10 ** (found[f"power_{band}_F3"] + found["total_F3"])
        assert got == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("exponent", [1, 2.5])
@pytest.mark.parametrize("mains", [50, 60])
def test_the_slope_is_the_planted_one_whatever_the_mains(exponent, mains):
    gains = np.maximum(np.fft.rfftfreq(15_000, 1 / 250), 5) ** (-exponent / 2)
    eeg = np.fft.irfft(np.fft.rfft(noise(60), axis=0) * gains[:, None], axis=0)
    found = features(20 * eeg / eeg.std() + sine(60, mains, 300))
    assert of_kind(found, "slope").mean() == pytest.approx(-exponent, abs=0.12)


def test_asymmetry_is_found_in_its_band_and_pair_alone():
    found = features(noise(60, microvolts=3) + sine(60, 10, 20) * [np.sqrt(3), 1, 1, 1, 1, 1])
    assert found["asymmetry_alpha_F3/F4"] == pytest.approx(2, abs=0.05)
    assert max(found["asymmetry_alpha_C3/C4"], found["asymmetry_beta_F3/F4"]) < 0.2


@pytest.mark.parametrize(("band", "other", "hertz"), [("delta", "theta", 2), ("theta", "delta", 6)])
def test_coupling_is_found_in_its_band_and_channel_alone(band, other, hertz):
    slow = np.sin(2 * np.pi * hertz * TIMES)
    eeg = noise(60, microvolts=1)
    eeg[:, 0] += 30 * slow + 10 * (1 + 0.8 * slow) * np.sin(2 * np.pi * 80.3 * TIMES)
    found = features(eeg)
    phase = np.linspace(-np.pi, np.pi, 9000, endpoint=False)
    wanted = 1000 * modulation_index(phase, 1 + 0.8 * np.cos(phase))
    assert found[f"coupling_{band}_F3"] == pytest.approx(wanted, rel=0.05)
    assert max(found[f"coupling_{other}_F3"], found[f"coupling_{band}_F4"]) < 1


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_modulation_index_is_tensorpacs():
    need_module("tensorpac")
    from tensorpac.methods import modulation_index as theirs

    random = np.random.default_rng(0)
    phase = random.uniform(-np.pi, np.pi, 5000)
    amplitude = (1 + 0.5 * np.cos(phase - 1)) * random.rayleigh(size=5000)
    wanted = theirs(phase[None, None], amplitude[None, None], n_bins=18).item()
    assert modulation_index(phase, amplitude) == pytest.approx(wanted, rel=0.05)


def test_coherence_is_found_at_any_lag_and_globally_against_the_vertex():
    shared = sine(60, 6, 30, (0, 1, 0, 0, 2, 0)) * [1, 1, 0, 0, 1, 0]
    found = features(noise(60, microvolts=5) + shared)
    assert found["coherence_theta_F3/F4"] > 0.98
    assert max(found["coherence_theta_C3/C4"], found["coherence_beta_F3/F4"]) < 0.15
    assert found["coherence_theta_global"] == pytest.approx(2 / 5, abs=0.06)


def test_artefacts_are_left_out_and_an_epoch_full_of_them_is_refused():
    eeg = noise(60, microvolts=10)
    calm = features(eeg)
    for at in (2300, 7400, 11_500):
        eeg[at : at + 100, 0] += 400 * np.hanning(100)
    assert features(eeg)["power_delta_F3"] == pytest.approx(calm["power_delta_F3"], abs=0.05)
    eeg[200::512, 0] += 2000
    assert features(eeg) is None


def test_a_lost_channel_counts_for_nothing():
    eeg, other = noise(60), noise(60)
    other[:, 0] = 1e4 * noise(60, seed=1)[:, 0]
    assert features(eeg, lost=["F3"]) == features(other, lost=["F3"])


def test_the_top_option_ignores_what_lies_above_it():
    eeg = noise(60)
    plain, humming = (features(x, "background:top=45") for x in (eeg, eeg + sine(60, 80, 50)))
    assert list(humming.values()) == pytest.approx(list(plain.values()), abs=0.05)


def test_mirror_pairs_follow_the_electrode_names():
    assert mirror_pairs(["T4", "Cz", "T3", "T5", "TP9", "tp10"]) == [(2, 0), (4, 5)]
    assert mirror_pairs(["C3-P3", "C4-P4", "1", "2"]) == [(0, 1)]
    assert "asymmetry" not in " ".join(features(noise(60, 2), channels=("Fz", "Pz")))
