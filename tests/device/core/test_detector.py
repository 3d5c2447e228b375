import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband_device import core
from ictaband_device.adc import FULL_SCALE, to_counts
from ictaband_device.errors import IctabandError
from ictaband_gen.recipes import get_recipe
from support.signals import feature_core, noise, same_windows, windows_of

pytestmark = pytest.mark.parametrize("recipe", ["sync", "absence"])

USABLE = core.WATCHING | core.WARMING_UP


def closing_between(windows, first, last):
    chosen = windows[(windows["closed_at"] >= first * 250) & (windows["closed_at"] < last * 250)]
    assert len(chosen)
    return chosen


@given(cuts=st.lists(st.integers(0, 10_000), max_size=60))
@settings(max_examples=25)
def test_windows_do_not_depend_on_chunking(recipe, cuts):
    counts = to_counts(noise(40))
    detector = feature_core(recipe)
    pieces = [detector.push(piece) for piece in np.split(counts, sorted(cuts))]
    assert same_windows(np.concatenate(pieces), feature_core(recipe).push(counts))


def test_one_frame_at_a_time_gives_the_same_windows(recipe):
    counts = to_counts(noise(33))
    detector = feature_core(recipe)
    pieces = [detector.push(frame[None]) for frame in counts]
    assert same_windows(np.concatenate(pieces), feature_core(recipe).push(counts))


def test_windows_start_every_half_second_and_are_watched_within_the_warm_up(recipe):
    windows = windows_of(noise(40), recipe)
    assert np.array_equal(windows["start"], np.arange(len(windows)) * 125)
    assert set(windows["closed_at"] - windows["start"]) == {315}
    watched = windows["flags"] & core.WATCHING != 0
    assert np.array_equal(watched, windows["start"] / 250 + 1 >= get_recipe(recipe).warm_up)


@pytest.mark.parametrize(("cause", "level"), [("flat", 0), ("railed", 1e6), ("railed", -1e6)])
def test_one_lost_channel_is_named_and_the_rest_are_watched(recipe, cause, level):
    signal = noise(70)
    signal[40 * 250 : 50 * 250, 2] = level
    windows = windows_of(signal, recipe)
    assert set(closing_between(windows, 41.5, 50)[cause]) == {0b100}
    assert not closing_between(windows, 53, 70)[cause].any()
    assert (closing_between(windows, 31, 70)["flags"] & core.WATCHING).all()


def test_a_lost_channel_does_not_reach_the_features(recipe):
    def features(fill):
        detector = feature_core(recipe)
        signal = noise(50)
        signal[41 * 250 :, 2] = fill
        detector.push(to_counts(signal[: 40 * 250]))
        detector.set_lead_off(0b100)
        windows = detector.push(to_counts(signal[40 * 250 :]))
        assert set(windows["lead_off"]) == {0b100}
        return windows["features"]

    assert np.array_equal(features(0), features(noise(9, 1, 900, seed=1)[:, 0]))


def test_two_lost_channels_of_six_blind_the_detector_until_they_return(recipe):
    signal = noise(70)
    signal[40 * 250 : 50 * 250, :2] = 0
    windows = windows_of(signal, recipe)
    assert not (closing_between(windows, 41.5, 50)["flags"] & USABLE).any()
    assert (closing_between(windows, 53, 70)["flags"] & core.WATCHING).all()


def test_a_full_scale_step_is_a_fault_that_clears(recipe):
    counts = to_counts(noise(60))
    counts[: 40 * 250] -= int(0.98 * FULL_SCALE)
    counts[40 * 250 :] += int(0.98 * FULL_SCALE)
    windows = feature_core(recipe).push(counts)
    assert set(closing_between(windows, 40.1, 41)["railed"]) == {0b111111}
    undisturbed = windows_of(noise(60), recipe)
    assert closing_between(windows, 50, 60)["features"][:, 0] == pytest.approx(
        closing_between(undisturbed, 50, 60)["features"][:, 0], abs=400
    )


@pytest.mark.parametrize(("gap", "flag"), [(2, core.WATCHING), (11, core.WARMING_UP)])
def test_only_a_long_gap_restarts_the_baseline(recipe, gap, flag):
    detector = feature_core(recipe)
    detector.push(to_counts(noise(40)))
    assert len(detector.skip(gap * 250)) == 0
    windows = detector.push(to_counts(noise(5)))
    assert windows["start"][0] == (40 + gap) * 250
    assert set(windows["flags"]) == {flag}


def test_the_clock_wraps_without_harm(recipe):
    detector = feature_core(recipe)
    detector.skip(2**32 - 35 * 250)
    late, early = detector.push(to_counts(noise(40))), windows_of(noise(40), recipe)
    assert detector.frames_taken == 5 * 250
    assert np.array_equal(late["features"], early["features"])
    assert np.array_equal(late["start"] + np.uint32(35 * 250), early["start"])


def test_frames_of_another_width_are_refused(recipe):
    with pytest.raises(IctabandError, match="frames x 6"):
        feature_core(recipe).push(np.zeros((10, 4), np.int32))
