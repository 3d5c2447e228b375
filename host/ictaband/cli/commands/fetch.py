"""`ictaband fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from ictaband.cli.options import JsonFlag
from ictaband.cli.output import note, print_json


def fetch(
    data_set: Annotated[str, typer.Argument(metavar="DATA_SET", help="chbmit or siena.")],
    subjects: Annotated[
        list[str] | None,
        typer.Option("--subject", metavar="ID", help="chb01, PN00, ... or all. Repeat for each."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: the data set's name."),
    ] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="A mirror of the data set's folder.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Download public recordings with their labels from PhysioNet.

    Every file is checked against its published checksum. Run it again to resume.

    Example: ictaband fetch chbmit --subject chb01
    """
    from rich import progress
    from rich.console import Console

    from ictaband.recordings import download

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task("checking", total=None)
    begun: set[str] = set()

    def show(name: str, done: int, size: int | None) -> None:
        if name not in begun:
            begun.add(name)
            note(f"fetching {name}" + (f" ({size / 1e6:.1f} MB)" if size else ""))
            bar.reset(task, description=name, completed=done)
        bar.update(task, completed=done, total=size)

    wanted = [one.strip() for subject in subjects or [] for one in subject.split(",")]
    with bar:
        result = download.fetch(data_set, wanted, output, url=url, progress=show)
    if as_json:
        files = {"downloaded": result.downloaded, "kept": result.kept}
        listed = {key: [str(path) for path in paths] for key, paths in files.items()}
        print_json({"folder": str(result.folder), **listed, "credit": result.credit})
    else:
        new, old = len(result.downloaded), len(result.kept)
        print(f"{result.folder}: {new} file(s) downloaded, {old} already there")
        print(result.credit)
