"""What a path says: the recording's name, and whose it is."""

import os
import re
from pathlib import Path

from ictaband_device.errors import IctabandError

PathLike = str | os.PathLike[str]

_CHBMIT = re.compile(r"(?:sub-)?(chb\d\d)(?!\d)", re.IGNORECASE)
_SIENA = re.compile(r"(?:sub-)?(PN\d\d)(?!\d)", re.IGNORECASE)
_TUSZ = re.compile(r"([a-z]{8}|\d{8})_s\d{3}_t\d{3}")
_BIDS = re.compile(r"sub-[^\W_]+")


def bare_name(path: Path) -> str:
    """A file's name without its suffix, or without both of `.csv.gz`."""
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".zip") else path.stem


def identify(path: Path, pattern: str | None, searched: Path | None) -> tuple[Path | None, str]:
    """The folder of a recording's data set, and the person within it.

    The folder is None where the person's name is unique without it. `searched` is the folder in
    which the recording was found.
    """
    path = Path(os.path.normpath(path.absolute()))
    if pattern:
        found = re.search(pattern, path.as_posix())
        if not found:
            raise IctabandError(f"--person {pattern} matches nothing in {path}; widen it")
        return None, "/".join(filter(None, found.groups())) or found[0]
    if found := _CHBMIT.match(path.name):
        # chb21 is chb01, recorded a year and a half later.
        return None, "chbmit/" + found[1].lower().replace("chb21", "chb01")
    if found := _SIENA.match(path.name):
        return None, f"siena/{found[1].upper()}"
    if found := _TUSZ.match(path.name):
        return None, f"tusz/{found[1]}"
    for folder in path.parents[:4]:  # sub-01/ses-01/eeg/
        if _BIDS.fullmatch(folder.name):
            return folder.parent, folder.name
    if found := _BIDS.match(path.name):
        return path.parent, found[0]
    if searched:
        root = Path(os.path.normpath(searched.absolute()))
        if root != path.parent:
            return root, path.relative_to(root).parts[0]
    return path.parent, bare_name(path)


def short_names(folders: set[Path]) -> dict[Path, str]:
    """For each folder, the shortest end of its path that tells it from the others."""
    names = {}
    for folder in folders:
        others = folders - {folder}
        depth = 1
        while any(other.parts[-depth:] == folder.parts[-depth:] for other in others):
            depth += 1
        names[folder] = "/".join(folder.parts[-depth:])
    return names
