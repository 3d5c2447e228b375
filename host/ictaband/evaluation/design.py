"""A headband designer's questions: which channels, and which wavelet."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ictaband.detection import require_warm_up
from ictaband.recordings import Recording
from ictaband.recordings.recording import MontageLike
from ictaband.training.labels import INTERICTAL, label_windows, seizures_of
from ictaband.workers import SERIAL, Workers, skip_failures
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.core import WATCHING, Core
from ictaband_device.errors import IctabandError
from ictaband_gen.codegen import feature_library
from ictaband_gen.montage import Montage
from ictaband_gen.recipes.sync import SYNC, SYNCHRONY
from ictaband_gen.wavelet import Wavelet

FREQUENCIES = (6.0, 8.0, 10.0, 12.0, 14.0, 16.0)
CENTRES = (0.6, 0.8, 1.0, 1.2, 1.4)

_MOST_SUBSETS = 1_000_000

Floats = NDArray[np.float64]
_Probe = tuple[Wavelet, tuple[int, ...]]  # a wavelet, and columns of the montage


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of several synchrony indices. Row 0 is interictal and row 1 ictal."""

    count: Floats
    total: Floats
    products: Floats

    @classmethod
    def of_all(cls, parts: Sequence["Moments"]) -> "Moments":
        """The sums over several recordings."""
        fields = (field.name for field in dataclasses.fields(cls))
        return cls(*(np.sum([getattr(part, name) for part in parts], axis=0) for name in fields))

    @property
    def means(self) -> Floats:
        """Each index's mean, or NaN for a class without windows."""
        return np.asarray(self.total / np.where(self.count, self.count, np.nan)[:, None])


@dataclass(frozen=True)
class Subset:
    """`separation` is the ictal rise in synchrony over its pooled standard deviation."""

    channels: tuple[str, ...]
    separation: float
    ictal: float
    interictal: float


@dataclass(frozen=True)
class WaveletTrial:
    """`rise` is the ictal synchrony over the interictal one, in per cent more."""

    frequency: float
    centre: float
    rise: float
    ictal: float
    interictal: float


def _moments(recording: Recording, montage: Montage, probes: Sequence[_Probe]) -> Moments:
    """Run one core for each probe, a chunk at a time, and keep only the sums."""
    seizures, chunks = seizures_of(recording), recording.stream(montage)
    require_warm_up(recording, SYNC)
    libraries = {
        (wavelet, width): feature_library(
            dataclasses.replace(SYNC, wavelet=wavelet), Montage(montage.channels[:width])
        )
        for wavelet, width in {(wavelet, len(columns)) for wavelet, columns in probes}
    }
    cores = [Core(libraries[wavelet, len(columns)]) for wavelet, columns in probes]
    size, frame = len(probes), 0
    sums = Moments(np.zeros(2), np.zeros((2, size)), np.zeros((2, size, size)))
    rows: dict[int, Floats] = {}  # by window start; a longer wavelet closes a window later
    for chunk in chunks:
        for index, (core, (_, columns)) in enumerate(zip(cores, probes, strict=True)):
            core.skip(chunk.start - frame)
            windows = core.push(chunk.counts[:, columns])
            windows = windows[windows["flags"] & WATCHING != 0]
            values = windows["features"][:, 0] / SYNCHRONY.scale
            for start, value in zip(windows["start"].tolist(), values.tolist(), strict=True):
                if start not in rows:
                    rows[start] = np.full(size, np.nan)
                rows[start][index] = value
        frame = chunk.start + len(chunk.counts)
        starts = [start for start, row in rows.items() if not np.isnan(row).any()]
        whole = np.array([rows.pop(start) for start in starts]).reshape(-1, size)
        rows = {start: row for start, row in rows.items() if start > frame - 5 * SAMPLE_RATE}
        labels = label_windows(np.array(starts) / SAMPLE_RATE, SYNC.reach, seizures)
        for kind, chosen in enumerate((whole[labels == INTERICTAL], whole[labels > 0])):
            sums.count[kind] += len(chosen)
            sums.total[kind] += chosen.sum(axis=0)
            sums.products[kind] += chosen.T @ chosen
    return sums


