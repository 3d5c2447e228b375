import pickle

import numpy as np
import pytest

from ictaband.recordings import Recording, Seizure, read_recording
from ictaband_device.errors import IctabandError
from support.needs import need_module
from support.recording_files import S4, noise

DATA = noise(10, 4)


def test_frames_with_nan_are_gaps():
    data = DATA.copy()
    data[500:750, 1] = np.nan
    recording = Recording.from_array(data, 250, "s4", seizures=[(4, 2)])
    assert [start for start, _ in recording.stream("s4")] == [0, 750]
    assert (recording.gaps, recording.seizures) == (((2, 1),), (Seizure(4, 2),))


def test_a_gap_shorter_than_a_frame_still_shows():
    data = noise(2, 1, 2000)
    data[2000] = np.nan
    first, second = Recording.from_array(data, 2000, ["Cz"]).stream("Cz")
    assert second.start > first.start + len(first.counts)


def test_different_arrays_are_different_persons_with_different_fingerprints():
    one, again, other = (Recording.from_array(data, 250, "s4") for data in (DATA, DATA, -DATA))
    assert (one.person, one.fingerprint) == (again.person, again.fingerprint)
    assert one.person != other.person
    assert one.fingerprint != other.fingerprint


@pytest.mark.parametrize(
    ("data", "rate", "seizures", "cause"),
    [
        (DATA.T, 250, None, "frames x channels"),
        (DATA, 0, None, "rate of 0"),
        (DATA, 2, None, "2 samples a second"),
        (DATA[:0], 250, None, "no frame"),
        (DATA * np.nan, 250, None, "holds no numbers"),
        (DATA / 1e6, 250, None, "no EEG"),
        (DATA, 250, [(1250, 500)], "not within the 10 s"),
    ],
)
def test_a_wrong_array_is_refused(data, rate, seizures, cause):
    with pytest.raises(IctabandError, match=cause):
        Recording.from_array(data, rate, "s4", seizures=seizures).stream("s4")


@pytest.fixture
def raw():
    need_module("mne")
    import mne

    raw = mne.io.RawArray(DATA.T / 1e6, mne.create_info(S4, 250, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations([3, 7], [2, 1], ["seizure", "BAD_ACQ_SKIP"]))


def test_a_cropped_raw_keeps_its_labels_and_its_pauses(raw):
    recording = pickle.loads(pickle.dumps(Recording.from_mne(raw.crop(1))))
    expected = DATA[250:].copy()
    expected[1500:1750] = np.nan
    np.testing.assert_allclose(recording.microvolts("s4"), expected, atol=1e-9)
    assert recording.seizures == (Seizure(2, 2),)


def test_other_formats_open_through_mne(raw, tmp_path):
    raw.crop(0, 6).save(tmp_path / "a_raw.fif", verbose="error")
    recording = pickle.loads(pickle.dumps(read_recording(tmp_path / "a_raw.fif")))
    np.testing.assert_allclose(recording.microvolts("s4", 0, 6), DATA[:1500], atol=1e-4)
    assert recording.seizures == (Seizure(3, 2),)
    (tmp_path / "b.vhdr").write_text("not BrainVision")
    with pytest.raises(IctabandError, match="MNE cannot read"):
        read_recording(tmp_path / "b.vhdr")
