import json

import edfio
import numpy as np
import pytest

from ictaband import (
    IctabandError,
    IctabandWarning,
    Recording,
    find_recordings,
    load_model,
    read_recording,
    sample_path,
    stress_test,
)
from ictaband.stress import add_absences
from ictaband.stress.absences import absences_on
from ictaband_gen.montage import NAMED_MONTAGES, Montage
from support.released import RELEASED
from support.signals import noise, recording_of, write_edf

MUSE = Montage.parse("muse")


def wearer(seconds=150, microvolts=15, **labels):
    return recording_of(noise(seconds, 4, microvolts), "muse", **labels)


def without_a_line(frames):
    frames = frames[25:-25]
    basis = np.vander(np.arange(len(frames)), 2)
    return frames - basis @ np.linalg.lstsq(basis, frames)[0]


def test_the_absences_are_the_samples_own_at_their_own_size():
    sample = read_recording(sample_path())
    for seizure, absence in zip(sample.seizures, absences_on(Montage.parse("s6")), strict=True):
        recorded = sample.microvolts("s6", seizure.onset, seizure.end)
        assert len(absence) == pytest.approx(len(recorded), abs=1)
        assert not absence[[0, -1]].any()
        ours, theirs = (without_a_line(each[: len(absence) - 1]) for each in (absence, recorded))
        assert np.std(ours - theirs) < 0.2 * np.std(theirs)  # they lie up to 2 ms apart


def test_a_muse_sees_them_against_fpz(real_eeg):
    (whole,) = find_recordings(real_eeg / "absence")
    seizure, source = whole.seizures[1], edfio.read_edf(whole.path)

    def mean_of(*names):
        cut = slice(round(seizure.onset * 200), round(seizure.end * 200))
        return np.mean([source.get_signal(f"EEG {name}").data[cut] for name in names], axis=0)

    behind_the_ears = np.array([mean_of("T3", "T5"), mean_of("T4", "T6")]) - mean_of("Fp1", "Fp2")
    expected = Recording.from_array(behind_the_ears.T, 200, "TP9,TP10").microvolts("TP9,TP10")
    ours = absences_on(MUSE)[1][:, [0, 3]]
    np.testing.assert_allclose(without_a_line(ours), without_a_line(expected), atol=0.01)


@pytest.mark.parametrize("name", NAMED_MONTAGES)
def test_every_named_montage_sees_them_in_every_channel(name):
    assert all((each.std(axis=0) > 15).all() for each in absences_on(Montage.parse(name)))


def test_a_pair_sees_the_difference():
    pair, both = (absences_on(Montage.parse(each))[0] for each in ("C3-P3", "C3,P3"))
    np.testing.assert_allclose(pair[:, 0], both[:, 0] - both[:, 1], atol=1e-9)


def test_they_are_added_where_the_labels_say_and_nowhere_else():
    plain = wearer()
    added = add_absences(plain, MUSE)
    rest = added.microvolts(MUSE) - plain.microvolts(MUSE)
    for seizure in added.seizures:
        first = round(seizure.onset * 250)
        (absence,) = (each for each in absences_on(MUSE) if len(each) / 250 == seizure.duration)
        rest[first : first + len(absence)] -= absence
    assert len({seizure.duration for seizure in added.seizures}) == 3
    assert np.abs(rest).max() < 1e-9
    assert add_absences(plain, MUSE, seed=1).seizures != added.seizures


def test_each_absence_is_found_or_missed_in_a_fault_or_missed_silently():
    good, bad = wearer(person="good"), wearer(microvolts=400, person="bad")
    result = stress_test([good, bad])
    found, blind = result.persons["good"], result.persons["bad"]
    assert (found.found, found.other_alerts) == (found.added, 0)
    assert 1 < found.median_delay < 2.5
    assert blind.missed_in_fault == blind.added > 3
    assert result.total.added == found.added + blind.added
    deaf = stress_test([good], load_model("absence-muse").with_alarm(["threshold=50"])).total
    assert (deaf.found, deaf.missed_in_fault, deaf.missed_silently) == (0, 0, found.added)


def test_a_miss_with_only_a_channel_named_is_silent():
    signal = noise(100, 4, 15)
    signal[:, 1] *= 30
    deaf = load_model("absence-muse").with_alarm(["threshold=50"])
    total = stress_test([recording_of(signal, "muse")], deaf).total
    assert total.missed_silently == total.added > 0


def test_a_recording_that_cannot_be_used_costs_only_itself():
    others = [wearer(20, name="short"), wearer(name="ill", seizures=[(50, 5)])]
    with pytest.warns(IctabandWarning) as caught:
        result = stress_test([*others, wearer()])
    assert len(caught) == 2
    assert "too short" in result.skipped[0] and "seizures of its own" in result.skipped[1]
    assert result.total.found > 3


def test_what_cannot_be_honoured_is_refused():
    with pytest.raises(IctabandError, match="not recorded at or near X1"):
        absences_on(Montage.parse("X1,X2"))
    with pytest.raises(IctabandError, match="never alerts"):
        stress_test([wearer()], RELEASED / "1" / "models" / "background-logistic.json")
    with pytest.raises(IctabandError, match="give at least one"):
        stress_test([])


def test_the_command_reports_by_person_and_says_what_it_is_not(cli, refusal, tmp_path):
    for person, microvolts in (("a", 15), ("b", 400)):
        path = tmp_path / f"sub-{person}" / "eeg" / f"sub-{person}_eeg.edf"
        write_edf(path, noise(100, 4, microvolts), MUSE.channels)
    (tmp_path / "broken.edf").write_bytes(b"0       nothing")
    result = json.loads(cli("stress", tmp_path, "--json").stdout)
    found, blind = result["persons"]
    assert result["found"] == found["added"] > 0
    assert result["missed_in_fault"] == blind["added"] > 0
    assert (result["missed_silently"], len(result["skipped"])) == (0, 1)
    done = cli("stress", tmp_path)
    assert "not sensitivity" in done.stdout and "sub-b" in done.stdout
    assert "absence-muse" in done.stderr
    assert "ictaband evaluate" in refusal("stress", sample_path())
