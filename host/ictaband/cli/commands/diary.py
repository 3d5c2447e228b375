"""`ictaband diary`."""

from datetime import date, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli.options import JsonFlag
from ictaband.cli.output import note, print_json, print_table
from ictaband_device.errors import IctabandError
from ictaband_device.files import write_text

if TYPE_CHECKING:
    from ictaband.diary import Day, Summary

_YEARS = range(1971, 9000)


def diary(
    file: Annotated[
        Path | None,
        typer.Option("--diary", metavar="FILE", help="The diary, if not the monitor's default."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--since", metavar="DATE", help="The first day: 2026-03-01.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--until", metavar="DATE", help="The last day.")
    ] = None,
    during: Annotated[
        Path | None,
        typer.Option(metavar="REC", help="Only the time of a recording from monitor --record."),
    ] = None,
    device: Annotated[str | None, typer.Option(metavar="ID", help="Only this headband.")] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Such as Europe/Rome, if not this computer's."),
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the days as PNG, SVG or PDF.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Export alerts, faults and coverage.")
    ] = None,
    tsv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Export the alerts as SzCORE events.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the monitor's alerts by day, and how much of each day was watched.

    Example: ictaband diary --since 2026-03-01 --chart march.png --csv march.csv
    """
    from ictaband.diary import Diary, export, summarise
    from ictaband.diary.recording_clock import RecordingClock
    from ictaband.recordings import read_recording

    zone = _zone(timezone)
    start, end = _period(first, last, zone)
    if during and (first or last):
        raise IctabandError("--during sets the period by itself; leave out --since and --until")
    with Diary(file) as opened:
        clock = RecordingClock.of(read_recording(during), opened, zone) if during else None
        if clock:
            start, end = clock.moments[0], clock.moments[-1]
        summary = summarise(opened, start, end, zone, device)
    kept = [source.resolve() for source in (opened.path, during) if source]
    for output in filter(None, (chart, csv, tsv)):
        if output.resolve() in kept:
            raise IctabandError(f"{output} is already in use by this command; give another name")
        kept.append(output.resolve())
    if chart:
        from ictaband.diary.chart import save_chart

        save_chart(summary, chart)
    if csv:
        write_text(csv, export.to_csv(summary))
    if tsv:
        write_text(tsv, export.to_szcore(summary, clock))
        _warn_of_unwatched_time(summary, tsv)
    if as_json:
        print_json(export.to_data(summary))
    else:
        _print_days(summary)


def _zone(name: str | None) -> tzinfo | None:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise IctabandError(f"--timezone {name} is unknown; give one like Europe/Rome") from None


def _date(flag: str, text: str) -> date:
    try:
        if (day := date.fromisoformat(text)).year in _YEARS:
            return day
    except ValueError:
        pass
    raise IctabandError(f"{flag} {text} is not a usable date; write it like 2026-03-01")


def _period(
    first: str | None, last: str | None, zone: tzinfo | None
) -> tuple[float | None, float | None]:
    from ictaband.diary.summary import day_start

    return (
        day_start(_date("--since", first), zone) if first else None,
        day_start(_date("--until", last) + timedelta(days=1), zone) if last else None,
    )


def _warn_of_unwatched_time(summary: "Summary", path: Path) -> None:
    from ictaband.diary.entries import spoken_duration

    others = (
        d.unable_seconds + d.not_listening_seconds + d.predicting_seconds for d in summary.days
    )
    if unwatched := sum(others):
        note(
            f"warning: {spoken_duration(unwatched)} were not watched and have no row in {path}; "
            "SzCORE tools will take them for free of seizures"
        )


def _print_days(summary: "Summary") -> None:
    from ictaband.diary.entries import spoken_duration

    if not summary.days:
        note("the diary has nothing in this period")
        return

    def length(seconds: float) -> str:
        return spoken_duration(seconds) if seconds else "-"

    def row(title: object, days: "list[Day]") -> list[object]:
        alerts, watching = sum(d.alerts for d in days), sum(d.watching_seconds for d in days)
        more = "+" if any(day.unknown_durations for day in days) else ""
        warnings, predicting = (
            sum(d.warnings for d in days),
            sum(d.predicting_seconds for d in days),
        )
        prediction = [warnings if warnings or predicting else "?", length(predicting)]
        return [
            title,
            alerts if alerts or watching else "?",
            (length(sum(day.alert_seconds for day in days)) + more).replace("-+", "?"),
            length(max(day.longest_seconds for day in days)),
            length(watching),
            length(sum(day.unable_seconds for day in days)),
            length(sum(day.not_listening_seconds for day in days)),
            sum(day.faults for day in days),
            *prediction * summary.has_prediction,
        ]

    rows = [row(day.date, [day]) for day in summary.days]
    header = "day|alerts|in alerts|longest|watching|could not watch|not listening|faults"
    header += "|warnings|predicting" * summary.has_prediction
    print_table(header.split("|"), rows + [row("all", summary.days)] * (len(rows) > 1))
    if unknown := sum(day.unknown_durations for day in summary.days):
        print(f"+ Alerts whose end never arrived, and whose duration is not counted: {unknown}")
    if undated := sum(alert.not_before is not None for alert in summary.alerts):
        print(f"Alerts raised out of earshot, counted on the day they became known: {undated}")
    if losses := sum(day.losses for day in summary.days):
        print(f"Restarts and overflows, at which the headband may have lost alerts: {losses}")
    if summary.tests:
        print(f"Test alerts, not counted: {len(summary.tests)}")
