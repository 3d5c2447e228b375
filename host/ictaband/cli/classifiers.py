"""The flags that shape a classifier, and the table of `--classifier auto`."""

import ast
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ictaband.cli.output import note, print_table
from ictaband_device.errors import IctabandError

if TYPE_CHECKING:
    from ictaband.selection import Selection

_UNITS = {"": 1, "k": 2**10, "m": 2**20}
_WORDS = ("true", "false", "none")

SettingsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A scikit-learn parameter of the classifier, such as kernel=rbf or max_depth=3.",
    ),
]
FlashBudgetOption = Annotated[
    str | None,
    typer.Option(
        "--flash-budget",
        metavar="BYTES",
        help="Shrink the classifier to this much flash, such as 3000 or 16k (k is 1024).",
    ),
]


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """A value is a Python literal where it reads as one, and else text."""
    parsed: dict[str, Any] = {}
    for setting in settings or []:
        name, _, text = (part.strip() for part in setting.partition("="))
        if not name or not text:
            raise IctabandError(f"--set {setting} is not NAME=VALUE; write max_depth=3")
        try:
            parsed[name] = ast.literal_eval(text.title() if text in _WORDS else text)
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            parsed[name] = text
    return parsed


def parse_flash_budget(text: str | None) -> int | None:
    """Bytes, from a number with an optional k or M."""
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(?:([km])i?)?b?", text, re.IGNORECASE)
    if not match or not (size := int(float(match[1]) * _UNITS[(match[2] or "").lower()])):
        raise IctabandError(f"--flash-budget {text} is no size; write 3000 or 16k")
    return size


def print_selection(selection: "Selection") -> None:
    """The candidates as a table, best first."""
    header = ["classifier", "found", "sensitivity", "false alerts", "an hour", "delay, s", "F1"]
    rows = [
        [
            each.title,
            f"{each.held_out.found}/{each.held_out.seizures}",
            _figure(each.held_out.sensitivity, ".0%"),
            each.held_out.false_alerts,
            _figure(each.held_out.false_alerts_per_hour, ".2f"),
            _figure(each.held_out.median_delay, ".1f"),
            f"{each.f1:.2f}",
            f"{each.cost.flash_bytes:,}",
            f"{each.cost.instructions:,.0f}",
        ]
        for each in selection.candidates
    ]
    print_table([*header, "flash, B", "instructions"], rows)
    print("\nScored on held-out persons. Instructions are for one decision on a Cortex-M4.\n")
    for title, reason in selection.refused.items():
        note(f"{title} is left out: {reason}")


def _figure(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
