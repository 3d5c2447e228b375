"""`ictaband rank`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli import training as flags
from ictaband.cli.options import JsonFlag
from ictaband.cli.output import note, print_json, print_table
from ictaband.cli.reading import reads_recordings

if TYPE_CHECKING:
    from ictaband.recordings import ReadOptions


@reads_recordings
def rank(
    data: flags.DataArgument,
    size: Annotated[int, typer.Option(metavar="N", help="Channels in a subset.")] = 4,
    among: Annotated[str, typer.Option(metavar="M", help="The montage to choose from.")] = "s19",
    top: Annotated[int, typer.Option(metavar="N", min=1, help="Subsets to show.")] = 10,
    jobs: flags.JobsOption = 1,
    scheduler: flags.SchedulerOption = None,
    as_json: JsonFlag = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Rank subsets of channels by how well their synchrony sets seizures apart.

    Example: ictaband rank recordings/ --size 6 --among s12
    """
    from ictaband.evaluation.design import rank_subsets
    from ictaband.workers import Workers

    workers = Workers(jobs, scheduler, progress=True)
    subsets = rank_subsets(flags.open_data(data, reading)[0], size, among, workers=workers)
    if as_json:
        print_json({"ranked": len(subsets), "subsets": [asdict(each) for each in subsets[:top]]})
        return
    rows = [
        [
            ",".join(each.channels),
            f"{each.separation:.2f}",
            f"{each.ictal:.2f}",
            f"{each.interictal:.2f}",
        ]
        for each in subsets[:top]
    ]
    print_table(["montage", "separation", "ictal", "interictal"], rows)
    note(f"The best of {len(subsets):,} on this data. Confirm with evaluate on other people.")
