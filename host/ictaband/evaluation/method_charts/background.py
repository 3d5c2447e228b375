"""The pictures of recipe `background`, which has a report of its own."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ictaband.evaluation.differences import SIGNIFICANT
from ictaband.evaluation.screening import Screening
from ictaband.pictures import INK
from ictaband_device.features.background import BANDS

_GROUPS = (("control", False, "#6b7785"), ("epilepsy", True, "#c0202a"))
_UNITS = {
    "power": "share of power, log10",
    "asymmetry": "|left / right - 1|",
    "coherence": "phase locking",
    "total": "log10 µV²",
    "slope": "gamma slope",
    "coupling": "modulation of gamma, ‰",
}


def feature_comparison(result: Screening) -> Figure:
    """A panel for each kind of feature, with the two groups side by side in each band."""
    names = result.model.recipe.feature_names
    columns: dict[str, dict[str, list[int]]] = {kind: {} for kind in _UNITS}
    for index, name in enumerate(names):
        kind, band, *_ = name.split("_")
        columns[kind].setdefault(band if band in BANDS else "", []).append(index)
    kinds = [kind for kind in columns if columns[kind]]
    differing = {each.feature for each in result.differences if each.corrected_p <= SIGNIFICANT}
    rows = -(-len(kinds) // 3)
    figure = Figure(figsize=(11.5, 0.4 + 3 * rows), layout="constrained")
    for place, kind in enumerate(kinds, 1):
        axes = figure.add_subplot(rows, min(len(kinds), 3), place)
        for x, indices in enumerate(columns[kind].values()):
            for _, group, colour in _GROUPS:
                values = result.means(group)[:, indices].mean(axis=1)
                _dots(axes, x + (0.2 if group else -0.2), values, colour)
            count = f"{sum(names[index] in differing for index in indices)} of {len(indices)}"
            axes.text(x, 1.01, count, transform=axes.get_xaxis_transform(), ha="center", size=8)
        axes.set_xticks(range(len(columns[kind])), list(columns[kind]))
        axes.set(ylabel=_UNITS[kind], xlim=(-0.6, len(columns[kind]) - 0.4))
        axes.set_title(kind, size=10, color=INK, pad=14)
    handles = [Line2D([], [], marker="o", ls="", color=c, label=name) for name, _, c in _GROUPS]
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False)
    return figure


def score_chart(result: Screening) -> Figure:
    """Each person's score, by group."""
    figure = Figure(figsize=(4, 3.4), layout="constrained")
    axes = figure.subplots()
    for _, group, colour in _GROUPS:
        scores = [each.scores.mean() for each in result.persons if each.has_epilepsy == group]
        if scores:
            _dots(axes, float(group), np.array(scores), colour)
    axes.axhline(0, color=INK, linestyle=":", linewidth=1)
    axes.set_xticks([0, 1], [name for name, *_ in _GROUPS])
    axes.set(ylabel="research score, not a diagnosis", xlim=(-0.6, 1.6))
    return figure


def _dots(axes: Axes, x: float, values: NDArray[np.float64], colour: str) -> None:
    spread = np.random.default_rng(0).uniform(-0.11, 0.11, len(values))
    axes.plot(x + spread, values, ".", color=colour, alpha=0.5, markersize=5)
    axes.errorbar(x, values.mean(), values.std(), color=INK, marker="_", markersize=14, lw=1)
