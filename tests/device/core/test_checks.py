"""Signal checks: which channels are named, and when the detector goes blind."""

import dataclasses
import functools

import numpy as np
import pytest

from ictaband import detect, load_model, read_recording, sample_path
from ictaband.simulation import artefacts
from ictaband.simulation.noise import coloured_noise
from ictaband.simulation.scalp import Scalp
from ictaband.stress.absences import absences_on
from ictaband_device import core
from ictaband_device.adc import to_counts
from ictaband_gen.montage import Montage
from support.signals import feature_core, noise, recording_of, same_windows, sine, windows_of

RECIPES = ["sync", "absence", "absence:version=1", "aperiodic", "ppc:size=compact"]
USABLE = core.WATCHING | core.WARMING_UP
SECONDS = 100
SPOILERS = {
    "white noise": ("noisy", lambda: noise(SECONDS, 1, 400)),
    "pink noise": ("noisy", lambda: 200 * coloured_noise("pink", SECONDS * 250, 1, 0)),
    "50 Hz": ("mains", lambda: sine(SECONDS, 50, 1000, [0.3])),
    "60 Hz": ("mains", lambda: sine(SECONDS, 60, 1000, [0])),
    "sweat": ("wandering", lambda: sine(SECONDS, 0.2, 1500, [0])),
    "a sliding electrode": ("wandering", lambda: sine(SECONDS, 0.7, 900, [0])),
}


@functools.cache
def _eeg():
    return read_recording(sample_path()).microvolts("s6", 0, SECONDS)


def eeg():
    return _eeg().copy()


def muse_eeg():
    """As quiet as a Muse with good contact."""
    return eeg()[:, :4] * [0.5, 0.2, 0.2, 0.5]


def between(windows, first, last):
    chosen = windows[(windows["closed_at"] >= first * 250) & (windows["closed_at"] < last * 250)]
    assert len(chosen)
    return chosen


def causes(windows):
    return {cause: set(windows[cause]) for cause in core.LOSS_CAUSES if windows[cause].any()}


def changes(windows):
    return int((np.diff(core.lost_channels(windows)) != 0).sum())


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize("spoiler", SPOILERS)
def test_a_bad_channel_is_named_once_and_the_rest_are_watched(recipe, spoiler):
    cause, spoil = SPOILERS[spoiler]
    signal = eeg()
    signal[35 * 250 : 70 * 250, [2]] += spoil()[: 35 * 250]
    windows = windows_of(signal, recipe)
    assert causes(between(windows, 52, 70)) == {cause: {0b100}}
    assert causes(between(windows, 85, 100)) == {}
    assert changes(windows) == 2
    assert (between(windows, 32, 100)["flags"] & core.WATCHING).all()


@pytest.mark.parametrize("recipe", ["sync", "absence", "absence:version=1"])
def test_a_noisy_channel_does_not_reach_the_features(recipe):
    def features(seed):
        signal = eeg()
        signal[:, [1]] += noise(SECONDS, 1, 400, seed)
        return between(windows_of(signal, recipe), 60, 100)["features"][:, 0]

    assert np.array_equal(features(1), features(2))


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize(
    ("cause", "signal"),
    [
        ("noisy", lambda: eeg() + noise(SECONDS, 6, 100)),
        ("noisy", lambda: eeg() + 150 * coloured_noise("pink", SECONDS * 250, 6, 0)),
        ("mains", lambda: noise(SECONDS, 6, 3) + sine(SECONDS, 50, 300, range(6))),
        ("flat", lambda: noise(SECONDS, 6, 3)),
    ],
    ids=["white noise", "pink noise", "on a table with hum", "on a table"],
)
def test_where_no_seizure_would_show_it_is_blind_and_says_why(recipe, cause, signal):
    windows = between(windows_of(signal(), recipe), 25, 100)
    assert causes(windows) == {cause: {0b111111}}
    assert not (windows["flags"] & USABLE).any()


def test_mains_on_every_channel_is_named_but_still_watched_since_the_filter_removes_it():
    windows = between(windows_of(eeg() + sine(SECONDS, 60, 3000, range(6)), "absence"), 30, 100)
    assert causes(windows) == {"mains": {0b111111}}
    assert (windows["flags"] & core.WATCHING).all()


