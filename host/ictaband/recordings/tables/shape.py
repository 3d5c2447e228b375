"""How a table is written: its separator, its decimal mark, its header and its first row."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ictaband.recordings import text
from ictaband.recordings.electrodes import is_scalp, split_label
from ictaband.recordings.units import microvolts_per
from ictaband_device.errors import IctabandError

_SAMPLE_LINES = 400
_MAX_COLUMNS = 512
_UNIT_WORDS = re.compile(r"[um\u03bc]?s|sec|seconds?|units?|-|")
_DATE = r"[\d./-]{6,11}|(\d\d?\.?[ -])?[^\W\d]{3,9}\.?[ -](\d\d?,? )?\d{2,4}"
COMMENT_MARKS = ("%", "//", "```", "# ")


class NotATableError(IctabandError):
    """The file is something else, so a search of a folder passes it by."""


@dataclass(frozen=True)
class Shape:
    """What the first lines of a table show."""

    separator: str
    decimals: tuple[str, ...]
    """The decimal mark of each column."""
    preamble: str
    """All lines above the first row."""
    first_line: int
    names: tuple[str, ...] | None
    """One for each column, with the unit from a row of units in brackets."""
    width: int
    rows: tuple[list[str], ...]
    """The first rows, tidied."""


def _cells(path: Path, line: str, separator: str) -> list[str]:
    """Line by line, so that a stray quote in a title swallows nothing."""
    cells = [text.tidy(cell) for _, row in text.split_rows(path, [line], separator) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_time_text(cell: str) -> bool:
    """Whether a cell holds a time of day, with or without a date."""
    return bool(re.match(rf"(({_DATE}),?[ T]+)?\d{{1,2}}:\d\d", cell))


def _is_row(cells: list[str]) -> bool:
    """Whether values outnumber words. A lone word may be a note beside a lone number."""
    values = sum(text.is_number(cell) or is_time_text(cell) for cell in cells)
    words = sum(not text.is_missing(cell) for cell in cells) - values
    return values > 0 and values >= words


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("%", "#")) and not text.is_missing(cells[0])  # as #DIV/0! is


def _separator(path: Path, lines: list[str], decimal: str | None) -> str:
    body = [line.strip(" \r\n") for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 2 :][-40:]

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, line)) for line in body) > len(body)

    if most(r"[+-]?\d+,\d+"):  # one number with a decimal comma, or two whole numbers
        above = [line for line in lines if re.search(r"[^\W\d]", line)]
        if decimal or above:
            return ";" if decimal == "comma" or (not decimal and "," not in above[-1]) else ","
        if not any(re.search(r",-", line) for line in lines):
            raise IctabandError(
                f"{path}: {body[0]!r} could be one number or two; "
                "give --decimal comma or --decimal point"
            )
    if most(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?( +[+-]?\d+(,\d+)?([eE][+-]?\d+)?)+"):
        return " "
    for separator in text.SEPARATORS:
        rows = [_cells(path, line, separator) for line in body]
        if 2 * sum(len(row) > 1 and _is_row(row) for row in rows) > len(rows):
            return separator
    # One column: any separator will do that is not part of a number.
    return next((mark for mark in ";\t," if most(rf".*{mark}")), "\t")


def _is_units(cells: list[str]) -> bool:
    units = [cell.strip("[]() ").lower() for cell in cells]
    return not any(is_scalp(split_label(cell)[0]) for cell in cells) and 2 * sum(
        bool(microvolts_per(unit) or _UNIT_WORDS.fullmatch(unit)) for unit in units
    ) >= len(units)


def _names(above: list[list[str]], width: int) -> list[str] | None:
    """The header, from the rows above the first row of samples."""
    above = [cells for cells in above if cells]
    units: list[str] = []
    if len(above) > 1 and len(above[-2]) >= width and _is_units(above[-1]):
        units = [unit.strip("[]() -") for unit in above.pop()]
    if not above:
        return None
    names = above[-1]
    if names[0].startswith(("#", "%")):
        names = [name for name in (names[0].lstrip("#% "), *names[1:]) if name] or ["#"]
        if len(names) != width or re.search("[=:]", "".join(names)):
            return None
    if len(names) == 1 and re.search("[=:]", names[0]):
        return None
    units += [""] * len(names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]


def _counts_up(cells: list[str], first: int) -> bool:
    return len(cells) > 2 and cells == [str(first + i) for i in range(len(cells))]


def find_shape(path: Path, decimal: str | None) -> Shape:
    """Look at the start of a file."""
    lines = text.first_lines(path, _SAMPLE_LINES)
    if not any(line.strip() for line in lines):
        raise NotATableError(f"{path} is empty; export it again")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", "".join(lines)[:4000])) > 40:
        raise NotATableError(
            f"{path} is not an EDF or BDF file, nor a text table; export it as one of these"
        )
    separator = _separator(path, lines, decimal)
    rows = [_cells(path, line, separator) for line in lines]
    valued = [at for at, cells in enumerate(rows) if _is_row(cells) and not _is_comment(cells)]
    if len(valued) < 2 or 3 * len(valued) < sum(map(bool, rows[valued[0] :])):
        raise NotATableError(f"{path} holds no table of samples; give an EDF file or such a table")
    width = Counter(len(rows[at]) for at in valued).most_common(1)[0][0]
    if width > _MAX_COLUMNS:
        raise IctabandError(
            f"{path} has {width} columns; a table needs a row for each sample, so transpose it"
        )
    first = _first_row(rows, valued, width)
    names = _names(rows[:first], width)
    numbered = rows[first][1:] if not rows[first][0] else rows[first]
    if names is None and (_counts_up(numbered, 0) or _counts_up(numbered, 1)):
        names, first = rows[first], first + 1  # pandas numbers columns that have no names
    sample = tuple(rows[at] for at in valued if at >= first)
    fitted = _fitted(path, names, width, sample, separator)
    positions = range(max(width, len(fitted or ())))
    columns = [[row[at] for row in sample if at < len(row)] for at in positions]
    shown = {text.evident_mark(cells) for cells in columns}
    return Shape(
        separator=separator,
        decimals=tuple(text.decimal_mark(path, own, separator, decimal, shown) for own in columns),
        preamble="".join(lines[:first]),
        first_line=first + 1,
        names=fitted,
        width=width,
        rows=sample,
    )


def _first_row(rows: list[list[str]], valued: list[int], width: int) -> int:
    """Where the samples begin. Details above the header, such as `rate,250`, look like rows."""
    in_words = not any(_starts_with_value(rows[at]) for at in valued[-9:])
    typical = (at for at in valued if in_words or _starts_with_value(rows[at]))
    first = next((at for at in typical if len(rows[at]) == width), valued[0])
    # A faulty row just above must be reported as one, and not be taken for the header.
    while first and (cells := rows[first - 1]):
        below_header = first > 1 and len(rows[first - 2]) >= width and first - 2 not in valued
        is_lost = all(text.is_missing(cell) and cell != "-" for cell in cells)
        has_fractions = width > 2 and sum(text.is_number(c) and not c.isdigit() for c in cells) > 1
        is_sample = below_header or has_fractions or _starts_with_value(cells)
        if not (is_lost or (first - 1 in valued and is_sample)):
            break
        first -= 1
    return first


def _starts_with_value(cells: list[str]) -> bool:
    return _is_row(cells[:1]) or text.is_missing(cells[0])


def _fitted(
    path: Path, names: list[str] | None, width: int, rows: tuple[list[str], ...], separator: str
) -> tuple[str, ...] | None:
    if names is None or (len(names) == 1 and width > 1):  # a title
        return None
    if len(names) == width - 1 and _counts_up([row[0] for row in rows], 1):
        return ("", *names)  # R writes no name above its row numbers
    if separator == " " and len(names) != width:
        joined = re.findall(r"(?:EEG )?\S+(?: [(\[]\S+[)\]])?", " ".join(names))
        return tuple(joined) if len(joined) == width else None
    if len(names) < width:
        raise IctabandError(
            f"{path} has {len(names)} column names above rows of {width} values; "
            "name each column, and do not use commas both between and inside numbers"
        )
    return tuple(names)
