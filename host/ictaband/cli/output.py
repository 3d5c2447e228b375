"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from ictaband_device.files import write_text


def note(text: str) -> None:
    """Tell the user something that is not the result."""
    print(text, file=sys.stderr, flush=True)


def print_or_write(text: str, path: Path | None) -> None:
    """Give a result to standard output, or to the file that `-o` names."""
    if path:
        write_text(path, text)
    else:
        sys.stdout.write(text)


def print_json(result: object) -> None:
    """Print a result as strict JSON."""
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print aligned plain text: the first column to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        aligned = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *aligned]).rstrip())