@pytest.mark.parametrize("gain", [0.25, 1, 4, 10])
def test_size_alone_is_no_fault(gain):
    windows = windows_of(gain * eeg()[: 58 * 250], "absence")
    assert (windows["flags"] & USABLE).all()
    assert gain > 4 or causes(windows) == {}  # at ten times, the eyes wander by millivolts


def test_a_steady_drift_is_not_wandering():
    signal = eeg()
    signal[:, 0] += np.linspace(0, 100_000, len(signal))
    assert causes(windows_of(signal, "absence")) == {}


@pytest.mark.parametrize("artefact", [artefacts.blink, artefacts.flutter, artefacts.clench])
@pytest.mark.parametrize("seed", range(4))
def test_blinks_and_a_short_clench_are_no_fault(artefact, seed):
    random, signal = np.random.default_rng(seed), muse_eeg()
    scalp = Scalp(Montage.parse("muse"), random)
    for first in range(30 * 250, 90 * 250, 13 * 250):
        piece = scalp.channels(artefact(scalp, random))
        signal[first : first + len(piece)] += piece * 600 / np.abs(piece).max()
    assert causes(windows_of(signal, "absence", "muse")) == {}


@pytest.mark.parametrize("gain", [1, 3])
def test_a_long_absence_is_no_fault(gain):
    model, signal = load_model("absence-muse"), muse_eeg()
    long = gain * np.concatenate([absences_on(model.montage)[2][: 4 * 250]] * 6)
    signal[40 * 250 : 64 * 250] += long
    found = detect(recording_of(signal, "muse"), model)
    (event,) = found.events
    assert found.faults == []
    assert event.duration == pytest.approx(24, abs=1.5)


def test_an_endless_alert_cannot_hide_noise():
    model = load_model("absence-s6")
    always = dataclasses.replace(model, alarm=dataclasses.replace(model.alarm, threshold=-(2**30)))
    signal = eeg()
    signal[30 * 250 :] += noise(70, 6, 400)
    (fault,) = detect(recording_of(signal), always).faults
    assert (fault.cause, fault.blind) == ("noisy", True)
    assert fault.onset < 62


@pytest.mark.parametrize("microvolts", range(30, 60, 4))
def test_noise_at_the_limit_does_not_flap(microvolts):
    signal = noise(600, 6, 10)
    signal[:, [0]] = noise(600, 1, microvolts, seed=1)
    assert changes(windows_of(signal, "absence")) <= 3


def test_a_contact_that_keeps_breaking_is_one_fault():
    signal = eeg()
    for second in range(30, 70, 4):
        signal[second * 250 : (second + 1) * 250, 3] = 0
    windows = windows_of(signal, "absence")
    assert causes(between(windows, 40, 70)) == {"flat": {0b1000}}
    assert changes(windows) == 6  # of 20 without the hold


@pytest.mark.parametrize(
    ("montage", "noisy", "watched"),
    [
        ("muse", [1, 2], True),
        ("muse", [0, 1], True),
        ("muse", [0, 3], False),
        ("muse", [1, 2, 3], False),
        ("s4", [0, 1], True),
        ("s4", [0, 1, 2], False),
    ],
)
def test_it_needs_two_channels_and_on_a_muse_one_behind_an_ear(montage, noisy, watched):
    signal = muse_eeg()
    signal[:, noisy] += noise(SECONDS, len(noisy), 200)
    windows = between(windows_of(signal, "absence", montage), 30, 100)
    assert set(windows["flags"] & core.WATCHING != 0) == {watched}


def test_the_checks_do_not_depend_on_chunking():
    signal = eeg()[: 40 * 250] * 4
    signal[:, :3] += np.column_stack([each[1]()[: 40 * 250] for each in SPOILERS.values()][::2])
    counts, detector = to_counts(signal), feature_core("absence")
    cuts = np.sort(np.random.default_rng(0).integers(0, len(counts), 2000))
    pieces = np.concatenate([detector.push(piece) for piece in np.split(counts, cuts)])
    assert same_windows(pieces, feature_core("absence").push(counts))
    assert core.lost_channels(pieces)[-1] == 0b111
