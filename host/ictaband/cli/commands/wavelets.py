"""`ictaband wavelets`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli import training as flags
from ictaband.cli.options import JsonFlag, MontageOption
from ictaband.cli.output import print_json, print_table
from ictaband.cli.reading import reads_recordings

if TYPE_CHECKING:
    from ictaband.recordings import ReadOptions


@reads_recordings
def wavelets(
    data: flags.DataArgument,
    montage: MontageOption = None,
    frequency: Annotated[
        list[float] | None,
        typer.Option(metavar="HZ", help="A frequency to try. Repeat. Default: 6 to 16."),
    ] = None,
    centre: Annotated[
        list[float] | None,
        typer.Option(metavar="FC", help="A centre frequency to try. Repeat. Default: 0.6 to 1.4."),
    ] = None,
    jobs: flags.JobsOption = 1,
    scheduler: flags.SchedulerOption = None,
    as_json: JsonFlag = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Search the wavelet's two frequencies for the largest ictal rise in synchrony.

    Example: ictaband wavelets recordings/ --montage s4
    """
    from ictaband.evaluation.design import CENTRES, FREQUENCIES, search_wavelets
    from ictaband.workers import Workers

    frequencies, centres = sorted(frequency or FREQUENCIES), sorted(centre or CENTRES)
    trials = search_wavelets(
        flags.open_data(data, reading)[0],
        montage or "s6",
        frequencies,
        centres,
        workers=Workers(jobs, scheduler, progress=True),
    )
    if as_json:
        print_json({"wavelets": [asdict(trial) for trial in trials]})
        return
    rise = {(trial.frequency, trial.centre): f"{trial.rise:.0f} %" for trial in trials}
    rows = [[f"{hertz:g} Hz", *(rise[hertz, each] for each in centres)] for hertz in frequencies]
    print_table(["centre", *(f"{each:g}" for each in centres)], rows)
    print(f"\nBest: --wavelet {trials[0].frequency:g},{trials[0].centre:g}")
