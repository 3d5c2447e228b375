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


def _is_stream(target: Path) -> bool:
    return target.exists() and not target.is_file()


def _behind_links(target: Path) -> Path:
    return Path(os.path.realpath(target)) if target.is_symlink() else target


def check_writable(target: Path) -> None:
    """Refuse, before any long work, a file that could not be written after it."""
    if target.is_dir():
        raise IctabandError(f"cannot write {target}: it is a folder; give a file name")
    if not _is_stream(target):
        with _scratch_near(_behind_links(target)):
            pass


@contextmanager
def atomic_file(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write; it becomes `target` only if the block succeeds.

    A link, a pipe or a device such as /dev/stdout is written through, and never replaced.
    """
    target = Path(target)
    check_writable(target)
    if _is_stream(target):
        with tempfile.TemporaryDirectory() as folder:
            staged = Path(folder, target.name)
            yield staged
            with staged.open("rb") as source, target.open("wb") as stream:
                shutil.copyfileobj(source, stream)
    else:
        with _scratch_near(_behind_links(target)) as scratch:
            yield scratch / target.name
            _move(scratch / target.name, _behind_links(target))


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
