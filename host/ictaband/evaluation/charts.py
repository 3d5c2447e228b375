"""The report's pictures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ictaband.detection import Event
from ictaband.evaluation.design import Moments
from ictaband.evaluation.scores import Evaluation, Scored
from ictaband.evaluation.scoring import SWEEP
from ictaband.evaluation.tables import title_of
from ictaband.pictures import ALERT_COLOUR, INK, SEIZURE_COLOUR, UNWATCHED_COLOUR, draw_eeg, mark
from ictaband.recordings import Seizure
from ictaband_gen.montage import Montage

_WATCHED_COLOUR, _HIT_COLOUR, _WARNING_COLOUR = "#9fc3e0", "#1d7a3e", "#7b4fa6"
_LONGEST_EXCERPT = 20.0  # seconds


def _words(scored: Scored) -> tuple[str, str]:
    predicts = scored.model.recipe.pre_ictal
    return ("false prediction", "predicted") if predicts else ("false alert", "found")


def trade_off(results: Sequence[Evaluation]) -> Figure:
    """Sensitivity against false alerts as the threshold moves; without seizures, the latter."""
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    false_label, found_label = _words(results[0].recordings[0])
    has_seizures = all(result.total.seizures for result in results)
    for result in results:
        total = result.total
        found, false = np.sum([scored.sweep for scored in result.recordings], axis=0).T
        hours = total.prediction.interictal / 3600 if result.predicts else total.hours
        rates = false / max(hours, 1e-9)
        # Below some threshold the alerts merge into one, and the curve would turn back.
        shown = slice(min(int(np.argmax(false)), SWEEP.index(0)), None)
        x, y = (rates, 100 * found / total.seizures) if has_seizures else (np.array(SWEEP), rates)
        (line,) = axes.plot(x[shown], y[shown], ".-", label=title_of(result), clip_on=False)
        own = SWEEP.index(0)
        axes.plot(x[own], y[own], "o", color=line.get_color(), ms=12, mfc="none", clip_on=False)
    if has_seizures:
        axes.set_xscale("symlog", linthresh=1)
        axes.set(
            xlabel=f"{false_label}s an hour", ylabel=f"seizures {found_label}, %", ylim=(0, 104)
        )
        axes.set_xlim(0, max(axes.get_xlim()[1], 1))
        if axes.get_xlim()[1] < 20:
            axes.set_xticks([x for x in (0, 0.5, 1, 2, 5, 10) if x <= axes.get_xlim()[1]])
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.set_yscale("symlog", linthresh=1)
        axes.set(xlabel="change of threshold", ylabel=f"{false_label}s an hour")
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    for text in axes.legend().get_texts():
        text.set_parse_math(False)
    return figure


def timeline(recordings: Sequence[Scored]) -> Figure:
    """A bar a recording: when it was watched, and what happened."""
    figure = Figure(figsize=(11, 1.1 + 0.24 * len(recordings)), layout="constrained")
    axes = figure.subplots()
    for row, scored in enumerate(recordings):
        whole = [(scored.since, scored.recording.duration)]
        warned = [(each.alert_at, max(each.end, each.alert_at + 1)) for each in scored.warnings]
        for spans, colour in (
            (whole, UNWATCHED_COLOUR),
            (scored.watched, _WATCHED_COLOUR),
            (warned, _WARNING_COLOUR),
        ):
            bars = [(start / 60, (end - start) / 60) for start, end in spans]
            axes.broken_barh(bars, (row - 0.3, 0.6), color=colour, linewidth=0)
    false_label, found_label = _words(recordings[0])
    marks = [
        (found_label, "o", _HIT_COLOUR, [[s.onset for s, _ in each.hits] for each in recordings]),
        ("missed", "s", SEIZURE_COLOUR, [[s.onset for s in each.misses] for each in recordings]),
        (
            false_label,
            "X",
            ALERT_COLOUR,
            [[e.alert_at for e in each.false_alerts] for each in recordings],
        ),
    ]
    handles = []
    for label, marker, colour, times in marks:
        points = np.array([(time / 60, row) for row, each in enumerate(times) for time in each])
        handles += axes.plot(*points.reshape(-1, 2).T, marker, color=colour, label=label)
    handles.append(Line2D([], [], color=_WATCHED_COLOUR, linewidth=8, label="watched"))
    handles.append(Line2D([], [], color=UNWATCHED_COLOUR, linewidth=8, label="warm-up or fault"))
    if recordings[0].model.recipe.pre_ictal:
        handles.append(Line2D([], [], color=_WARNING_COLOUR, linewidth=8, label="warning on"))
    names = [scored.recording.name[-45:] for scored in recordings]
    axes.set_yticks(range(len(names)), names, size=8, parse_math=False)
    axes.set(xlabel="minutes", ylim=(len(names) - 0.4, -0.6))
    figure.legend(handles=handles, loc="outside upper center", ncols=6, frameon=False)
    return figure


def excerpt(scored: Scored, seizure: Seizure | None, event: Event | None) -> Figure:
    """The EEG around a hit, a miss or a false alert."""
    subject = seizure or event
    assert subject is not None
    figure = Figure(
        figsize=(5.5, 1 + 0.3 * len(scored.model.montage.channels)), layout="constrained"
    )
    axes = figure.subplots()
    start = subject.onset - 3
    stop = start + min(max(subject.duration + 5, 10), _LONGEST_EXCERPT)
    mark(axes, scored.recording.seizures or (), [event] if event else [])
    draw_eeg(axes, scored.recording, scored.model.montage, start, stop)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel("seconds")
    return figure


def synchrony_matrices(moments: Moments, montage: Montage) -> Figure:
    """The mean index of each pair of channels, between seizures and in them."""
    kinds = [kind for kind in (0, 1) if moments.count[kind]]
    size = len(montage.channels)
    figure = Figure(figsize=(1 + 4.2 * len(kinds), 4), layout="constrained")
    panels = figure.subplots(1, len(kinds), squeeze=False)[0]
    for axes, kind in zip(panels, kinds, strict=True):
        matrix = np.full((size, size), np.nan)
        rows, columns = np.triu_indices(size, 1)
        matrix[rows, columns] = matrix[columns, rows] = moments.means[kind]
        image = axes.imshow(matrix, vmin=0, vmax=1)
        axes.set_xticks(range(size), montage.channels, rotation=90, size=8, parse_math=False)
        axes.set_yticks(range(size), montage.channels, size=8, parse_math=False)
        title = ("Between seizures", "In seizures")[kind]
        axes.set_title(f"{title}, {moments.count[kind]:,.0f} windows", size=10, color=INK)
    figure.colorbar(image, ax=list(panels), label="synchrony")
    return figure
