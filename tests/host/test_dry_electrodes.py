"""What the model card claims of dry electrodes and of spoilt signals."""

import functools

import numpy as np
import pytest

from ictaband import (
    detect,
    evaluate,
    find_recordings,
    load_model,
    read_recording,
    sample_path,
    stress_test,
)
from ictaband.evaluation.scoring import match
from ictaband.simulation.noise import coloured_noise
from support.signals import noise, recording_of, sine

WET_MODELS = ["absence-s6", "absence-s4"]


@functools.cache
def sample():
    return read_recording(sample_path())


def scored(signal, name):
    found = detect(recording_of(signal, load_model(name).montage), name)
    return found, *match(sample().seizures, found.events)


def signal_for(name):
    return sample().microvolts(load_model(name).montage)


@pytest.mark.parametrize("name", WET_MODELS)
def test_alerts_come_early_and_match_the_discharge(name):
    _, hits, _, _ = scored(signal_for(name), name)
    covered = [(min(s.end, e.end) - max(s.onset, e.onset)) / s.duration for s, e in hits]
    assert np.median([event.alert_at - seizure.onset for seizure, event in hits]) <= 1.8
    assert len(covered) == 3 and min(covered) >= 0.85
    assert all(s.onset - 1.5 < e.onset and e.end < s.end + 1.5 for s, e in hits)


@pytest.mark.parametrize("name", WET_MODELS)
@pytest.mark.parametrize(("count", "every"), [(1, 400), (12, 900)])
@pytest.mark.parametrize("first", [100, 233, 377])
def test_lost_samples_cost_no_alert_and_add_none(name, count, every, first):
    signal = signal_for(name)
    signal[(np.arange(len(signal)) - first) % every < count] = np.nan
    found, hits, _, false = scored(signal, name)
    assert (len(hits), false, found.faults) == (3, [], [])


@pytest.mark.parametrize("name", WET_MODELS)
@pytest.mark.parametrize("first", [0, 147], ids=["throughout", "from just before an absence"])
@pytest.mark.parametrize(
    "spoiler",
    [lambda: noise(300, 1, 400), lambda: sine(300, 0.3, 1500, [0])],
    ids=["noise", "wandering"],
)
def test_one_bad_channel_costs_no_alert_and_adds_none(name, first, spoiler):
    for bad, channel in enumerate(load_model(name).montage.channels):
        signal = signal_for(name)
        signal[first * 250 :, [bad]] += spoiler()[first * 250 :]
        found, hits, _, false = scored(signal, name)
        assert (len(hits), false) == (3, []), channel
        assert {fault.channels for fault in found.faults} == {(channel,)}


@pytest.mark.parametrize("name", WET_MODELS)
@pytest.mark.parametrize("colour", ["white", "pink"])
@pytest.mark.parametrize("microvolts", [10, 20, 30, 40, 60, 100, 400])
def test_with_noise_on_all_channels_an_absence_is_found_or_the_detector_is_blind(
    name, colour, microvolts
):
    signal = signal_for(name)
    signal += microvolts * coloured_noise(colour, *signal.shape, seed=microvolts)
    found, _, misses, false = scored(signal, name)
    assert false == []
    blind = [(fault.onset, fault.onset + fault.duration) for fault in found.faults if fault.blind]
    silent = [m for m in misses if not any(start < m.end and m.onset < end for start, end in blind)]
    # The model card's known gap: pink noise at the very limit of the check.
    assert len(silent) <= (colour == "pink" and 30 <= microvolts <= 40)


@pytest.mark.parametrize(
    ("name", "quiet"),
    [("absence-s6", "adults"), ("absence-s4", "adults"), ("absence-muse", "muse-lab")],
)
def test_another_patients_spike_and_wave_alerts_within_two_and_a_half_seconds(
    name, quiet, real_eeg
):
    montage, source = load_model(name).montage, find_recordings(real_eeg / "discharges/sub-a")[0]
    piece = source.microvolts(source.channels)[:, : len(montage.channels)]
    for first in range(12_500, 12_625, 25):
        signal = find_recordings(real_eeg / quiet)[1].microvolts(montage, 0, 75)
        signal[first : first + len(piece)] += piece - piece.mean(axis=0)
        (event,) = detect(recording_of(signal, montage), name).events
        assert 0 < event.alert_at - first / 250 <= 2.5
        assert event.duration == pytest.approx(13, abs=1.5)


def test_poor_contact_gives_few_false_alerts_and_few_silent_misses(real_eeg):
    recordings = find_recordings(real_eeg / "muse-poor")
    assert evaluate(recordings).total.false_alerts <= 1
    total = stress_test(recordings).total
    assert total.missed_silently <= 0.1 * total.added
    assert total.found > 0.6 * total.added


@pytest.mark.filterwarnings("ignore:.*stands in")
@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("absence-muse", "muse-lab"),
        ("absence-muse", "muse-game"),
        *((name, folder) for name in WET_MODELS for folder in ("children", "adults", "headset")),
    ],
)
def test_little_of_a_usable_signal_is_blind(name, folder, real_eeg):
    total = evaluate(find_recordings(real_eeg / folder), name).total
    assert total.fault <= 0.05 * (total.fault + total.watched)


def test_gestures_raise_no_alert(real_eeg):
    """Most last less than the warm-up, so each is played there and back until it is watched."""
    for recording in find_recordings(real_eeg / "gestures"):
        name = "absence-muse" if recording.fits("muse") else "absence-s4"
        once = recording.microvolts(load_model(name).montage)
        signal = np.concatenate([once, once[::-1], once, once[::-1]])
        assert scored(signal, name)[0].events == [], recording.name
