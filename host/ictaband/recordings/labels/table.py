"""Seizures from a table: SzCORE and BIDS events, TUSZ, or one typed in a spreadsheet."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import PureWindowsPath

from ictaband.recordings import text
from ictaband.recordings.labels.marks import DAY, Mark, Target, fits, means_seizure, words
from ictaband.recordings.labels.sheet import Row, Sheet
from ictaband.recordings.notices import shown, warn
from ictaband.recordings.paths import bare_name
from ictaband_device.errors import IctabandError

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
}
_WITH_UNIT = re.compile(r"(.*\d) ?([a-z]+)", re.IGNORECASE)
_PERSON_COLUMN = re.compile(r"(patient|subject|participant|person)( id| name)?")
_TIME_ROLES = ("start", "end", "duration")


@dataclass(frozen=True)
class _Time:
    seconds: float
    form: str  # "exact", "h:mm:ss", "m:ss" or "clock"


def table_marks(sheet: Sheet, target: Target) -> list[Mark] | None:
    """The seizures of one recording, or None if the table names files and not this one."""
    rows = _own_rows(sheet, target)
    if rows is None:
        return None
    _check_duration(sheet, rows, target)
    timed = [sheet.columns[role] for role in _TIME_ROLES if role in sheet.columns]
    cells = [_split_unit(row[at])[0] for _, row in sheet.rows for at in timed]
    decimal = text.decimal_mark(sheet.path, cells, sheet.separator, target.options.decimal, set())
    events = [_Event(sheet, row, decimal, target) for row in _seizure_rows(sheet, rows, target)]
    return _on_the_right_clock(sheet, events, target)


def _own_rows(sheet: Sheet, target: Target) -> list[Row] | None:
    for line, cells in sheet.rows:
        if any(cells[len(sheet.names) :]):
            raise IctabandError(
                f"{sheet.path}, line {line} has more cells than there are column names; "
                "quote the cells that hold a separator"
            )
    if "file" not in sheet.columns:
        for at, name in enumerate(sheet.names):
            owners = {cells[at] for _, cells in sheet.rows} - {""}
            if _PERSON_COLUMN.fullmatch(words(name)) and len(owners) > 1:
                raise IctabandError(
                    f"{sheet.path} lists {len(owners)} persons under {shown(name)}; "
                    "add a column `file` that names each event's recording"
                )
        return sheet.rows
    own, named = [], ""
    for line, cells in sheet.rows:
        named = cells[sheet.columns["file"]] or named  # a merged cell is saved once
        if not named:
            raise IctabandError(f"{sheet.path}, line {line} names no file; fill in that cell")
        if _is_file(named, target):
            own.append((line, cells))
    times = [sheet.columns[role] for role in _TIME_ROLES if role in sheet.columns]
    # A file's name without times says that it has no seizures.
    return [row for row in own if any(row[1][at] for at in times)] if own else None


def _is_file(named: str, target: Target) -> bool:
    *folders, name = [text.tidy(part).casefold() for part in PureWindowsPath(named).parts or [""]]
    own = [text.tidy(part).casefold() for part in target.path.absolute().parts]
    if name not in (own[-1], text.tidy(bare_name(target.path)).casefold()):
        return False
    return not folders or folders[-1] in (own[-2], "..")


def _check_duration(sheet: Sheet, rows: list[Row], target: Target) -> None:
    if rows and "recording duration" in sheet.columns:
        line, cells = rows[0]
        stated = text.to_number(cells[sheet.columns["recording duration"]], ".")
        if stated and abs(stated - target.duration) > 2:
            warn(
                f"{sheet.path}, line {line}: these labels are for a recording of {stated:g} s, "
                f"and {target.path.name} lasts {target.duration:g} s"
            )


def _seizure_rows(sheet: Sheet, rows: list[Row], target: Target) -> list[Row]:
    if "type" not in sheet.columns:
        return rows
    at = sheet.columns["type"]
    kinds = [means_seizure(cells[at], target.options) for _, cells in rows]
    unknown = [row for row, kind in zip(rows, kinds, strict=True) if kind is None]
    if unknown:
        types = list(dict.fromkeys(shown(cells[at]) for _, cells in unknown))
        problem = f"{sheet.path}, line {unknown[0][0]}: the event type {', '.join(types[:5])}"
        advice = "name the seizure types with --seizure-label TYPE, or '*' for all"
        if not any(kinds):
            raise IctabandError(f"{problem} may or may not be a seizure; {advice}")
        warn(f"{problem} is not counted as a seizure; to change that, {advice}")
    return [row for row, kind in zip(rows, kinds, strict=True) if kind]


def _split_unit(cell: str) -> tuple[str, float | None]:
    found = _WITH_UNIT.fullmatch(cell)
    if found and found[2].lower() in _SECONDS_IN:
        return found[1], _SECONDS_IN[found[2].lower()]
    return cell, None


class _Event:
    """The times of one row."""

    def __init__(self, sheet: Sheet, row: Row, decimal: str, target: Target) -> None:
        self._sheet, self._cells, self._decimal, self._target = sheet, row[1], decimal, target
        self.place = f"{sheet.path}, line {row[0]}"
        start, self.end, self.duration = map(self._time, _TIME_ROLES)
        if start is None or not (self.end or self.duration):
            lack = "start" if start is None else "end or duration"
            raise IctabandError(f"{self.place}: the seizure has no {lack}; fill it in")
        self.start = start

    def _time(self, role: str) -> _Time | None:
        at = self._sheet.columns.get(role)
        if at is None or text.is_missing(self._cells[at]):
            return None
        cell, name = self._cells[at], self._sheet.names[at]
        heading = words(name).split()
        digits, unit = _split_unit(cell)
        if (number := text.to_number(digits, self._decimal)) is not None:
            if {"sample", "samples", "index", "frame", "frames"} & set(heading):
                raise IctabandError(f"{self.place}: {name} counts samples; give seconds")
            named = [_SECONDS_IN[word] for word in heading if word in _SECONDS_IN]
            if not unit and (len(named) > 1 or ":" in name):
                raise IctabandError(f"{self.place}: {shown(cell)} is not {name}; write 0:02:30")
            return _Time(number * (unit or (named[0] if named else 1.0)), "exact")
        if (seconds := text.clock_seconds(cell)) is not None:
            if cell[-1].lower() in "m." or ("clock" in heading and role != "duration"):
                return _Time(seconds * (60 if re.fullmatch(r"\d+:\d+", cell) else 1), "clock")
            if cell.count(":") == 2:
                return _Time(seconds, "h:mm:ss")
            if re.search(r"h:mm(?!:)", name.lower()):
                return _Time(seconds * 60, "h:mm:ss")
            return _Time(seconds, "exact" if re.search(r"(m|min):s", name.lower()) else "m:ss")
        if re.match(r"\d{4}-\d\d-\d\d[ T]\d", cell) and role != "duration":
            try:
                moment = datetime.fromisoformat(cell).replace(tzinfo=None)
                return _Time(
                    (moment - _start_time(self.place, self._target)).total_seconds(), "exact"
                )
            except ValueError:
                pass
        raise IctabandError(
            f"{self.place}: the {role} {shown(cell)} is not a time; write seconds or h:mm:ss"
        )

    def mark(self, *, clock: bool, hours: bool = False) -> Mark:
        """The row's mark if h:mm:ss is the time of day or not, and if 1:30 is h:mm or not."""

        def seconds(time: _Time) -> float:
            value = time.seconds * (60 if time.form == "m:ss" and (hours or clock) else 1)
            if time.form == "clock" or (clock and time.form != "exact"):
                _start_time(self.place, self._target)
                return self._target.since_start(value)
            return value

        onset = seconds(self.start)
        ends = [seconds(self.end)] if self.end else []
        ends += [onset + self.duration.seconds] if self.duration else []
        return Mark(onset, ends[0], self.place) if max(ends) - min(ends) <= 1 else self._clash()

    def _clash(self) -> Mark:
        raise IctabandError(f"{self.place}: the end and the duration disagree; mend one of them")


