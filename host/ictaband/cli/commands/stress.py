"""`ictaband stress`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli import training as flags
from ictaband.cli.options import AlarmOption, FittingModelOption, JsonFlag
from ictaband.cli.output import note_built_in, print_json, print_table
from ictaband.cli.reading import reads_recordings

if TYPE_CHECKING:
    from ictaband.recordings import ReadOptions
    from ictaband.stress import Outcome

_HEADER = ("person", "added", "found", "delay, s", "missed in a fault", "missed silently", "blind")


@reads_recordings
def stress(
    data: Annotated[
        list[Path],
        typer.Argument(metavar="REC...", help="Recordings without seizures, or folders of them."),
    ],
    model: FittingModelOption = None,
    alarm: AlarmOption = None,
    seed: Annotated[
        int, typer.Option("--seed", metavar="N", help="For the times of the absences.")
    ] = 0,
    jobs: flags.JobsOption = 1,
    as_json: JsonFlag = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Would a seizure be seen on this signal? Add real absences to it, and count the alerts.

    Example: ictaband stress my-muse.csv
    """
    from ictaband.models import model_for
    from ictaband.stress import NOTICE, stress_test
    from ictaband.workers import Workers

    workers = Workers(jobs, progress=True)
    recordings, unreadable = flags.open_data(data, reading)
    chosen = model_for(recordings, model)
    result = stress_test(recordings, chosen.with_alarm(alarm or []), seed=seed, workers=workers)
    if model is None:
        note_built_in(chosen)
    if as_json:
        print_json({**result.to_json(), "skipped": [*unreadable, *result.skipped]})
        return
    total = result.total
    rows = [_row(person, outcome) for person, outcome in result.persons.items()]
    print_table(_HEADER, [*rows, _row("all", total)] if len(rows) > 1 else rows)
    print(f"\n{total.found} of {total.added} added absences were found. {NOTICE}")
    if total.missed_in_fault:
        print("For those missed in a fault, ictaband detect names the electrodes to mend.")


def _row(name: str, outcome: "Outcome") -> list[object]:
    delay = "-" if outcome.median_delay is None else f"{outcome.median_delay:.2f}"
    blind = outcome.fault_seconds / (outcome.fault_seconds + outcome.watched_seconds or 1)
    misses = (outcome.missed_in_fault, outcome.missed_silently)
    return [name, outcome.added, outcome.found, delay, *misses, f"{100 * blind:.0f} %"]
