import subprocess
import sys
import time
import tracemalloc
import warnings

import edfio
import numpy as np
import pytest

from ictaband.diary import Diary, Entry, summarise
from ictaband.diary.export import to_szcore
from ictaband.diary.recording_clock import RecordingClock
from ictaband.monitoring import recorder
from ictaband.monitoring.recorder import Recorder
from ictaband.recordings import read_recording
from ictaband_device import adc, protocol
from ictaband_device.errors import IctabandError, IctabandWarning
from support.monitoring import description, until

ABOUT = description()


def eeg(frames, seed=0):
    """A 10 Hz wave with noise, on electrode offsets of tens of millivolts."""
    wave = 50 * np.sin(2 * np.pi * 10 * np.arange(frames) / 250)[:, None]
    noise = np.random.default_rng(seed).normal(0, 5, (frames, 4))
    return adc.to_counts(wave + noise + [61e3, -40e3, 0, 150e3])


def stream(into, start, counts, about=ABOUT):
    for at in range(0, len(counts), 7):
        packed = protocol.pack_samples(counts[at : at + 7].ravel().tolist())
        into.add(about, protocol.Samples(False, (start + at) % 2**32, packed))


def test_a_bdf_holds_the_counts_as_another_reader_sees_them(tmp_path):
    counts = eeg(1000)
    counts[0] = [adc.FULL_SCALE, -adc.FULL_SCALE, 0, -1]
    with Recorder(tmp_path / "a.bdf") as into:
        stream(into, 2**32 - 300, counts)  # the device's clock wraps
    file = edfio.read_bdf(tmp_path / "a.bdf")
    assert (file.labels, file.reserved) == (("Fp1", "Fp2", "T5", "T6"), "BDF+C")
    read = np.transpose([signal.data for signal in file.signals])
    np.testing.assert_allclose(read, counts * adc.MICROVOLTS_PER_COUNT, atol=1e-6)


def test_an_edf_keeps_the_eeg_and_drops_the_offset(tmp_path):
    counts = eeg(2500)
    with Recorder(tmp_path / "a.edf") as into:
        stream(into, 0, counts)
    read = np.transpose([signal.data for signal in edfio.read_edf(tmp_path / "a.edf").signals])
    true = (counts - counts.mean(axis=0)) * adc.MICROVOLTS_PER_COUNT
    assert np.abs(read - true)[250:].max() < 2


def test_gaps_and_restarts_stay_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder.time, "time", lambda: 1.8e9)
    with Recorder(tmp_path / "a.bdf") as into:
        stream(into, 100, eeg(510, 1))
        stream(into, 1103, eeg(250, 2))
        monkeypatch.setattr(recorder.time, "time", lambda: 1.8e9 + 60)
        stream(into, 0, eeg(250, 3), description(boot_id=8))
    chunks = list(read_recording(tmp_path / "a.bdf").stream("s4"))
    assert [chunk.start for chunk in chunks] == [0, 1003, 15000]
    for chunk, counts in zip(chunks, [eeg(510, 1)[:500], eeg(250, 2), eeg(250, 3)], strict=True):
        np.testing.assert_array_equal(chunk.counts, counts)
    assert not edfio.read_bdf(tmp_path / "a.bdf").is_continuous


def test_memory_does_not_grow_with_the_recording(tmp_path):
    second = protocol.pack_samples(eeg(250).ravel().tolist())
    with Recorder(tmp_path / "a.bdf") as into:
        tracemalloc.start()
        for start in range(0, 250 * 200, 250):
            into.add(ABOUT, protocol.Samples(False, start, second))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < (tmp_path / "a.bdf").stat().st_size / 4


def test_no_file_is_overwritten_and_no_empty_one_is_left(tmp_path):
    (tmp_path / "old.bdf").write_text("precious")
    with pytest.raises(IctabandError, match="give a new name"):
        Recorder(tmp_path / "old.bdf")
    assert (tmp_path / "old.bdf").read_text() == "precious"
    with pytest.warns(IctabandWarning, match="no live EEG"), Recorder(tmp_path / "new.bdf"):
        pass
    assert not (tmp_path / "new.bdf").exists()


def test_another_montage_ends_the_recording_and_not_the_watch(tmp_path):
    with Recorder(tmp_path / "a.bdf") as into:
        stream(into, 0, eeg(250))
        with pytest.warns(IctabandWarning, match="stopped recording"):
            stream(into, 0, eeg(250), description(montage="F7,F8,O1,O2"))
    assert read_recording(tmp_path / "a.bdf").duration == pytest.approx(1)


def test_a_killed_monitor_leaves_a_recording_that_the_diary_labels_for_train(band, tmp_path, cli):
    path = tmp_path / "night_eeg.bdf"
    command = [sys.executable, "-m", "ictaband", "monitor", "--port", band.url, "--record", path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: path.exists() and path.stat().st_size > 70_000)
            band.alert(windows=4)
            band.play(20 * 250)
            until(lambda: band.pending == 0 and path.stat().st_size > 180_000)
            size = path.stat().st_size
        finally:
            process.kill()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the kill may fall between a record and its count
        recording = read_recording(path)
        assert sum(len(chunk.counts) for chunk in recording.stream("s6")) >= size // 474 * 25 - 125
        cli("diary", "--during", path, "--tsv", tmp_path / "night_events.tsv")
        assert len(read_recording(path).seizures) == 1
    with Diary() as diary:
        assert diary.marks(recording.start_time)


def test_labels_follow_a_converter_whose_clock_is_off(tmp_path, monkeypatch):
    second, slow = protocol.pack_samples(eeg(250).ravel().tolist()), 1.02
    with Diary(create=True) as diary, diary.transaction():
        with Recorder(tmp_path / "a.bdf") as into:
            for seconds in range(300):
                monkeypatch.setattr(time, "time", lambda s=seconds: 1.7e9 + 0.4 + (s + 1) * slow)
                if mark := into.add(ABOUT, protocol.Samples(False, 250 * seconds, second)):
                    diary.add_mark(mark)
        onset = 1.7e9 + 0.4 + 280 * slow
        times = {"onset": onset, "at": onset + 2, "received": onset + 2}
        diary.add(Entry(device="d", kind="alert", via="serial", boot_id=1, number=1, **times))
        clock = RecordingClock.of(read_recording(tmp_path / "a.bdf"), diary)
        table = to_szcore(summarise(diary, clock.moments[0], clock.moments[-1]), clock)
    assert float(table.splitlines()[1].split()[0]) == pytest.approx(280, abs=0.1)
