"""Test signals, and the core's windows for them."""

import numpy as np

from ictaband.recordings import Recording
from ictaband_device.adc import to_counts
from ictaband_device.core import Core
from ictaband_gen.codegen import feature_library
from ictaband_gen.montage import Montage
from ictaband_gen.recipes import get_recipe


def noise(seconds, channels=6, microvolts=30, seed=0):
    return np.random.default_rng(seed).normal(0, microvolts, (round(seconds * 250), channels))


def sine(seconds, hertz, microvolts, phases=(0,) * 6):
    times = np.arange(round(seconds * 250))[:, None] / 250
    return microvolts * np.sin(2 * np.pi * hertz * times + np.asarray(phases))


def in_bursts(counts):
    """Loud noise is a signal fault unless it pauses. This holds it to 20 uV for 2 s in every 3."""
    is_loud = np.arange(len(counts))[:, None] // 250 % 3 == 0
    return np.where(is_loud, counts, counts * 1000 // np.abs(counts).max())


def recording_of(microvolts, montage="s6", **labels):
    return Recording.from_array(microvolts, 250, montage, **labels)


def feature_core(recipe="sync", montage="s6"):
    return Core(feature_library(get_recipe(recipe), Montage.parse(montage)))


def windows_of(microvolts, recipe="sync", montage="s6"):
    return feature_core(recipe, montage).push(to_counts(microvolts))


def same_windows(ours, theirs):
    """Field by field, since padding bytes are not defined."""
    return len(ours) == len(theirs) and all(
        np.array_equal(ours[name], theirs[name]) for name in ours.dtype.names
    )


def write_edf(path, microvolts, channels, seizures=None):
    """An EDF at 250 Hz and, if there are labels, the SzCORE file beside it."""
    import edfio

    from ictaband.recordings import szcore_tsv

    limit = max(float(np.ceil(np.abs(microvolts).max())), 1)
    signals = [
        edfio.EdfSignal(
            column, 250, label=name, physical_dimension="uV", physical_range=(-limit, limit)
        )
        for name, column in zip(channels, microvolts.T, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals).write(path)
    if seizures is not None:
        labels = path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv")
        labels.write_text(szcore_tsv(seizures, len(microvolts) / 250))
    return path
