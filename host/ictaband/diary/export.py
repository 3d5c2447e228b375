"""A summary as CSV, SzCORE TSV or plain data."""

import csv
import io
from dataclasses import asdict
from typing import Any

from ictaband.diary.entries import Coverage, Kind, iso_time, local_time
from ictaband.diary.recording_clock import RecordingClock
from ictaband.diary.summary import Alert, Summary
from ictaband.recordings import Seizure, szcore_tsv

_CSV_COLUMNS = ("start", "seconds", "kind", "cause", "channels", "device", "model", "via", "text")
_UNKNOWN_DURATION = 1.0  # SzCORE needs a length; this is one window


def as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula, a number or a date."""
    return cell if not cell or cell[0].isalpha() else f"'{cell}"


def to_csv(summary: Summary) -> str:
    """A row for each alert, warning, test alert, fault, loss and period of coverage, by time."""
    rows: list[tuple[float, float | None, list[str]]] = []
    for span in summary.spans:
        rows.append((span.start, span.end - span.start, [span.state.value, *[""] * 6]))
    kinds = {"alert": summary.alerts, "test-alert": summary.tests, "warning": summary.warnings}
    for kind, alert in ((name, each) for name in kinds for each in kinds[name]):
        text = ""
        if alert.not_before is not None:
            text = f"at an unknown time since {iso_time(alert.not_before, summary.zone)}"
        cells = [kind, "", "", alert.device, alert.model, alert.via, text]
        rows.append((alert.onset, alert.duration, cells))
    for note in summary.notes:
        cells = [note.kind, note.cause, note.channels, note.device, note.model, note.via, note.text]
        rows.append((note.at, note.duration if note.kind == Kind.FAULT_CLEARED else None, cells))
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(_CSV_COLUMNS)
    for start, seconds, cells in sorted(rows, key=lambda row: row[0]):
        length = "" if seconds is None else f"{seconds:.2f}"
        writer.writerow([iso_time(start, summary.zone), length, *map(as_text, cells)])
    return "\ufeff" + table.getvalue()  # without the mark, Excel does not read UTF-8


def to_szcore(summary: Summary, clock: RecordingClock | None = None) -> str:
    """`sz` rows for alerts, `bckg` rows for the rest of the watched time, and no row otherwise."""
    start, end = summary.start, summary.end
    clock = clock or RecordingClock(local_time(start, summary.zone), [start, end], [0, end - start])
    length = clock.seconds[-1]
    seizures = [_seizure(alert, clock) for alert in summary.alerts if alert.not_before is None]
    header, _ = szcore_tsv([], length, clock.began).splitlines(keepends=True)
    rows: list[str] = []
    for events, kind in ((seizures, "sz"), (_background(summary, seizures, clock), "bckg")):
        if events:
            rows += szcore_tsv(events, length, clock.began, kind).splitlines(keepends=True)[1:]
    return header + "".join(sorted(rows, key=lambda row: float(row.partition("\t")[0])))


def _seizure(alert: Alert, clock: RecordingClock) -> Seizure:
    known = alert.duration or max(alert.alert_at - alert.onset, _UNKNOWN_DURATION)
    onset = clock.seconds_at(alert.onset)
    return Seizure(onset, min(known, clock.seconds[-1] - onset))


def _background(summary: Summary, seizures: list[Seizure], clock: RecordingClock) -> list[Seizure]:
    pieces = []
    for span in summary.spans:
        if span.state == Coverage.WATCHING:
            at, end = clock.seconds_at(span.start), clock.seconds_at(span.end)
            for seizure in seizures:
                if seizure.end > at and seizure.onset < end:
                    pieces.append(Seizure(at, seizure.onset - at))
                    at = seizure.end
            pieces.append(Seizure(at, end - at))
    return [piece for piece in pieces if piece.duration >= 0.01]


def to_data(summary: Summary) -> dict[str, Any]:
    """The summary in JSON's types, with times in ISO 8601."""

    def plain(row: Any, *times: str) -> dict[str, Any]:
        values = asdict(row)
        known = [name for name in times if values[name] is not None]
        return {**values, **{name: iso_time(values[name], summary.zone) for name in known}}

    warnings = [plain(each, "onset", "alert_at", "not_before") for each in summary.warnings]
    for warning in warnings:
        warning["warned_at"] = warning.pop("alert_at")
    return {
        "start": iso_time(summary.start, summary.zone),
        "end": iso_time(summary.end, summary.zone),
        "days": [{**asdict(day), "date": day.date.isoformat()} for day in summary.days],
        "alerts": [plain(alert, "onset", "alert_at", "not_before") for alert in summary.alerts],
        "warnings": warnings,
        "tests": [plain(alert, "onset", "alert_at") for alert in summary.tests],
        "coverage": [plain(span, "start", "end") for span in summary.spans],
        "notes": [plain(note, "at", "onset", "received") for note in summary.notes],
    }
