"""Flags that mean the same in every command."""

from typing import Annotated

import typer

DEFAULT_MODEL = "absence-s6"

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
ModelOption = Annotated[
    str,
    typer.Option("--model", metavar="MODEL", help="A model file, absence-s6 or absence-s4."),
]
