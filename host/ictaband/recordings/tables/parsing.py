"""The rows of a table as numbers. Samples go to a temporary file, so memory stays small."""

import math
import re
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictaband.recordings import text
from ictaband.recordings.notices import shown
from ictaband.recordings.source import Samples
from ictaband.recordings.tables.layout import Layout
from ictaband.recordings.tables.shape import COMMENT_MARKS, Shape, is_time_text
from ictaband_device.errors import IctabandError

_BLOCK_ROWS = 8192
_IN_MEMORY_BYTES = 16 << 20
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M)?", re.IGNORECASE)

Row = tuple[int, list[str]]


class ParsedTable:
    """Every row that stands for a sample. A value that is missing is NaN."""

    def __init__(self, path: Path, shape: Shape, layout: Layout) -> None:
        self._path, self._shape, self._layout = path, shape, layout
        self._store = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._store.close)
        self._lock = threading.Lock()
        self.separator_rows: list[int] = []  # lines of bare separators among the samples
        self._bare: list[int] = []  # such lines since the last sample
        channels = [column.position for column in layout.channels]
        self._clocks = [at for at in (layout.time, layout.counter) if at is not None]
        self._positions = channels + self._clocks
        self._width = max(shape.width, len(shape.names or ()))
        lines, clocks, present = [], [], []
        for numbers, values in self._blocks():
            samples = values[:, : len(channels)]
            self._store.write(samples.tobytes())
            present.append(np.isfinite(samples))
            clocks.append(values[:, len(channels) :].copy())
            lines.append(np.array(numbers, dtype=np.uint32))
        if not lines:
            raise IctabandError(f"{path} has no samples below its header; export it again")
        self.lines: NDArray[np.uint32] = np.concatenate(lines)
        self.present: NDArray[np.bool_] = np.concatenate(present)
        columns = dict(zip(self._clocks, np.concatenate(clocks).T, strict=True))
        self.times: Samples | None = None if layout.time is None else columns[layout.time]
        self.counter: Samples | None = None if layout.counter is None else columns[layout.counter]

    def frames(self, first: int, stop: int) -> Samples:
        """Rows x channels."""
        channels = len(self._layout.channels)
        with self._lock:
            self._store.seek(first * channels * 8)
            return np.frombuffer(self._store.read((stop - first) * channels * 8)).reshape(
                -1, channels
            )

    def _blocks(self) -> Iterator[tuple[Sequence[int], Samples]]:
        """Line numbers, and those rows x the columns in use."""
        above = self._shape.first_line - 1 + self._layout.skip_first_row
        lines = islice(text.read_lines(self._path), above, None)
        while block := list(islice(lines, _BLOCK_ROWS)):
            if any('"' in line for line in block):  # a quoted cell may span lines, and so blocks
                yield from self._cell_by_cell(chain(block, lines), above)
            elif (values := self._all_at_once(block)) is not None:
                yield range(above + 1, above + 1 + len(block)), values
            else:
                yield from self._cell_by_cell(block, above)
            above += len(block)

    def _all_at_once(self, lines: list[str]) -> Samples | None:
        """NumPy's much faster parser, for lines that are all whole rows of plain numbers."""
        shape = self._shape
        if self._bare or any(shape.decimals[at] != "." for at in self._positions):
            return None
        separator = None if shape.separator == " " else shape.separator
        widths = {line.count(separator) + 1 if separator else len(line.split()) for line in lines}
        if not shape.width <= min(widths) <= max(widths) <= self._width:
            return None
        if any(line.startswith(COMMENT_MARKS) or line.isspace() for line in lines):
            return None
        try:
            return np.loadtxt(
                lines, delimiter=separator, usecols=self._positions, comments=None, ndmin=2
            )
        except ValueError:
            return None

    def _cell_by_cell(
        self, lines: Iterable[str], above: int
    ) -> Iterator[tuple[Sequence[int], Samples]]:
        rows = self._rows(lines, above)
        while block := list(islice(rows, _BLOCK_ROWS)):
            columns = [
                (self._times if at == self._layout.time else self._numbers)(block, at)
                for at in self._positions
            ]
            yield [line for line, _ in block], np.stack(columns, axis=1)

    def _rows(self, lines: Iterable[str], above: int) -> Iterator[Row]:
        shape, layout, width = self._shape, self._layout, self._width
        positions = [one.position for one in layout.channels]
        for number, cells in text.split_rows(self._path, lines, shape.separator):
            line = above + number
            if not cells or cells[0].startswith(COMMENT_MARKS):
                continue
            if len(cells) > width and any(map(text.tidy, cells[width:])):
                raise IctabandError(
                    f"{self._path}, line {line} has {len(cells)} values where the others have "
                    f"{width}; mend that line, or quote numbers that hold a separator"
                )
            count = len(cells)
            if count < shape.width and layout.time is not None and layout.time >= count:
                cells = []  # cut off before its time, so its last value may be cut too
            cells += [""] * (width - len(cells))
            if not text.tidy(cells[positions[0]]) and not any(
                text.tidy(cells[p]) for p in positions
            ):
                # An event row or an empty one. If a sample is lost, the times will show it.
                if count > 1 and not any(cells):
                    self._bare.append(line)
                continue
            if self._bare:
                self.separator_rows += self._bare
                self._bare = []
            yield line, cells

    def _numbers(self, block: Sequence[Row], position: int) -> Samples:
        cells = [row[position] for _, row in block]
        joined, mark = "\n".join(cells), self._shape.decimals[position]
        if "_" not in joined and (mark == "." or "." not in joined):
            plain = cells if mark == "." else joined.replace(",", ".").split("\n")
            try:
                return np.array(plain, dtype=np.float64).reshape(len(block))
            except ValueError:
                pass
        return np.array([self._number(line, row[position], mark) for line, row in block])

    def _number(self, line: int, cell: str, mark: str) -> float:
        cell = text.tidy(cell)
        number = text.to_number(cell, mark)
        if number is None and not text.is_missing(cell):
            name = "point" if mark == "." else "comma"
            kind = f"a number with a decimal {name}" if text.is_number(cell) else "a number"
            raise IctabandError(
                f"{self._path}, line {line}: {shown(cell)} is not {kind}; mend or empty that cell"
            )
        return math.nan if number is None else number

    def _times(self, block: Sequence[Row], position: int) -> Samples:
        if not has_time_text(self._shape, position):
            return self._numbers(block, position)
        return np.array([self._time(line, text.tidy(row[position])) for line, row in block])

    def _time(self, line: int, cell: str) -> float:
        """Seconds since 1970 for an ISO date; else since midnight, as 01/02 could be either."""
        if cell[4:5] == "-":
            try:
                moment = datetime.fromisoformat(cell)
                return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            except ValueError:
                pass
        found = _TIME_OF_DAY.search(cell)
        seconds = text.clock_seconds(found[0]) if found else None
        if seconds is None and not text.is_missing(cell):
            raise IctabandError(
                f"{self._path}, line {line}: {shown(cell)} is not a time; mend or empty that cell"
            )
        return math.nan if seconds is None else seconds


def has_time_text(shape: Shape, position: int) -> bool:
    """Whether a column gives its times as text, and so in seconds once parsed."""
    return any(is_time_text(row[position]) for row in shape.rows[-9:] if position < len(row))
