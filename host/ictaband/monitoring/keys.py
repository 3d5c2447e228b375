"""Beacon keys: a file a device, readable by its owner alone, apart from diaries and models."""

import json
import os
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path

import platformdirs

from ictaband.monitoring.status import printable
from ictaband_device import protocol
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_device.files import atomic_file

_KEY_BYTES, _ADDRESS_BYTES = 16, 6


@dataclass(frozen=True)
class StoredKey:
    """What it takes to read one device's advertisements."""

    device: str
    address: str
    key: str = field(repr=False)
    """In hex, as Home Assistant asks for it."""
    board: str
    counter: int = -1
    """The highest that has been accepted."""


def key_folder() -> Path:
    """The folder that ICTABAND_KEYS names, or `keys` in the platform's settings folder."""
    named = os.environ.get("ICTABAND_KEYS")
    return Path(named) if named else platformdirs.user_config_path("ictaband") / "keys"


def _path(address: str) -> Path:
    return key_folder() / f"{address.replace(':', '').lower()}.json"


def _read(path: Path) -> StoredKey | None:
    try:
        values = json.loads(path.read_bytes())
        texts = {name: str(values[name]) for name in ("device", "address", "key", "board")}
        stored = StoredKey(**texts, counter=int(values["counter"]))
        address = bytes.fromhex(stored.address.replace(":", ""))
        sizes = (len(bytes.fromhex(stored.key)), len(address))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return stored if sizes == (_KEY_BYTES, _ADDRESS_BYTES) else None


def stored_keys() -> list[StoredKey]:
    """The key of every device that has been on a cable."""
    found = {path: _read(path) for path in sorted(key_folder().glob("*.json"))}
    for path in (path for path, stored in found.items() if stored is None):
        message = f"cannot read the key in {path}; run ictaband monitor on that headband's cable"
        warnings.warn(message, IctabandWarning, stacklevel=2)
    return [stored for stored in found.values() if stored]


def save_key(stored: StoredKey) -> None:
    """Write a key's file. A failure is a warning, as the watch must go on."""
    try:
        key_folder().mkdir(0o700, parents=True, exist_ok=True)
        with atomic_file(_path(stored.address)) as staged:
            staged.touch(0o600)
            with staged.open("w", encoding="utf-8") as file:
                json.dump(asdict(stored), file, indent=2)
                file.flush()
                os.fsync(file.fileno())
    except (OSError, IctabandError):
        message = f"cannot save the beacon's key in {key_folder()}; check that folder"
        warnings.warn(message, IctabandWarning, stacklevel=2)


def keep_key(description: protocol.Description, answer: protocol.BeaconKey) -> None:
    """Store a key that came over the wire. One that is known keeps its counter."""
    if (len(answer.key), len(answer.address)) != (_KEY_BYTES, _ADDRESS_BYTES):
        return
    address, key = answer.address.hex(":").upper(), answer.key.hex()
    known = _read(_path(address))
    if known is None or known.key != key:
        device, board = printable(description.device_id), printable(description.board)
        save_key(StoredKey(device, address, key, board))
