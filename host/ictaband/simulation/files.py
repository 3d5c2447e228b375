"""Simulated recordings as EDF files, which say in name and header that they are simulated."""

import os
from collections.abc import Iterable
from pathlib import Path

import edfio

from ictaband.recordings import Recording, szcore_tsv
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.errors import IctabandError
from ictaband_device.files import atomic_folder


def save_simulated(recordings: Iterable[Recording], folder: str | os.PathLike[str]) -> None:
    """Write a new folder with a folder a person, and SzCORE labels beside each recording."""
    if Path(folder).exists() and (Path(folder).is_file() or any(Path(folder).iterdir())):
        raise IctabandError(f"{folder} is in use; give a new folder, so that no data gets mixed")
    with atomic_folder(folder) as staged:
        for recording in recordings:
            person = f"sub-{recording.person.replace('-', '')}"
            stem = staged / person / recording.name.replace(recording.person, person)
            stem.parent.mkdir(parents=True, exist_ok=True)
            _as_edf(recording).write(f"{stem}_eeg.edf")
            labels = szcore_tsv(recording.seizures or (), recording.duration, recording.start_time)
            Path(f"{stem}_events.tsv").write_text(labels, encoding="utf-8")


def _as_edf(recording: Recording) -> edfio.Edf:
    columns = recording.microvolts(recording.channels).T
    began = recording.start_time
    return edfio.Edf(
        [
            edfio.EdfSignal(column, SAMPLE_RATE, label=name, physical_dimension="uV")
            for name, column in zip(recording.channels, columns, strict=True)
        ],
        patient=edfio.Patient(name="simulated"),
        recording=edfio.Recording(
            startdate=began.date() if began else None, equipment_code="Ictaband_simulation"
        ),
        starttime=began.time() if began else None,
    )
