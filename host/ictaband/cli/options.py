"""Flags that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_MODEL = "absence-s6"
_MODELS = "A model file, absence-s6, absence-s4 or absence-muse"

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
ModelOption = Annotated[
    str,
    typer.Option("--model", metavar="MODEL", help=f"{_MODELS}."),
]
FittingModelOption = Annotated[
    str | None,
    typer.Option("--model", metavar="MODEL", help=f"{_MODELS}. Default: the one that fits."),
]
RecordingArgument = Annotated[Path, typer.Argument(metavar="REC", help="A recording.")]
MontageOption = Annotated[
    str | None,
    typer.Option(
        "--montage",
        metavar="M",
        help="s4, s6 (the default), s12, s19, muse, emotiv, banana, or a list: Fp1,O1,O2.",
    ),
]
RecipeOption = Annotated[
    str | None,
    typer.Option(
        "--recipe",
        metavar="R",
        help="absence (the default), sync, aperiodic, ppc, gpac or background. "
        "Options follow a colon, as in ppc:size=compact.",
    ),
]
AlarmOption = Annotated[
    list[str] | None,
    typer.Option(
        "--alarm",
        metavar="SETTING",
        help="Change the alarm rule: K/N windows, min-duration=S, refractory=S, hold=S or "
        "threshold=SCORE. Repeat for each.",
    ),
]
OutputFile = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
]
