"""`ictaband features`."""

from typing import TYPE_CHECKING

from ictaband.cli.options import MontageOption, OutputFile, RecipeOption, RecordingArgument
from ictaband.cli.output import note, print_or_write
from ictaband.cli.reading import reads_recordings
from ictaband.progress import progress_bar

if TYPE_CHECKING:
    from ictaband.recordings import ReadOptions


@reads_recordings
def features(
    recording: RecordingArgument,
    recipe: RecipeOption = None,
    montage: MontageOption = None,
    output: OutputFile = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Print the device's features as CSV, one row for each watched window.

    Example: ictaband features night.edf --recipe sync --montage s4
    """
    from ictaband.features import compute_features
    from ictaband.recordings import read_recording

    opened = read_recording(recording, reading)
    with progress_bar("Computing features", opened.duration) as show:
        table = compute_features(opened, recipe or "absence", montage or "s6", on_progress=show)
    if not len(table.times):
        note(f"warning: no window of {opened.name} could be watched; ictaband detect names why")
    print_or_write(table.csv_lines(), output)
