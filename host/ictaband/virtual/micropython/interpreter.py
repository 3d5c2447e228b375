"""Starting the interpreter, which comes from npm and runs on Node."""

import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from ictaband_device.errors import IctabandError
from ictaband_gen.sources import BOARDS
from ictaband_gen.toolchain import cache_folder

PACKAGE = "@micropython/micropython-webassembly-pyscript"
VERSION = "1.29.0-6"  # later ones lack the build with ulab

INSIDE = BOARDS / "micropython" / "virtual"
"""What runs in Node and in MicroPython, in place of a board's hardware."""


def _program(name: str) -> str:
    found = shutil.which(name)
    if found is None:
        raise IctabandError(
            f"the virtual MicroPython board needs {name}; install Node.js 20 or later, "
            "or test a real board with --port"
        )
    return found


def package_folder() -> Path:
    """The interpreter's files. npm puts them into the cache on first use."""
    folder = cache_folder() / f"micropython-{VERSION}"
    if not (folder / "micropython-ulab.wasm").exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            quietly = ["--ignore-scripts", "--no-package-lock", "--no-audit", "--no-fund"]
            install = ["install", *quietly, "--prefix", scratch, f"{PACKAGE}@{VERSION}"]
            done = subprocess.run(
                [_program("npm"), *install], capture_output=True, encoding="utf-8", errors="replace"
            )
            if done.returncode:
                cause = next(iter(done.stderr.splitlines()), "it failed")
                raise IctabandError(f"npm cannot fetch {PACKAGE}: {cause}; check the network")
            with suppress(OSError):  # another process was first
                Path(scratch, "node_modules", PACKAGE).rename(folder)
    return folder


def command(script: Path, *folders: Path) -> list[str]:
    """Runs `script` with the folders' files as the board's. It prints to standard error."""
    places = (INSIDE / "run.mjs", package_folder(), script, *folders)
    return [_program("node"), *map(str, places)]
