"""A text table as a source of samples."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from threading import Lock
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from ictaband.recordings.electrodes import is_scalp, split_label
from ictaband.recordings.notices import warn
from ictaband.recordings.options import ReadOptions
from ictaband.recordings.source import MAX_RATE, MIN_RATE, Samples, Signal, Source, Stretch
from ictaband.recordings.tables import timing
from ictaband.recordings.tables.layout import find_layout
from ictaband.recordings.tables.parsing import ParsedTable, has_time_text
from ictaband.recordings.tables.shape import find_shape
from ictaband_device.errors import IctabandError

_RATE_TOLERANCE = 0.05
_BACKWARD_SECONDS = 1.0  # arrival times jitter, but not by this much
_MAX_SECONDS = 366 * 86_400

# A folder of tables must not hold a temporary file for each, so only the last few stay parsed.
_KEPT_TABLES = 2
_parsed: OrderedDict[str, ParsedTable] = OrderedDict()
_parsed_lock = Lock()


class TableSource(Source):
    """A table with a row for each sample. Opening reads it through, to find its gaps."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._key = path, uuid4().hex
        shape = find_shape(path, options.decimal)
        self._layout = layout = find_layout(path, shape)
        self._shape = replace(shape, rows=shape.rows[-9:])
        self.format = layout.format
        table = self._table()
        self._rows = len(table.lines)
        rate, positions = self._place_rows(table, options.rate)
        whole = self._whole_rows(table)
        self.signals = tuple(
            Signal(
                column.label,
                rate,
                column.unit,
                None if table.present[whole, at].all() else "has missing values",
                layout.limits,
            )
            for at, column in enumerate(layout.channels)
        )
        self.stretches = _stretches(positions, whole, rate)
        self._path = path.absolute()

    def _table(self) -> ParsedTable:
        with _parsed_lock:
            if self._key not in _parsed:
                _parsed[self._key] = ParsedTable(self._path, self._shape, self._layout)
            _parsed.move_to_end(self._key)
            if len(_parsed) > _KEPT_TABLES:
                _parsed.popitem(last=False)
            return _parsed[self._key]

    def read(self, signals: Sequence[int], stretch: Stretch, first: int, stop: int) -> Samples:
        table = self._table()
        if len(table.lines) < self._rows:
            raise IctabandError(f"{self._path} shrank while it was read; try again")
        return table.frames(stretch.position + first, stretch.position + stop)[:, list(signals)].T

    def _whole_rows(self, table: ParsedTable) -> NDArray[np.bool_]:
        """Rows with a value for each electrode. A sparse column spoils only itself."""
        labels = [column.label for column in self._layout.channels]
        needed = table.present.mean(axis=0) > 0.5
        electrodes = needed & [is_scalp(split_label(label)[0]) for label in labels]
        if electrodes.any():
            needed = electrodes
        whole = np.asarray(table.present[:, needed].all(axis=1))
        if not needed.any() or not whole.any():
            raise IctabandError(f"{self._path} has no row with a value for each channel")
        if not whole.all():
            warn(
                f"{self._path}, line {table.lines[np.argmin(whole)]}: a value is missing; "
                f"{np.sum(~whole)} such row(s) are left as gaps"
            )
        return whole

    def _place_rows(
        self, table: ParsedTable, given: float | None
    ) -> tuple[float, timing.Positions]:
        """The rate, and the position of each row."""
        path, layout = self._path, self._layout
        counted = None if table.counter is None else timing.counted_positions(table.counter)
        seconds = self._seconds(table, given)
        if counted is None and seconds is None and table.times is not None:
            counted = timing.counted_positions(table.times)
        positions = np.arange(len(table.lines)) if counted is None else counted
        measured = None
        if seconds is not None:
            measured = timing.measured_rate(seconds, positions, layout.likely_rates)
        rate = given or layout.rate or measured
        if rate is None:
            raise IctabandError(f"{path} does not show its sampling rate; give it with --rate HZ")
        if not MIN_RATE <= rate <= MAX_RATE:
            advice = "give --rate HZ if that is wrong"
            if layout.format == "Mind Monitor":
                advice = "set Mind Monitor's recording interval to Constant"
            raise IctabandError(
                f"{path} has {rate:g} rows a second, and EEG is read at {MIN_RATE} to "
                f"{MAX_RATE}; {advice}"
            )
        if given and layout.rate and given != layout.rate:
            warn(f"{path} states {layout.rate:g} Hz; using --rate {given:g}")
        if seconds is not None and measured:
            if abs(measured / rate - 1) <= _RATE_TOLERANCE:
                positions = timing.stamped_positions(seconds, positions, rate)
            elif given:
                warn(f"{path} has time stamps for {measured:g} Hz; using --rate {rate:g} instead")
            else:
                raise IctabandError(
                    f"{path} states {rate:g} Hz, but its time stamps show {measured:g} Hz; "
                    "give the true one with --rate HZ"
                )
        if layout.likely_rates and not given and rate not in layout.likely_rates:
            warn(
                f"{path}: the time stamps show {rate:g} Hz, which is unusual for {layout.format}; "
                "samples may be lost, and --rate HZ overrides it"
            )
        if seconds is None and counted is None and table.separator_rows:
            warn(
                f"{path}, line {table.separator_rows[0]}: skipping an empty row; "
                "write NaN in it if a sample is lost there"
            )
        return rate, positions

    def _seconds(self, table: ParsedTable, given: float | None) -> Samples | None:
        """The time of each row, if the table has usable ones."""
        if table.times is None or self._layout.time is None:
            return None
        known = np.flatnonzero(np.isfinite(table.times))
        if len(known) < 2:
            return None
        times = table.times
        if len(known) < len(times):
            times = _filled(times, known)
        is_text = has_time_text(self._shape, self._layout.time)
        seconds = timing.in_seconds(times, 1.0 if is_text else self._layout.time_unit)
        if seconds is None:
            return None
        steps = np.diff(seconds)
        wrong = np.flatnonzero((steps < -_BACKWARD_SECONDS) | (steps > _MAX_SECONDS))
        if len(wrong):
            problem = (
                f"{self._path}, line {table.lines[wrong[0] + 1]}: "
                f"the time jumps by {steps[wrong[0]]:+g} s"
            )
            if not given:
                raise IctabandError(
                    f"{problem}; split the file there, or give --rate HZ to ignore the times"
                )
            warn(f"{problem}; ignoring the times")
            return None
        if 1e9 < seconds[0] < 5e9:
            self.start_time = datetime.fromtimestamp(seconds[0], UTC).replace(tzinfo=None)
        return seconds


def _filled(times: Samples, known: NDArray[np.intp]) -> Samples:
    """Times for the rows that have none, as some programs stamp only a packet's first row."""
    rows = np.arange(len(times))
    period = np.median(np.diff(times[known]) / np.diff(known))
    nearest = known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]
    return np.asarray(times[nearest] + (rows - nearest) * period)


def _stretches(
    positions: timing.Positions, whole: NDArray[np.bool_], rate: float
) -> tuple[Stretch, ...]:
    joined = whole[:-1] & whole[1:] & (np.diff(positions) == 1)
    firsts = np.flatnonzero(whole & np.concatenate([[True], ~joined])).tolist()
    lasts = np.flatnonzero(whole & np.concatenate([~joined, [True]])).tolist()
    return tuple(
        Stretch(int(positions[first]) / rate, (last + 1 - first) / rate, first)
        for first, last in zip(firsts, lasts, strict=True)
    )
