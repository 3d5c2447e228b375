"""`ictaband train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli.options import AlarmOption, MontageOption, RecipeOption
from ictaband.cli.reading import reads_recordings

if TYPE_CHECKING:
    from ictaband.recordings import ReadOptions


@reads_recordings
def train(
    data: Annotated[list[Path], typer.Argument(help="Labelled recordings, or folders of them.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The model file.")],
    recipe: RecipeOption = None,
    classifier: Annotated[str | None, typer.Option(metavar="C")] = None,
    montage: MontageOption = None,
    alarm: AlarmOption = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Train a model on the device's own features, and write it to one file.

    Example: ictaband train recordings/ --recipe sync --classifier lda --montage s4 -o mine.json
    """
    from ictaband import training
    from ictaband.recordings import find_recordings

    recordings = find_recordings(data, reading)
    model = training.train(
        recordings, recipe or "sync", classifier, montage or "s6", alarm=alarm or []
    )
    model.save(output)
    print(f"{output}: model {model.short_hash}")