def _start_time(place: str, target: Target) -> datetime:
    if target.start_time is None:
        raise IctabandError(
            f"{place} gives the time of day, and {target.path.name} does not say when it starts; "
            "give seconds from its start"
        )
    return target.start_time


def _on_the_right_clock(sheet: Sheet, events: list[_Event], target: Target) -> list[Mark]:
    """Times with colons count from the start. Say so where they could mean something else."""
    choice = target.options.label_times
    marks = [event.mark(clock=choice == "clock") for event in events]
    forms = {event.start.form for event in events}
    if target.duration > DAY and ("clock" in forms or (choice == "clock" and forms - {"exact"})):
        raise IctabandError(
            f"{sheet.path} gives times of day, and {target.path.name} lasts over a day; "
            "add the dates, as in 2024-01-31 23:59:00"
        )
    if choice or not forms & {"h:mm:ss", "m:ss"}:
        return marks

    def also_fits(read: Callable[[_Event], Mark]) -> bool:
        try:
            others = [read(event) for event in events]
        except IctabandError:
            return False
        return others != marks and all(fits(mark, target.duration) for mark in others)

    if also_fits(lambda event: event.mark(clock=True)):
        raise IctabandError(
            f"{events[0].place}: the times could be times of day, as {target.path.name} starts at "
            f"{target.start_time:%H:%M:%S}; give --label-times clock or --label-times elapsed"
        )
    if also_fits(lambda event: event.mark(clock=False, hours=True)):
        warn(f"{events[0].place}: reading the times as minutes:seconds; write h:mm:ss to be sure")
    return marks
