"""The entry point: finds the commands, and turns errors and warnings into single lines."""

import importlib
import os
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from ictaband.cli import commands
from ictaband.cli.output import note
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_device.version import __version__

USER_MISTAKE = 2


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ictaband {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Seizure detectors for EEG headbands. A research tool, not a medical device.

    Start with: ictaband demo
    """


def make_app() -> typer.Typer:
    """The Typer application with every module of `commands` registered."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command()(
            getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name)
        )
    return app


def _one_line(text: object) -> str:
    return " ".join(str(text).splitlines())


def main() -> None:
    """Run the command line."""
    warnings.simplefilter("always", IctabandWarning)
    warnings.showwarning = lambda message, *_, **__: note(f"warning: {_one_line(message)}")
    try:
        make_app()(prog_name="ictaband")
    except IctabandError as error:
        note(f"error: {_one_line(error)}")
        sys.exit(USER_MISTAKE)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wants. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(f"error: {_one_line(place + (error.strerror or str(error)))}")
        sys.exit(USER_MISTAKE)
