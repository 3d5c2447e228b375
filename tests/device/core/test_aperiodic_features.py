"""Recipe `aperiodic` against planted spectra, and against specparam on SciPy's Welch spectra."""

import numpy as np
import pytest
from scipy.signal import welch
from specparam import SpectralModel

from ictaband import compute_features
from ictaband.recordings import read_recording, sample_path
from ictaband_device.adc import to_counts
from ictaband_device.core import WATCHING
from support.signals import feature_core, recording_of, same_windows
from support.spectra import power_law

NAMES = ("offset", "exponent", "peak_centre", "peak_power", "peak_width")


def measured(microvolts, recipe="aperiodic"):
    """The times, and windows x 5 values, of one channel."""
    table = compute_features(recording_of(microvolts[:, None], "Cz"), recipe, "Cz")
    return table.times, np.column_stack([table[f"{name}_Cz"] for name in NAMES])


def six(seconds):
    return np.column_stack([power_law(seconds, 1 + n / 5, seed=n) for n in range(6)])


@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_noise_gives_its_exponent_and_no_peak(exponent):
    # Quiet enough that even white noise is no signal fault.
    _, values = measured(power_law(600, exponent, offset=0.5 + exponent / 2))
    assert values[:, 1].mean() == pytest.approx(exponent, abs=0.12)
    # As in specparam, ripples that are fitted as peaks lower the line a little.
    assert values[:, 0].mean() == pytest.approx(0.45 + exponent / 2, abs=0.1)
    assert values[:, 2:].any(axis=1).mean() < 0.04


def test_the_papers_setting_takes_any_ripple_for_a_peak_and_keeps_the_line():
    signal = power_law(60, 1)
    clear, every = measured(signal)[1], measured(signal, "aperiodic:peaks=any")[1]
    assert (every[:, 3] > 0.2).all()
    assert np.array_equal(clear[:, :2], every[:, :2])


@pytest.mark.parametrize("peak", [(6, 1.5, 2), (10.3, 1.2, 3), (21, 1.5, 5), (33, 2, 2.5)])
def test_the_highest_planted_peak_is_found(peak):
    _, values = measured(power_law(200, 1.5, peaks=[peak, (15, 0.6, 1.5)]))
    _, exponent, centre, power, width = np.median(values, axis=0)
    assert exponent == pytest.approx(1.5, abs=0.12)
    assert centre == pytest.approx(peak[0], abs=0.15)
    assert power == pytest.approx(peak[1], abs=0.2)
    assert width == pytest.approx(peak[2], rel=0.2)


def test_gain_moves_only_the_offset_and_electrode_offset_and_mains_nothing():
    signal = power_law(60, 1.5, peaks=[(10, 1.2, 2)])
    plain = measured(signal)[1]
    hum = 300 * np.sin(2 * np.pi * 50 * np.arange(len(signal)) / 250)
    assert np.median(np.abs(measured(signal + 150_000 + hum)[1] - plain), axis=0).max() < 0.01
    louder = measured(10 * signal)[1] - [2, 0, 0, 0, 0]
    assert np.median(np.abs(louder - plain), axis=0).max() < 0.01


@pytest.mark.parametrize("channel", ["Fp1", "O2"])
def test_real_eeg_gives_specparams_fit(channel):
    signal = read_recording(sample_path()).microvolts(channel)[:, 0]
    times, values = measured(signal, "aperiodic:peaks=any")
    errors = []
    for time, ours in zip(times[::7], values[::7], strict=True):
        hertz, density = welch(signal[round(time * 250) :][:2500], 250, nperseg=500, nfft=512)
        oracle = SpectralModel(verbose=False)
        oracle.fit(hertz, density, [0.9, 40])
        highest = max(oracle.get_params("periodic"), key=lambda peak: peak[1])
        errors.append(np.abs(ours - [*oracle.get_params("aperiodic"), *highest]))
    assert len(errors) > 35
    assert (np.median(errors, axis=0) < [0.005, 0.005, 0.05, 0.02, 0.1]).all()
    assert (np.percentile(errors, 90, axis=0)[:2] < 0.03).all()
    assert (np.array(errors)[:, 2] < 0.5).mean() > 0.8


@pytest.mark.parametrize(("parts", "names"), [("aperiodic", NAMES[:2]), ("periodic", NAMES[2:])])
def test_a_subset_has_the_same_values(parts, names):
    recording = recording_of(power_law(20, 1, peaks=[(9, 1, 2)])[:, None], "Cz")
    whole = compute_features(recording, "aperiodic", "Cz")
    subset = compute_features(recording, f"aperiodic:parts={parts}", "Cz")
    assert subset.recipe.feature_names == [f"{name}_Cz" for name in names]
    for name in subset.recipe.feature_names:
        assert subset[name].all() and np.array_equal(subset[name], whole[name])


def test_each_channel_of_a_full_montage_is_measured_alone():
    signal = np.column_stack([power_law(15, n / 9, 0.5, seed=n) for n in range(19)])
    table = compute_features(recording_of(signal, "s19"), "aperiodic", "s19")
    assert np.allclose(table.times, 0.02 + np.arange(5))
    for column, channel in ((0, "Fp1"), (18, "O2")):
        ours = np.column_stack([table[f"{name}_{channel}"] for name in NAMES])
        assert np.array_equal(ours, measured(signal[:, column])[1])


@pytest.mark.parametrize("back_at", [20, 20.5])
def test_a_lost_channel_takes_the_mean_of_the_others_until_it_has_a_whole_epoch(back_at):
    signal = six(45)
    intact = compute_features(recording_of(signal), "aperiodic")
    signal[15 * 250 : round(back_at * 250), 2] = 0
    table = compute_features(recording_of(signal), "aperiodic")
    ours, wanted = (each.integers.reshape(-1, 6, 5) for each in (table, intact))
    others = np.delete(ours, 2, axis=1)
    assert np.array_equal(others, np.delete(wanted, 2, axis=1))
    lost, back = (table.times > 7) & (table.times < back_at), table.times > back_at + 2
    assert np.abs(ours[lost, 2] - others[lost].mean(axis=1)).max() < 1
    assert np.array_equal(ours[back, 2], wanted[back, 2])


@pytest.mark.parametrize("back_at", [20, 20.5])
@pytest.mark.parametrize("fill", [0, np.nan])
def test_nothing_from_before_a_blind_spell_or_a_gap_is_in_the_next_epoch(back_at, fill):
    signal = power_law(45, 1, offset=1)
    signal[12 * 250 : 15 * 250] *= 30
    signal[15 * 250 : round(back_at * 250)] = fill
    times, values = measured(signal)
    first = np.argmax(times > 8)
    assert back_at <= times[first] < back_at + 2.1
    assert np.allclose(np.diff(times[first:]), 1)
    _, alone = measured(signal[round(times[first] * 250) - 5 :])
    assert np.array_equal(values[first:], alone)


@pytest.mark.parametrize("size", [1, 7, 999])
def test_windows_do_not_depend_on_chunks(size):
    counts, chunked = to_counts(six(14)), feature_core("aperiodic")
    pieces = [chunked.push(counts[at : at + size]) for at in range(0, len(counts), size)]
    whole = feature_core("aperiodic").push(counts)
    assert (whole["flags"] == WATCHING).sum() == 4
    assert same_windows(np.concatenate(pieces), whole)
