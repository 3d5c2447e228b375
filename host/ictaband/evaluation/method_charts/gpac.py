"""The comodulogram: each class's mean image, and one binary image of it as the net gets it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ictaband.pictures import INK
from ictaband.recordings import Recording
from ictaband.training.labels import INTERICTAL, labels_for
from ictaband.training.timeline import Timeline
from ictaband_device.features import gpac
from ictaband_gen.model import Model

_MOST_WORDS = 60  # of each class, spread evenly over the recordings
_NAMES = ("Between seizures", "Before a seizure")

_Place = tuple[Recording, float]


def chart(recordings: Sequence[Recording], model: Model) -> tuple[Figure, str] | None:
    """A column a class."""
    extractor = gpac.Extractor(model.recipe.options, model.montage.channels)
    classes = {
        name: np.array(found)
        for name, places in zip(_NAMES, _places(recordings, model), strict=True)
        if (found := _words(places, model, extractor))
    }
    if not classes:
        return None
    phases, amplitudes = gpac.frequencies(model.recipe.options)
    means = {name: words.mean(axis=(0, 1)) for name, words in classes.items()}
    scale = PowerNorm(0.5, 0, max(mean.max() for mean in means.values()))

    figure = Figure(figsize=(1.2 + 4.2 * len(classes), 6.4), layout="constrained")
    panels = figure.subplots(2, len(classes), sharex=True, sharey=True, squeeze=False)
    for (above, below), (name, words) in zip(panels.T, classes.items(), strict=True):
        mesh = above.pcolormesh(phases, amplitudes, means[name].T, norm=scale)
        above.set_title(f"{name}: mean of {len(words)} words", size=10, color=INK)
        pixels = np.reshape([extractor.binarise(word) for word in words], (-1, *means[name].shape))
        typical = pixels[np.abs(pixels - pixels.mean(axis=0)).sum(axis=(1, 2)).argmin()]
        below.pcolormesh(phases, amplitudes, typical.T, cmap="Greys", vmin=0, vmax=1.3)
        below.set_title("The most typical binary image", size=10, color=INK)
        below.set_xlabel("phase, Hz")
    for axes in panels[:, 0]:
        axes.set_ylabel("amplitude, Hz")
    figure.colorbar(mesh, ax=list(panels[0]), label="modulation index")
    return figure, (
        "How far the phase of a slow rhythm sets the amplitude of a fast one, averaged over the "
        f"channels. The classifier gets the pixels above {gpac.level(model.recipe.options):.0%} of "
        "each image's largest. The slowest phases score by chance, as a window holds few cycles."
    )


def _places(recordings: Sequence[Recording], model: Model) -> tuple[list[_Place], list[_Place]]:
    """For each class, where its words start. They do not overlap."""
    epoch, timeline = model.recipe.reach[1], Timeline(recordings)
    between: list[_Place] = []
    before: list[_Place] = []
    for recording in recordings:
        times = np.arange(0, recording.duration - epoch, epoch)
        labels = labels_for(model.recipe, times, timeline.around(recording))
        between += [(recording, time) for time in times[labels == INTERICTAL].tolist()]
        before += [(recording, time) for time in times[labels > 0].tolist()]
    return between, before


def _words(
    places: Sequence[_Place], model: Model, extractor: gpac.Extractor
) -> list[NDArray[np.float32]]:
    words = []
    for recording, time in places[:: len(places) // _MOST_WORDS + 1]:
        signals = recording.microvolts(model.montage, time, time + model.recipe.reach[1]).T
        is_good = np.ptp(signals, axis=1) > 0  # neither flat nor across a gap
        if is_good.any():
            words.append(extractor.images(signals[is_good]))
    return words
