"""The command line of a bundle from `ictaband build --board rpi`: `run` and `bench`."""

import argparse
import csv
import json
import os
import platform
import struct
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ictaband_device.errors import IctabandError
from ictaband_device.numpy_core import Score
from ictaband_device.runtime.deployment import Deployment
from ictaband_device.runtime.litert import InterpretedScore, NetScore
from ictaband_device.runtime.run import RunOptions, run
from ictaband_device.runtime.service import log
from ictaband_device.runtime.sources import SOURCE_HELP, live_source
from ictaband_device.runtime.sources.edf import EdfReplay
from ictaband_device.runtime.sources.replay import Replay
from ictaband_device.version import __version__

_NET = "classifier.tflite"
MANIFEST = "bundle.json"
SAMPLE = "sample/absence_eeg.edf"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise IctabandError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ictaband",
        description="A seizure detector for a Pi. A research tool, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"ictaband {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run", help="Watch EEG.", epilog="Example: ictaband run --source pieeg --gpio 17"
    )
    add = run.add_argument
    add("--source", required=True, metavar="S", help=f"{SOURCE_HELP}.")
    add("--serial", action="append", default=[], metavar="PORT", help="Serve the protocol here.")
    add("--listen", type=int, metavar="PORT", help="Serve it on socket://127.0.0.1:PORT.")
    add("--ble", metavar="HCI", help="Serve it over Bluetooth, as in hci-socket:0.")
    add("--gpio", metavar="PIN", help="Drive this BCM pin during an alert: 17, or 17,low.")
    add("--warning-gpio", metavar="PIN", help="The same during a predictor's warning.")
    add("--windows", action="store_true", help="With --json, add every window.")
    add("--flat-out", action="store_true", help="Play a recording as fast as possible.")
    add("--wait", action="store_true", help="Wait for a source or port that is missing.")
    bench = commands.add_parser(
        "bench", help="Measure latency and cost.", epilog="Example: ictaband bench --seconds 60"
    )
    add = bench.add_argument
    add("recording", nargs="?", type=Path, metavar="REC", help="An EDF file; else the sample.")
    add("--seconds", type=float, default=5.0, help="How long to run at real-time pace.")
    for command in (run, bench):
        add = command.add_argument
        add("--map", action="append", default=[], metavar="Fp1=3", help="Assign an input.")
        add("--tflite", action="store_true", help="Run the net's .tflite in LiteRT.")
        add("--json", action="store_true", help="Print JSON.")
    return parser


def core_name() -> str:
    """The bundle's core for this Python. A 32-bit system often runs on a 64-bit kernel."""
    machine, bits = platform.machine().lower(), 8 * struct.calcsize("P")
    if sys.platform == "linux" and machine.startswith(("arm", "aarch64")):
        return "aarch64.so" if bits == 64 else "armv6.so"
    if (sys.platform, machine, bits) == ("linux", "x86_64", 64):
        return "x86_64.so"
    raise IctabandError(
        f"the bundle has no core for {sys.platform} on {machine}; use the full ictaband package"
    )


def _load(folder: Path, tflite: bool) -> Deployment:
    try:
        facts = json.loads((folder / MANIFEST).read_bytes())
        score: Score | None = None
        if facts["interpreted"]:
            score = InterpretedScore((folder / _NET).read_bytes())
        elif tflite and facts["net"]:
            score = NetScore((folder / _NET).read_bytes(), facts["net"])
        elif tflite:
            raise IctabandError("this bundle's classifier has no .tflite; drop --tflite")
        model = (facts["model_hash"], facts["recipe"], tuple(facts["channels"]))
        rest = (facts["numpy_options"], facts["purpose"], facts["score_scale"])
        return Deployment(folder / "core" / core_name(), *model, score, *rest)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise IctabandError(
            f"the bundle in {folder} is damaged: {error}; copy all of it again"
        ) from error


def _assignments(entries: Sequence[str]) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for pair in (pair for entry in entries for pair in entry.split(",")):
        channel, _, source = (part.strip() for part in pair.partition("="))
        if not channel or not source or assigned.setdefault(channel, source) != source:
            raise IctabandError(f"--map {pair} is not one assignment; write --map Fp1=3")
    return assigned


def _seizures(recording: Path) -> list[tuple[float, float]] | None:
    """Onsets and durations from the SzCORE file beside a recording."""
    labels = recording.with_name(f"{recording.stem.removesuffix('_eeg')}_events.tsv")
    if not labels.exists():
        return None
    try:
        rows = csv.DictReader(labels.read_text(encoding="utf-8-sig").splitlines(), delimiter="\t")
        seizures = (row for row in rows if str(row["eventType"]).startswith("sz"))
        return [(float(row["onset"]), float(row["duration"])) for row in seizures]
    except (KeyError, ValueError, TypeError, csv.Error) as error:
        raise IctabandError(f"{labels} is no SzCORE label file; mend or remove it") from error


def _run(deployment: Deployment, given: Any) -> None:
    assigned = _assignments(given.map)
    source = live_source(given.source, deployment.channels, assigned, given.flat_out)
    if source is None:
        chunks = EdfReplay(Path(given.source), deployment.channels, assigned)
        source = Replay(given.source, chunks, given.flat_out)
    outputs = (given.serial, given.listen, given.ble, given.gpio)
    options = RunOptions(*outputs, given.json, given.windows, given.wait, given.warning_gpio)
    run(deployment, source, options)


def _bench(deployment: Deployment, given: Any, folder: Path) -> None:
    from ictaband_device.bench.local import bench_locally
    from ictaband_device.bench.report import local_report

    path = given.recording or folder / SAMPLE
    chunks = EdfReplay(path, deployment.channels, _assignments(given.map))
    result = bench_locally(deployment, path.name, chunks, _seizures(path), given.seconds)
    print(json.dumps(result, indent=2) if given.json else local_report(result))


def main(folder: Path) -> None:
    """Run the command line of the bundle in `folder`."""
    warnings.showwarning = lambda message, *_, **__: log(f"warning: {message}")
    try:
        given = _parser().parse_args()
        deployment = _load(folder, given.tflite)
        if given.command == "run":
            _run(deployment, given)
        else:
            _bench(deployment, given, folder)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        sys.exit(130)
    except (IctabandError, OSError) as error:
        log(f"error: {' '.join(str(error).splitlines())}")
        sys.exit(2)
