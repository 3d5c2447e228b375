"""A picture of a diary: a row a day, with its coverage, its alerts and their totals."""

import os
from collections import defaultdict
from datetime import tzinfo
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ictaband.diary.entries import Coverage, local_time
from ictaband.diary.summary import Summary, split_at_midnight
from ictaband_device.errors import IctabandError
from ictaband_device.files import atomic_file

_FORMATS = (".png", ".svg", ".pdf")
_WATCHING, _UNABLE, _UNHEARD, _ALERT = "#9ecae9", "#f2a93b", "#e4e4e4", "#b2182b"
_PREDICTING, _WARNING = "#d5c8e8", "#5b2d90"
_COLOURS = {
    Coverage.WATCHING: _WATCHING,
    Coverage.PREDICTING: _PREDICTING,
    Coverage.NOT_LISTENING: _UNHEARD,
}
_MOST_LABELS = 62
_HALF_ROW = 0.38


def check_chart_path(path: str | os.PathLike[str]) -> None:
    """Refuse a file name whose format cannot be drawn."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise IctabandError(f"cannot draw {path}; end its name with {', '.join(_FORMATS)}")


def save_chart(summary: Summary, path: str | os.PathLike[str]) -> None:
    """Write the chart as PNG, SVG or PDF, by the file's suffix."""
    check_chart_path(path)
    if not summary.days:
        raise IctabandError("the period has no day to draw; give other dates")
    with atomic_file(path) as staged:
        draw_chart(summary).savefig(staged, dpi=130)


def draw_chart(summary: Summary) -> Figure:
    """The chart as a matplotlib figure."""
    days = summary.days
    figure = Figure((11, 1.7 + 0.26 * min(len(days), _MOST_LABELS)), layout="constrained")
    hours, counts, seconds = figure.subplots(1, 3, sharey=True, width_ratios=(6, 1.3, 1.3))
    _draw_hours(hours, summary)
    unwatched = [not day.watching_seconds and not day.alerts for day in days]
    _draw_totals(counts, "Alerts", [day.alerts for day in days], unwatched)
    _draw_totals(seconds, "Seconds in alerts", [day.alert_seconds for day in days], unwatched)
    step = -(-len(days) // _MOST_LABELS)
    hours.set_yticks(range(0, len(days), step), [f"{day.date:%a %F}" for day in days[::step]])
    hours.set_ylim(len(days) - 0.5, -0.5)
    for axes in (hours, counts, seconds):
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
    prediction = [
        Line2D([], [], color=_WARNING, marker="^", ls="", label="Warning"),
        Patch(color=_PREDICTING, label="Predicting only"),
    ]
    figure.legend(
        handles=[
            Line2D([], [], color=_ALERT, marker="|", mew=2, ms=11, ls="", label="Alert"),
            Patch(color=_WATCHING, label="Watching"),
            Patch(color=_UNABLE, label="Could not watch"),
            Patch(color=_UNHEARD, label="Monitor not listening"),
            *(prediction if summary.has_prediction else []),
        ],
        loc="outside lower center",
        ncols=6,
        frameon=False,
    )
    figure.suptitle("A detector's alerts, not confirmed seizures", x=0.01, ha="left")
    return figure


def _hour(moment: float, zone: tzinfo | None) -> float:
    clock = local_time(moment, zone)
    return clock.hour + clock.minute / 60 + (clock.second + clock.microsecond / 1e6) / 3600


def _draw_hours(axes: Axes, summary: Summary) -> None:
    rows = {day.date: row for row, day in enumerate(summary.days)}
    boxes = defaultdict(list)
    for day, part in split_at_midnight(summary.spans, summary.zone):
        left, right = _hour(part.start, summary.zone), _hour(part.end, summary.zone) or 24.0
        top, bottom = rows[day] - _HALF_ROW, rows[day] + _HALF_ROW
        corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
        boxes[_COLOURS.get(part.state, _UNABLE)].append(corners)
    for colour in (_UNHEARD, _WATCHING, _PREDICTING, _UNABLE):
        axes.add_collection(PolyCollection(boxes[colour], facecolors=colour, linewidths=0))
    at = [rows[local_time(alert.onset, summary.zone).date()] for alert in summary.alerts]
    axes.vlines(
        [_hour(alert.onset, summary.zone) for alert in summary.alerts],
        [row - _HALF_ROW for row in at],
        [row + _HALF_ROW for row in at],
        color=_ALERT,
        clip_on=False,
    )
    for warning in summary.warnings:
        row = rows[local_time(warning.onset, summary.zone).date()]
        axes.plot(_hour(warning.onset, summary.zone), row, "^", color=_WARNING, clip_on=False)
    axes.set_xlim(0, 24)
    axes.set_xticks(range(0, 24, 3), [f"{hour:02}:00" for hour in range(0, 24, 3)])
    axes.set_title("Time of day", loc="left", fontsize=10)


def _draw_totals(axes: Axes, title: str, values: list[float], unwatched: list[bool]) -> None:
    bars = axes.barh(range(len(values)), values, 2 * _HALF_ROW, color=_ALERT)
    if len(values) <= _MOST_LABELS:
        pairs = zip(values, unwatched, strict=True)
        labels = ["not watched" if unknown else f"{value:.0f}" for value, unknown in pairs]
        axes.bar_label(bars, labels, padding=3, fontsize=8)
    axes.set_xlim(0, 1.3 * max(*values, 1))
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.set_title(title, loc="left", fontsize=10)
