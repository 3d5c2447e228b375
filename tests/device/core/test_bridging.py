"""Short losses are filled in, and cost no window."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband import compute_features, detect
from ictaband_device import core
from ictaband_device.adc import to_counts
from support.models import trained
from support.signals import feature_core, noise, recording_of, sine

LONGEST = 16


def filled(signal, gaps):
    """The documented bridge, written out: each lost frame is the one five frames before it."""
    signal = signal.copy()
    for first, count in gaps:
        for frame in range(first, first + count):
            signal[frame] = signal[frame - 5]
    return signal


def with_gaps(signal, gaps):
    signal = signal.copy()
    for first, count in gaps:
        signal[first : first + count] = np.nan
    return recording_of(signal)


@pytest.mark.parametrize("recipe", ["sync", "absence", "aperiodic"])
@given(
    losses=st.lists(st.tuples(st.integers(0, 300), st.integers(1, LONGEST)), max_size=12),
    step=st.sampled_from([1, 3, 5, 125, 10_000]),
)
@settings(max_examples=15)
def test_a_bridge_gives_the_windows_of_the_filled_signal(recipe, losses, step):
    gaps = [(5 + 700 * turn + late, count) for turn, (late, count) in enumerate(losses)]
    counts, detector, pieces, done = to_counts(noise(35)), feature_core(recipe), [], 0
    for first, count in [*gaps, (len(counts), 0)]:
        pieces += [
            detector.push(counts[at : min(at + step, first)]) for at in range(done, first, step)
        ]
        assert detector.can_bridge(count)
        pieces.append(detector.skip(count))
        done = first + count
    ours, theirs = np.concatenate(pieces), feature_core(recipe).push(filled(counts, gaps))
    assert ours["bridged"].sum() == sum(count for _, count in gaps)
    for name in set(ours.dtype.names) - {"bridged"}:
        assert np.array_equal(ours[name], theirs[name]), name


def test_features_in_numpy_see_the_same_bridge():
    signal, gaps = noise(40), [(at, 1 + at % LONGEST) for at in range(500, 9000, 517)]
    ours, theirs = (
        compute_features(each, "gpac:size=compact")
        for each in (with_gaps(signal, gaps), recording_of(filled(signal, gaps)))
    )
    assert len(ours.times) > 10
    assert np.array_equal(ours.integers, theirs.integers)


@pytest.mark.parametrize("hertz", [50, 60])
def test_a_bridge_turns_no_mains_into_spikes(hertz):
    signal = noise(60) + sine(60, hertz, 200, range(6))
    table = compute_features(with_gaps(signal, [(at, 12) for at in range(7000, 15_000, 457)]))
    assert table["spikes_now"].max() < 1


def test_bridges_are_counted_and_are_no_faults():
    gaps = [(at, 12) for at in range(900, 15_000, 900)]
    found = detect(with_gaps(noise(60), gaps), trained())
    assert (found.faults, found.gaps, len(found.bridges), found.bridged_frames) == ([], (), 16, 192)
    assert found.watched_seconds == detect(recording_of(noise(60)), trained()).watched_seconds


def test_a_longer_loss_is_a_fault():
    found = detect(with_gaps(noise(60), [(10_000, LONGEST + 1)]), trained())
    assert [(fault.cause, fault.onset) for fault in found.faults] == [("gap", 40)]
    assert found.bridges == ()


@pytest.mark.parametrize(("count", "every"), [(12, 100), (16, 250), (1, 10)])
def test_frequent_losses_stay_faults_until_they_stop(count, every):
    gaps = [(at, count) for at in range(10_000, 20_000, every)] + [(22_000, count)]
    found = detect(with_gaps(noise(100), gaps), trained())
    assert not [start for start, _ in found.bridges if 55 < start < 80]
    assert len(found.gaps) > 0.6 * len(gaps)
    assert found.bridges[-1][0] == 88
    assert found.has(core.WATCHING)[-30:].all()


def test_nothing_is_bridged_before_there_is_a_signal_to_repeat():
    detector = feature_core()
    detector.push(to_counts(noise(1))[:4])
    assert not detector.can_bridge(1)
    detector.push(to_counts(noise(1))[:1])
    assert detector.can_bridge(1)
