import pickle

import edfio
import numpy as np

from ictaband.recordings import find_recordings, read_recording, sample_path


def test_the_sample_is_an_unchanged_cut_of_its_source(real_eeg):
    (whole,) = find_recordings(real_eeg / "absence")
    source = edfio.read_edf(whole.path)
    for signal in edfio.read_edf(sample_path()).signals:
        expected = source.get_signal(signal.label).data[1230 * 200 : 1530 * 200]
        assert np.array_equal(signal.data, expected)
    onsets = [seizure.onset + 1230 for seizure in read_recording(sample_path()).seizures]
    np.testing.assert_allclose(onsets, [seizure.onset for seizure in whole.seizures])


def test_a_pickled_recording_streams_contiguous_counts_at_250_hz():
    recording = pickle.loads(pickle.dumps(read_recording(sample_path())))
    due = 0
    for start, counts in recording.stream("s6"):
        assert (start, counts.dtype, counts.shape[1]) == (due, np.int32, 6)
        assert counts.flags.c_contiguous
        due += len(counts)
    assert due == 300 * 250
    assert [recording.fits(montage) for montage in ("s4", "s6", "s12")] == [True, True, False]
