"""An MNE `Raw`, and through it the formats that MNE reads."""

import warnings
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ictaband.recordings.notices import warn
from ictaband.recordings.source import Annotation, Samples, Signal, Source, Stretch
from ictaband_device.errors import IctabandError, import_extra

MNE_SUFFIXES = (".fif", ".fif.gz", ".vhdr", ".set", ".gdf", ".cnt", ".nxe", ".lay", ".cdt")

_VOLTAGE_TYPES = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "bio")


class MneSource(Source):
    """The channels of a `Raw`, in volts. What MNE filled in for a pause is a gap."""

    format = "MNE"

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        rate = float(raw.info["sfreq"])
        self.signals = tuple(
            Signal(label, rate, "V" if kind in _VOLTAGE_TYPES else "")
            for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        )
        stretches, first, length = [], 0, int(raw.n_times)
        pauses = [note for note in self.annotations() if note.text.upper() == "BAD_ACQ_SKIP"]
        for pause in [*pauses, Annotation(length / rate, None, "")]:
            stop = min(round(pause.onset * rate), length)
            if stop > first:
                stretches.append(Stretch(first / rate, (stop - first) / rate, first))
            first = max(first, round((pause.onset + (pause.duration or 0)) * rate))
        if not stretches:
            raise IctabandError("the MNE recording holds no samples; give one that does")
        self.stretches = tuple(stretches)
        if began := raw.info["meas_date"]:
            self.start_time = began.replace(tzinfo=None) + timedelta(seconds=raw.first_time)

    @classmethod
    def open(cls, path: Path) -> "MneSource":
        """Let MNE read a file's header."""
        mne = import_extra("mne", "mne")
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RuntimeWarning)
                raw = mne.io.read_raw(path.absolute(), verbose="warning")
        except Exception as error:  # its many readers share no kind of error
            raise IctabandError(f"MNE cannot read {path}: {error}; export it as EDF") from error
        for warning in caught:
            if "naming conventions" not in str(warning.message):
                warn(f"{path}: {warning.message}")
        return cls(raw)

    def annotations(self) -> Sequence[Annotation]:
        start = self._raw.first_time
        return [
            Annotation(
                float(note["onset"] - start), float(note["duration"]) or None, note["description"]
            )
            for note in self._raw.annotations
        ]

    def read(self, signals: Sequence[int], stretch: Stretch, first: int, stop: int) -> Samples:
        at = stretch.position
        samples = self._raw.get_data(list(signals), at + first, at + stop, verbose="error")
        if not np.isfinite(samples).all():
            raise IctabandError(
                f"the samples after {(at + first) / self.signals[0].rate:g} s hold NaN; "
                "mark lost samples with a BAD_ACQ_SKIP annotation"
            )
        return np.asarray(samples, dtype=np.float64)
