"""Recorded EEG and its labels, delivered as the headband's converter would deliver them."""

from ictaband.recordings.description import describe
from ictaband.recordings.events import Seizure, szcore_tsv
from ictaband.recordings.opening import find_recordings, read_recording, sample_path
from ictaband.recordings.options import ReadOptions
from ictaband.recordings.recording import Chunk, Recording

__all__ = [
    "Chunk",
    "ReadOptions",
    "Recording",
    "Seizure",
    "describe",
    "find_recordings",
    "read_recording",
    "sample_path",
    "szcore_tsv",
]
