"""Public recordings, against readers that we did not write."""

import csv
import warnings

import edfio
import numpy as np
import pytest

from ictaband.recordings import ReadOptions, Recording, find_recordings, read_recording
from ictaband_device.errors import IctabandWarning


def agrees(recording, position, values, rate):
    """Whether a channel comes out as the oracle's values do from an array."""
    expected = Recording.from_array(values, rate, ["x"], options=ReadOptions(unit="uV"))
    result = recording.microvolts([f"#{position + 1}"])
    return np.allclose(result, expected.microvolts("x"), rtol=0, atol=1e-6)


def test_every_edf_and_its_labels_agree_with_edfio_and_the_csv_module(real_eeg):
    files = sorted(real_eeg.rglob("*.[eb]df"))
    assert files
    for path in files:
        oracle = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        if not oracle.signals:
            continue
        with warnings.catch_warnings():
            if "formats" in path.parts:  # two are stubs, shorter than their labels
                warnings.simplefilter("ignore", IctabandWarning)
            recording = read_recording(path, ReadOptions(unit="uV"))
        assert recording.channels == oracle.labels
        for position, signal in enumerate(oracle.signals):
            assert agrees(recording, position, signal.data, signal.sampling_frequency), path
        events = path.with_name(path.name.replace("_eeg.edf", "_events.tsv"))
        if events != path:
            rows = csv.DictReader(events.read_text().splitlines(), delimiter="\t")
            onsets = [float(row["onset"]) for row in rows if row["eventType"] != "bckg"]
            assert [seizure.onset for seizure in recording.seizures] == onsets


@pytest.mark.parametrize(
    ("name", "skipped", "rate", "channels"),
    [
        ("muse/muse-lsl.csv", 1, 256, 5),
        ("openbci/gui-v4.txt", 6, 250, 8),
        ("openbci/gui-v5.txt", 5, 250, 8),
        ("openbci/gui-v6-blinks-jaw-alpha.txt", 5, 250, 8),
    ],
)
def test_headset_exports_agree_with_numpy(real_eeg, name, skipped, rate, channels):
    path = real_eeg / "formats" / name
    columns = np.loadtxt(path, delimiter=",", skiprows=skipped, usecols=range(1, channels + 1)).T
    recording = read_recording(path)
    assert len(recording.channels) == channels
    assert all(agrees(recording, at, values, rate) for at, values in enumerate(columns))


def test_bonn_segments_agree_with_numpy(real_eeg):
    found = find_recordings(sorted(real_eeg.glob("bonn/*/?0[05]1.*")))
    assert len(found) == 10
    assert all(agrees(one, 0, np.loadtxt(one.path), 173.61) for one in found)


def test_the_annotations_of_the_absence_recording_give_its_label_file(real_eeg, tmp_path):
    (labelled,) = find_recordings(real_eeg / "absence")
    (tmp_path / "alone.edf").write_bytes(labelled.path.read_bytes())
    assert read_recording(tmp_path / "alone.edf").seizures == labelled.seizures