def _gather(
    recordings: Iterable[Recording], montage: Montage, probes: Sequence[_Probe], workers: Workers
) -> Moments:
    SYNC.on(montage)
    work = partial(_moments, montage=montage, probes=probes)
    parts = skip_failures(workers.map(work, list(recordings), "Measuring synchrony"))
    if not parts:
        raise IctabandError("there is no recording to measure; give at least one")
    return Moments.of_all(parts)


def _require_both_classes(moments: Moments) -> None:
    if moments.count.min() < 2:
        raise IctabandError(
            "the data lacks watched windows in seizures or between them; add labelled seizures"
        )


def pair_synchrony(
    recordings: Iterable[Recording],
    montage: Montage,
    wavelet: Wavelet = SYNC.wavelet,
    workers: Workers = SERIAL,
) -> Moments:
    """The core's index for each pair of channels, in the order of `itertools.combinations`."""
    pairs = itertools.combinations(range(len(montage.channels)), 2)
    return _gather(recordings, montage, [(wavelet, pair) for pair in pairs], workers)


def rank_subsets(
    recordings: Iterable[Recording],
    size: int = 4,
    among: MontageLike = "s19",
    *,
    workers: Workers = SERIAL,
) -> list[Subset]:
    """Every subset of `size` channels, best first.

    A subset's synchrony is the mean over its pairs, so one pass over the data ranks them all.
    """
    montage = Montage.parse(among)
    count = len(montage.channels)
    if not 2 <= size <= count or math.comb(count, size) > _MOST_SUBSETS:
        raise IctabandError(
            f"cannot rank subsets of {size} among {count} channels; give a size from 2 to "
            f"{count} that makes at most {_MOST_SUBSETS:,} subsets"
        )
    moments = pair_synchrony(recordings, montage, workers=workers)
    _require_both_classes(moments)
    means = moments.means
    covariances = (
        moments.products / moments.count[:, None, None] - means[:, :, None] * means[:, None]
    )
    pooled = covariances.mean(axis=0)
    column = {pair: i for i, pair in enumerate(itertools.combinations(range(count), 2))}
    subsets = []
    for chosen in itertools.combinations(range(count), size):
        pairs = [column[pair] for pair in itertools.combinations(chosen, 2)]
        interictal, ictal = means[:, pairs].mean(axis=1).tolist()
        deviation = math.sqrt(max(pooled[np.ix_(pairs, pairs)].mean(), 1e-12))
        channels = tuple(montage.channels[index] for index in chosen)
        subsets.append(Subset(channels, (ictal - interictal) / deviation, ictal, interictal))
    return sorted(subsets, key=lambda subset: -subset.separation)


def search_wavelets(
    recordings: Iterable[Recording],
    montage: MontageLike = "s6",
    frequencies: Sequence[float] = FREQUENCIES,
    centres: Sequence[float] = CENTRES,
    *,
    workers: Workers = SERIAL,
) -> list[WaveletTrial]:
    """The grid search of Glaba et al., best first. Each wavelet is compiled once."""
    montage = Montage.parse(montage)
    wavelets = [Wavelet.design(*point) for point in itertools.product(frequencies, centres)]
    columns = tuple(range(len(montage.channels)))
    moments = _gather(recordings, montage, [(wavelet, columns) for wavelet in wavelets], workers)
    _require_both_classes(moments)
    trials = (
        WaveletTrial(wavelet.frequency, wavelet.centre, 100 * (ictal / between - 1), ictal, between)
        for wavelet, (between, ictal) in zip(wavelets, moments.means.T.tolist(), strict=True)
    )
    return sorted(trials, key=lambda trial: -trial.rise)
