"""The spectrum fit: a typical window of each class, and where all windows lie."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import welch

from ictaband.features import compute_features
from ictaband.pictures import ALERT_COLOUR, INK
from ictaband.recordings import Recording
from ictaband.training.labels import INTERICTAL, labels_for
from ictaband.training.timeline import Timeline
from ictaband_device.adc import SAMPLE_RATE
from ictaband_gen.model import Model
from ictaband_gen.recipes.aperiodic import EPOCH

_COLOURS = ("#2a6fb0", ALERT_COLOUR)
_BINS = slice(2, 82)
_MOST_POINTS = 1500  # of each class

Floats = NDArray[np.float64]


def chart(recordings: Sequence[Recording], model: Model) -> tuple[Figure, str] | None:
    """Drawn for the channel whose line differs most between the classes."""
    recipe = model.recipe.with_options({"parts": "both"})
    tables = [compute_features(recording, recipe, model.montage) for recording in recordings]
    places = [
        (r, time) for r, table in zip(recordings, tables, strict=True) for time in table.times
    ]
    if not places:
        return None
    timeline = Timeline(recordings)
    labels = np.concatenate(
        [
            labels_for(recipe, table.times, timeline.around(recording))
            for recording, table in zip(recordings, tables, strict=True)
        ]
    )
    names = ("Between seizures", "Before a seizure" if recipe.pre_ictal else "In a seizure")
    classes = [
        (name, colour, np.flatnonzero(mask))
        for name, colour, mask in zip(
            names, _COLOURS, (labels == INTERICTAL, labels > 0), strict=True
        )
        if mask.any()
    ]
    if not classes:
        return None
    scales = [feature.scale for feature in tables[0].recipe.features]
    values = np.concatenate([table.integers for table in tables]) / scales
    values = values.reshape(len(values), len(model.montage.channels), -1)
    middles = np.array([np.median(values[rows, :, :2], axis=0) for _, _, rows in classes])
    column = int(np.ptp(middles, axis=0).sum(axis=1).argmax())
    channel = model.montage.channels[column]

    figure = Figure(figsize=(3.7 * (len(classes) + 1), 3.7), layout="constrained")
    *panels, cloud = figure.subplots(1, len(classes) + 1)
    for axes, (name, colour, rows), middle in zip(panels, classes, middles, strict=True):
        lines = values[rows, column, :2]
        # A lost channel has the mean of the others, which is no fit of its own spectrum.
        is_stand_in = np.abs(lines - values[rows, :, :2].mean(axis=1)).max(axis=1) < 0.001
        typical = rows[np.lexsort((np.abs(lines - middle[column]).sum(axis=1), is_stand_in))[0]]
        recording, time = places[typical]
        signal = recording.microvolts(model.montage, time, time + EPOCH)[:, column]
        _draw_fit(axes, signal, values[typical, column], colour)
        axes.set_title(f"{name}, {channel}", size=10, color=INK, parse_math=False)
        shown = lines[:: len(lines) // _MOST_POINTS + 1]
        cloud.plot(*shown.T, ".", color=colour, alpha=0.4, ms=3, label=name)
    limits = np.array([axes.get_ylim() for axes in panels])
    for axes in panels:
        axes.set_ylim(limits.min(), limits.max())
    cloud.set(xlabel="offset", ylabel="exponent")
    cloud.set_title("The lines of all windows", size=10, color=INK)
    cloud.legend(fontsize=8, markerscale=3)
    return figure, (
        f"The spectrum of a typical {EPOCH:g} s window on {channel}, with the line and the highest "
        "peak that the device fitted. Lower peaks are fitted too, but are not features."
    )


def _draw_fit(axes: Axes, signal: Floats, features: Floats, colour: str) -> None:
    offset, exponent, centre, power, width = features
    hertz, density = welch(signal, SAMPLE_RATE, nperseg=2 * SAMPLE_RATE, nfft=512)
    axes.loglog(hertz[_BINS], density[_BINS], color=INK, linewidth=0.9, label="Welch spectrum")
    fine = np.geomspace(hertz[_BINS][0], hertz[_BINS][-1], 400)
    line = 10**offset / fine**exponent
    axes.plot(fine, line, "--", color=colour, label=f"offset {offset:.2f}, exponent {exponent:.2f}")
    if power:
        peak = line * 10 ** (power * np.exp(-2 * ((fine - centre) / width) ** 2))
        label = f"{centre:.1f} Hz, power {power:.2f}, width {width:.1f} Hz"
        axes.fill_between(fine, line, peak, color=colour, alpha=0.3, linewidth=0, label=label)
    axes.set_xticks([1, 2, 5, 10, 20, 40], ["1", "2", "5", "10", "20", "40"])
    axes.set(xlabel="Hz", ylabel="µV²/Hz")
    axes.legend(fontsize=8, loc="lower left")
