"""Output that appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ictaband_device.errors import IctabandError


@contextmanager
def _scratch_near(target: Path) -> Iterator[Path]:
    """A scratch folder on the target's file system, so that a rename is atomic."""
    parent = next(folder for folder in target.absolute().parents if folder.exists())
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".ictaband-", dir=parent))
    except OSError as error:
        raise _cannot_write(target, error) from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _cannot_write(target: Path, error: OSError) -> IctabandError:
    return IctabandError(f"cannot write {target}: {error.strerror}; choose another place")


def _move(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
    except OSError as error:
        raise _cannot_write(target, error) from error


@contextmanager
def atomic_file(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write; it becomes `target` only if the block succeeds."""
    target = Path(target)
    if target.is_dir():
        raise IctabandError(f"cannot write {target}: it is a folder; give a file name")
    with _scratch_near(target) as scratch:
        yield scratch / target.name
        _move(scratch / target.name, target)


@contextmanager
def atomic_folder(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a folder to fill; its files move into `target` only if the block succeeds.

    Files that `target` already holds under other names stay.
    """
    target = Path(target)
    if target.exists() and not target.is_dir():
        raise IctabandError(f"cannot write into {target}: it is a file; give a folder name")
    with _scratch_near(target / "any") as scratch:
        yield scratch
        for file in sorted(path for path in scratch.rglob("*") if path.is_file()):
            _move(file, target / file.relative_to(scratch))


def write_text(target: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 with Unix line ends on every platform, atomically."""
    with atomic_file(target) as path:
        path.write_bytes(text.encode())
