"""Public data sets from PhysioNet, checked against its list of checksums."""

import hashlib
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from http.client import HTTPException, IncompleteRead
from pathlib import Path

from ictaband.recordings.paths import PathLike
from ictaband_device.errors import IctabandError
from ictaband_device.version import __version__

Progress = Callable[[str, int, int | None], object]
"""Called with a file's name, the bytes that it has so far, and its size if that is known."""

_ATTEMPTS = 3  # in a row that bring no new bytes
_TIMEOUT_SECONDS = 60
_PAUSE_SECONDS = 0.5
_BLOCK_BYTES = 1 << 18
_MAX_LIST_BYTES = 1 << 24
_CHECKSUM_LINE = re.compile(r"([0-9a-f]{64}) [ *]?(?:\./)?(\w[\w+-]*)/(\w[\w.+-]*)", re.ASCII)


@dataclass(frozen=True)
class DataSet:
    """Where a data set lies, and whom to credit."""

    url: str
    credit: str


DATA_SETS = {
    "chbmit": DataSet(
        "https://physionet.org/files/chbmit/1.0.0/",
        "CHB-MIT Scalp EEG Database (Shoeb, Guttag); "
        "licence and citation: https://physionet.org/content/chbmit/1.0.0/",
    ),
    "siena": DataSet(
        "https://physionet.org/files/siena-scalp-eeg/1.0.0/",
        "Siena Scalp EEG Database (Detti); "
        "licence and citation: https://physionet.org/content/siena-scalp-eeg/1.0.0/",
    ),
}


@dataclass(frozen=True)
class Fetched:
    """The files of a download, all verified."""

    folder: Path
    downloaded: tuple[Path, ...]
    kept: tuple[Path, ...]
    """Those that were there already."""
    credit: str


def fetch(
    data_set: str,
    subjects: Sequence[str],
    folder: PathLike | None = None,
    *,
    url: str | None = None,
    progress: Progress = lambda *_: None,
) -> Fetched:
    """Download the recordings and labels of some subjects, or of `["all"]`.

    A file gets its name only once its checksum is right; until then it ends in `.part`, and the
    next call resumes it. `url` names a mirror.
    """
    known = DATA_SETS.get(data_set.lower())
    if known is None:
        raise IctabandError(f"there is no data set {data_set}; choose {' or '.join(DATA_SETS)}")
    base = (known.url if url is None else url).rstrip("/") + "/"
    if not re.match(r"https?://[^/\s]", base):
        raise IctabandError(f"--url {url} is no web address; give one that starts with https://")
    checksums = _checksums(base)
    root = Path(data_set.lower() if folder is None else folder)
    downloaded, kept = [], []
    # Labels come first, so that an interrupted download leaves usable recordings.
    for name in sorted(_chosen(checksums, subjects), key=lambda n: (not n.endswith(".txt"), n)):
        target = root / name
        if target.is_file() and _sha256(target) == checksums[name]:
            kept.append(target)
            continue
        if target.exists():
            raise IctabandError(
                f"{target} differs from the published file; move it away to download it again"
            )
        _download(base, name, checksums[name], target, progress)
        downloaded.append(target)
    return Fetched(root, tuple(downloaded), tuple(kept), known.credit)


def _chosen(checksums: dict[str, str], subjects: Sequence[str]) -> list[str]:
    listed = {name.split("/")[0].lower(): name.split("/")[0] for name in sorted(checksums)}
    wanted = {
        subject.lower() for subject in ([subjects] if isinstance(subjects, str) else subjects)
    }
    unknown = sorted(wanted - set(listed) - {"all"})
    if unknown or not wanted:
        problem = f"there is no subject {', '.join(unknown)}" if unknown else "no subject is named"
        raise IctabandError(f"{problem}; give --subject with {', '.join(listed.values())} or all")
    return [name for name in checksums if wanted & {"all", name.split("/")[0].lower()}]


def _request(url: str, start: int = 0) -> urllib.request.Request:
    headers = {"User-Agent": f"ictaband/{__version__}"}
    if start:
        headers["Range"] = f"bytes={start}-"
    return urllib.request.Request(url, headers=headers)


def _cause(error: Exception) -> str:
    if isinstance(error, urllib.error.HTTPError):
        error.close()
        return f"the server answers {error.code} {error.reason}"
    if isinstance(error, IncompleteRead):
        return "the connection broke"
    return str(getattr(error, "reason", error))


def _checksums(base: str) -> dict[str, str]:
    """By `subject/file`. The pattern admits no path that could leave the folder."""
    url = base + "SHA256SUMS.txt"
    try:
        with urllib.request.urlopen(_request(url), timeout=_TIMEOUT_SECONDS) as response:
            lines = response.read(_MAX_LIST_BYTES).decode(errors="replace").splitlines()
            if response.length:
                raise IncompleteRead(b"")
    except (OSError, HTTPException, ValueError) as error:
        raise IctabandError(
            f"cannot fetch {url}: {_cause(error)}; check the connection, or try --url MIRROR"
        ) from error
    entries = filter(None, (_CHECKSUM_LINE.fullmatch(line.strip()) for line in lines))
    found = {f"{e[2]}/{e[3]}": e[1] for e in entries if e[3].endswith((".edf", ".txt"))}
    if not found:
        raise IctabandError(f"{url} lists no recordings; check the address")
    return found


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _download(base: str, name: str, checksum: str, target: Path, progress: Progress) -> None:
    part = target.with_name(target.name + ".part")
    target.parent.mkdir(parents=True, exist_ok=True)
    url = base + urllib.parse.quote(name)
    failures, most, cause = 0, 0, ""
    while failures < _ATTEMPTS:
        time.sleep(_PAUSE_SECONDS * failures)
        try:
            _resume(url, part, lambda done, size: progress(name, done, size))
        except (urllib.error.URLError, HTTPException, ConnectionError, TimeoutError) as error:
            cause = _cause(error)
            size = part.stat().st_size if part.exists() else 0
            failures, most = (0, size) if size > most else (failures + 1, most)
            continue
        if _sha256(part) == checksum:
            part.replace(target)
            return
        part.unlink()
        failures, cause = failures + 1, "its checksum is wrong"
    raise IctabandError(f"cannot fetch {url}: {cause}; run the command again to resume")


def _resume(url: str, part: Path, progress: Callable[[int, int | None], object]) -> None:
    done = part.stat().st_size if part.exists() else 0
    try:
        response = urllib.request.urlopen(_request(url, done), timeout=_TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        if error.code != 416 or not done:
            raise
        error.close()  # nothing is left to send
        return
    with response:
        if response.status != 206:  # the server starts over
            done = 0
        size = None if response.length is None else done + response.length
        with part.open("ab" if done else "wb") as file:
            while block := response.read1(_BLOCK_BYTES):
                done += file.write(block)
                progress(done, size)
    if size is not None and done < size:
        raise IncompleteRead(b"")
