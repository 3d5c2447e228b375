"""`ictaband doctor`."""

from dataclasses import asdict
from typing import Annotated

import typer

from ictaband.cli.options import JsonFlag
from ictaband.cli.output import print_json


def doctor(
    port: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The headband's serial port. Found if left out."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check tools, ports and permissions, and a connected headband. Exits 1 if a check fails.

    The headband stops watching for a few seconds while its converter is tested.

    Example: ictaband doctor --port /dev/ttyACM0
    """
    from ictaband.doctor import Verdict, examine

    checks = []
    for check in examine(port):
        checks.append(check)
        if not as_json:
            print(f"{check.verdict:4}  {check.name:13}  {check.text}", flush=True)
    passed = all(check.verdict != Verdict.FAIL for check in checks)
    if as_json:
        print_json({"passed": passed, "checks": [asdict(check) for check in checks]})
    if not passed:
        raise typer.Exit(1)
