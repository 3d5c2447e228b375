"""The mean coupling matrix, or the mean spectrum, between seizures and in them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ictaband.features import compute_features
from ictaband.pictures import INK, SEIZURE_COLOUR
from ictaband.recordings import Recording
from ictaband.training.labels import INTERICTAL, labels_for
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.errors import IctabandError
from ictaband_device.features.ppc import Floats, pairs
from ictaband_gen.model import Model
from ictaband_gen.recipes.ppc import centres

_STRETCH = 600.0  # seconds of each recording, around its first seizure
_CLASSES = ("Between seizures", "In seizures")
_TICKS = (2, 5, 10, 20, 30, 50, 100)  # Hz

_Means = dict[str, tuple[Floats, int]]  # by class: the mean features, and of how many windows


def chart(recordings: Sequence[Recording], model: Model) -> tuple[Figure, str] | None:
    """The figure and its caption, unless no window was watched."""
    means = class_means(recordings, model)
    if not means:
        return None
    hertz = centres(model.recipe.options)
    source = f"From {_STRETCH / 60:g} minutes at most of each of {len(recordings)} recordings."
    if model.recipe.options["features"] == "spectra":
        return _spectra(means, hertz), f"The mean spectrum over the channels. {source}"
    caption = "The mean correlation between the power at two frequencies."
    return _matrices(means, hertz), f"{caption} {source}"


def class_means(recordings: Sequence[Recording], model: Model) -> _Means:
    """For each class that has windows."""
    recipe = model.recipe
    sums, counts = np.zeros((2, len(recipe.features))), [0, 0]
    for recording in recordings:
        seizures = recording.seizures or ()
        start = max(seizures[0].onset - _STRETCH / 2, 0) if seizures else 0
        try:
            signal = recording.microvolts(model.montage, start, start + _STRETCH)
            stretch = Recording.from_array(signal, SAMPLE_RATE, model.montage)
            table = compute_features(stretch, recipe, model.montage)
        except IctabandError:
            continue  # the stretch holds no signal
        labels = labels_for(recipe, table.times + start, seizures)
        for index, rows in enumerate((labels == INTERICTAL, labels > 0)):
            sums[index] += table.integers[rows].sum(axis=0)
            counts[index] += int(rows.sum())
    return {
        title: (total / count / recipe.features[0].scale, count)
        for title, total, count in zip(_CLASSES, sums, counts, strict=True)
        if count
    }


def _matrices(means: _Means, hertz: Floats) -> Figure:
    shown = {f"{title}, {count:,} windows": mean for title, (mean, count) in means.items()}
    if len(means) == 2:
        shown["Difference"] = means[_CLASSES[1]][0] - means[_CLASSES[0]][0]
    figure = Figure(figsize=(1 + 3.4 * len(shown), 3.6), layout="constrained")
    panels = figure.subplots(1, len(shown), squeeze=False)[0]
    lower, higher = pairs(len(hertz))
    ticks = [each for each in _TICKS if hertz[0] <= each <= hertz[-1]]
    places = np.interp(ticks, hertz, range(len(hertz)))
    for axes, (title, values) in zip(panels, shown.items(), strict=True):
        matrix = np.full((len(hertz), len(hertz)), np.nan)
        matrix[lower, higher] = matrix[higher, lower] = values
        image = axes.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r", origin="lower")
        axes.set_xticks(places, map(str, ticks))
        axes.set_yticks(places, map(str, ticks))
        axes.set_title(title, size=10, color=INK)
        axes.set_xlabel("Hz")
    panels[0].set_ylabel("Hz")
    figure.colorbar(image, ax=list(panels), label="correlation")
    return figure


def _spectra(means: _Means, hertz: Floats) -> Figure:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for title, (mean, count) in means.items():
        colour = INK if title == _CLASSES[0] else SEIZURE_COLOUR
        axes.loglog(hertz, 10**mean, color=colour, label=f"{title}, {count:,} windows")
    axes.set(xlabel="Hz", ylabel="µV² a hertz")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
