"""From paths to recordings."""

import csv
import hashlib
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from ictaband.recordings.edf import EdfSource
from ictaband.recordings.events import Seizure
from ictaband.recordings.options import DEFAULT_OPTIONS, ReadOptions
from ictaband.recordings.recording import Recording
from ictaband_device.errors import IctabandError
from ictaband_device.version import __version__

PathLike = str | os.PathLike[str]


def sample_path() -> Path:
    """The bundled recording: five minutes of a child's EEG with three absence seizures."""
    return Path(__file__).parents[1] / "sample" / "absence_eeg.edf"


def read_recording(path: PathLike, options: ReadOptions = DEFAULT_OPTIONS) -> Recording:
    """Open one file, with the labels that lie beside it."""
    path = Path(path)
    try:
        source = EdfSource(path)
        status = path.stat()
        seizures = _seizures(path)
    except OSError as error:
        raise IctabandError(f"cannot read {path}: {error.strerror}; check the path") from error
    if not source.signals:
        raise IctabandError(f"{path} holds annotations and no signals; give the recording")
    identity = (__version__, path.resolve(), status.st_size, status.st_mtime_ns, options)
    fingerprint = hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    return Recording(path.stem, path, _person(path), seizures, fingerprint, source, options)


def find_recordings(
    paths: PathLike | Iterable[PathLike],
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    on_error: Callable[[Path, IctabandError], object] | None = None,
) -> list[Recording]:
    """Open files, and every recording in or below folders, in the order of their paths.

    A file that cannot be read raises, or with `on_error` is passed to it and skipped.
    """
    files: dict[Path, Path] = {}
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not path.exists():
            raise IctabandError(f"{path} does not exist; check the path")
        found = [path]
        if path.is_dir():
            found = [file for file in path.rglob("*") if file.suffix.lower() in (".edf", ".bdf")]
        if not found:
            raise IctabandError(f"{path} holds no recordings; give a folder of EDF files")
        files.update({file.resolve(): file for file in found})
    recordings = []
    for file in sorted(files.values()):
        try:
            recordings.append(read_recording(file, options))
        except IctabandError as error:
            if on_error is None:
                raise
            on_error(file, error)
    return recordings


def _person(path: Path) -> str:
    for folder in path.absolute().parents:
        if folder.name.startswith("sub-"):
            return f"{folder.parent.name}/{folder.name}"
    return f"{path.absolute().parent.name}/{path.stem}"


def _seizures(path: Path) -> tuple[Seizure, ...] | None:
    labels = path.with_name(re.sub("_eeg$", "", path.stem) + "_events.tsv")
    if not labels.exists():
        return None
    rows = csv.DictReader(labels.read_text("utf-8-sig").splitlines(), delimiter="\t")
    try:
        seizures = [row for row in rows if row["eventType"].startswith("sz")]
        return tuple(sorted(Seizure(float(s["onset"]), float(s["duration"])) for s in seizures))
    except (KeyError, ValueError) as error:
        raise IctabandError(f"{labels} is not a SzCORE events file: {error}") from error
