"""Epochs, held windows and NumPy features, on a recipe whose one feature is easy to foresee."""

import numpy as np
import pytest

from ictaband import IctabandError, build, compute_features, detect, replay, train
from ictaband.bench import bench, report
from ictaband.detection import detect_at_thresholds
from ictaband.recordings import Seizure
from ictaband_device import core
from ictaband_device.adc import to_counts
from ictaband_gen.deployment import deploy
from support.loudness import LOUDNESS, loudness  # noqa: F401
from support.signals import noise, recording_of, same_windows


@pytest.fixture
def loud():
    signal = noise(90, microvolts=6)
    signal[40 * 250 : 60 * 250] *= 5
    return signal


@pytest.fixture
def model(loud):
    return train([recording_of(loud, seizures=[Seizure(40, 20)])], LOUDNESS)


def test_features_are_those_of_the_epoch_that_starts_at_their_time(loud):
    table = compute_features(recording_of(loud), LOUDNESS)
    assert np.allclose(table.times, 0.02 + 2 * np.arange(43))
    wanted = [loud[round(time * 250) :][:1000].std() for time in table.times]
    assert np.allclose(table["rms"], wanted, atol=1 / 16)


def test_only_new_features_vote_and_held_windows_count_as_watched(loud, model):
    found = detect(recording_of(loud), model)
    voted = found.windows["closed_at"][found.has(core.ICTAL) & ~found.has(core.HELD)] / 250
    assert [event.alert_at for event in found.events] == [voted[2]]
    assert voted[2] - voted[0] == pytest.approx(4)
    assert found.watched_seconds == pytest.approx(86, abs=0.5)


@pytest.mark.parametrize("size", [1, 7, 125, 999, 5000])
def test_windows_do_not_depend_on_chunks(loud, model, size):
    counts = to_counts(loud[35 * 250 : 55 * 250])
    whole, chunked = deploy(model).new_core(), deploy(model).new_core()
    pieces = [chunked.push(counts[at : at + size]) for at in range(0, len(counts), size)]
    assert same_windows(np.concatenate(pieces), whole.push(counts))


def test_no_epoch_spans_a_gap(loud):
    loud[20 * 250 : 21 * 250] = np.nan
    times = compute_features(recording_of(loud), LOUDNESS).times
    assert not ((times > 16) & (times < 21)).any()
    assert times[times > 16][0] < 21.6


def test_a_lost_channel_is_left_out_and_named(loud):
    loud[10 * 250 :, 2] = 0
    table = compute_features(recording_of(loud), LOUDNESS)
    assert np.allclose(table["rms"][(table.times > 12) & (table.times < 36)], 6, atol=0.2)


def test_an_epoch_that_the_features_refuse_is_not_watched(loud, model):
    loud[20 * 250, 0] = 2000
    (_, first_end), (second_start, _) = detect(recording_of(loud), model).watched
    assert second_start - first_end == pytest.approx(4, abs=0.6)


def test_followers_alert_as_detectors_of_their_own_would(loud, model):
    thresholds = [None, -(2**30), 2**30]
    together = detect_at_thresholds(recording_of(loud), model, thresholds)
    for threshold, found in zip(thresholds, together, strict=True):
        (alone,) = detect_at_thresholds(recording_of(loud), model, [threshold])
        assert same_windows(found.windows, alone.windows)
    assert [len(found.events) for found in together] == [1, 1, 0]


def test_the_pi_runtime_agrees_with_the_host(loud, model):
    result = replay(recording_of(loud), model, board="rpi")
    assert (result.differences, len(result.events)) == ((), 1)


@pytest.mark.parametrize("board", ["nrf52840-dk", "micropython", "library"])
def test_other_boards_are_refused_with_those_that_can(model, board, tmp_path):
    with pytest.raises(IctabandError, match=f"cannot run on {board}; choose rpi$"):
        build(model, board, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_bench_times_it_here_and_emulates_nothing(loud, model):
    result = bench(model, recording_of(loud), seconds=0)
    assert result["latency_us"]["max"] > 0
    assert result["instructions_per_second"] is None
    assert "Nothing was emulated" in report(result)
