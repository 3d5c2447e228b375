"""`ictaband demo`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli.options import JsonFlag
from ictaband.cli.output import note, print_json

if TYPE_CHECKING:
    from ictaband.detection import Event
    from ictaband.recordings import Seizure


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")
    ] = Path("ictaband-demo"),
    as_json: JsonFlag = False,
) -> None:
    """Train, build firmware, and replay real seizures through it on a virtual board.

    Example: ictaband demo -o first-try
    """
    from ictaband.demo import run_demo

    def show(event: "Event", seizure: "Seizure | None") -> None:
        label = "no labelled seizure"
        if seizure:
            delay = event.alert_at - seizure.onset
            label = f"seizure from {seizure.onset:.2f} to {seizure.end:.2f} s, delay {delay:.2f} s"
        line = f"alert at {event.alert_at:.2f} s: {label}"
        print(line, file=sys.stderr if as_json else sys.stdout, flush=True)

    done = run_demo(output, lambda step: note(f"{step} ..."), show)
    if as_json:
        print_json(
            {
                "seizures": [asdict(seizure) for seizure in done.seizures],
                "events": [asdict(event) for event in done.replay.events],
                "found": done.found,
                "false_alerts": done.false_alerts,
                "windows": done.replay.windows,
                "mismatches": done.replay.mismatches,
                "flash_bytes": done.build.flash_bytes,
                "ram_bytes": done.build.ram_bytes,
                "files": [str(file) for file in (done.model, done.picture, *done.build.files)],
            }
        )
    else:
        print(f"\nfound       {done.found} of {len(done.seizures)} seizures")
        print(f"false       {done.false_alerts} alerts")
        print(f"flash       {done.build.flash_bytes:,} bytes")
        print(f"RAM         {done.build.ram_bytes:,} bytes, with the stack")
        print(f"mismatches  {done.replay.mismatches} in {done.replay.windows} windows")
        print(f"picture     {done.picture}")
    if done.replay.mismatches:
        raise typer.Exit(1)
