"""The flags that `train` and `evaluate` share."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband_device.errors import IctabandError, IctabandWarning

if TYPE_CHECKING:
    from ictaband.recordings import ReadOptions, Recording
    from ictaband_gen.recipes import Recipe

DataArgument = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="Labelled recordings, or folders of them.")
]
ClassifierOption = Annotated[
    str | None,
    typer.Option(
        "--classifier",
        metavar="C",
        help="knn, lda, logistic, svm, tree, forest, boosting, mlp, ssae, cnn-lstm or "
        "mvnn-bilstm. Default: the recipe's.",
    ),
]
ControlsOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--controls",
        metavar="PATH",
        help="For recipe background: the controls' recordings; DATA is then the patients'.",
    ),
]
FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="MODEL", help="Personalise this model with the wearer's data."),
]
SimulateOption = Annotated[
    int,
    typer.Option(
        "--simulate",
        metavar="N",
        help="Also train on N rounds of simulated absences and artefacts, added to the data.",
    ),
]
FalseAlertsOption = Annotated[
    float | None,
    typer.Option(
        "--false-alerts",
        metavar="RATE",
        help="Set the threshold for this many false alerts an hour. Default for absence: 0.05.",
    ),
]
WaveletOption = Annotated[
    str | None,
    typer.Option("--wavelet", metavar="HZ,CENTRE", help="The Morlet wavelet. Default: 12,1."),
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", help="For sampling and simulation.")
]
JobsOption = Annotated[
    int, typer.Option("--jobs", "-j", metavar="N", help="Processes to use; -1 is one a core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
CacheOption = Annotated[
    bool, typer.Option("--cache/--no-cache", help="Keep features on disk for the next run.")
]


def choose_recipe(name: str | None, wavelet: str | None) -> "Recipe":
    """The recipe that `--recipe` and `--wavelet` ask for."""
    from ictaband_gen.recipes import get_recipe
    from ictaband_gen.wavelet import Wavelet

    recipe = get_recipe(name or "absence")
    if wavelet is None:
        return recipe
    if not recipe.uses_wavelet:
        raise IctabandError(f"recipe {recipe.name} has no such wavelet; leave out --wavelet")
    try:
        frequency, centre = map(float, wavelet.split(","))
    except ValueError:
        raise IctabandError(f"--wavelet {wavelet} is not two numbers; write 12,1") from None
    return dataclasses.replace(recipe, wavelet=Wavelet.design(frequency, centre))


def forbid(flag: str, reason: str, **others: object) -> None:
    """Refuse flags that would be ignored beside `flag`."""
    for name, value in others.items():
        if value:
            other = f"--{name.rstrip('_').replace('_', '-')}"
            raise IctabandError(f"{other} cannot go with {flag}, {reason}; leave one out")


def open_groups(
    data: list[Path], controls: list[Path] | None, recipe: "Recipe", reading: "ReadOptions"
) -> tuple[list["Recording"], list[str]]:
    """As `open_data`, with `--controls`."""
    from ictaband.training import with_groups

    if not recipe.screens:
        forbid(f"recipe {recipe.name}", "which compares no groups", controls=controls)
    if not controls:
        return open_data(data, reading)
    patients, others = open_data(data, reading), open_data(controls, reading)
    return with_groups(patients[0], others[0]), patients[1] + others[1]


def open_data(data: list[Path], reading: "ReadOptions") -> tuple[list["Recording"], list[str]]:
    """The recordings that open, and why the others do not. If none opens, the first reason."""
    from ictaband.recordings import find_recordings

    failures: list[IctabandError] = []
    recordings = find_recordings(data, reading, on_error=lambda _, error: failures.append(error))
    if failures and not recordings:
        raise failures[0]
    for failure in failures:
        warnings.warn(f"skipped: {failure}", IctabandWarning, stacklevel=2)
    return recordings, [str(failure) for failure in failures]
