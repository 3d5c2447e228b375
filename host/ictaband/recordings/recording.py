"""A recording, whatever file or array it came from."""

import hashlib
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictaband.recordings.events import Seizure
from ictaband.recordings.options import DEFAULT_OPTIONS, ReadOptions
from ictaband.recordings.selection import Selection
from ictaband.recordings.source import ArraySource, Samples, Source
from ictaband_device.adc import SAMPLE_RATE, to_counts
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_gen.montage import Montage

MontageLike = Montage | str | Sequence[str]

_CHUNK_FRAMES = 30 * SAMPLE_RATE


class Chunk(NamedTuple):
    """Consecutive frames. One that starts later than the one before it ended follows a gap."""

    start: int
    """The first frame's index at 250 Hz, from the start of the recording."""
    counts: NDArray[np.int32]
    """24-bit converter counts, as C-contiguous frames x channels."""


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG with its labels. It holds no open file, and reads samples when they are asked for."""

    name: str
    path: Path | None
    person: str
    """Who was recorded, for splits. Persons of different data sets differ."""
    seizures: tuple[Seizure, ...] | None
    """None if the recording is unlabelled; empty if it is labelled as free of seizures."""
    fingerprint: str = field(repr=False)
    """A cache key that changes when the samples or the read options do."""
    _source: Source = field(repr=False)
    _options: ReadOptions = field(repr=False)
    _selections: dict[Montage, Selection] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_array(
        cls,
        microvolts: ArrayLike,
        rate: float,
        channels: MontageLike,
        *,
        seizures: Iterable[Seizure | tuple[float, float]] | None = None,
        person: str | None = None,
        name: str = "array",
        options: ReadOptions = DEFAULT_OPTIONS,
    ) -> "Recording":
        """A recording from frames x channels. Frames that hold NaN are gaps.

        A seizure may be given as (onset, duration). Without `person`, it is a person of its own.
        """
        if isinstance(channels, Montage | str):
            channels = Montage.parse(channels).channels
        frames = np.array(microvolts, dtype=np.float64, order="C")
        if frames.ndim == 1:
            frames = frames[:, None]
        if frames.ndim != 2 or frames.shape[1] != len(channels):
            raise IctabandError(
                f"an array of shape {frames.shape} does not fit {len(channels)} channels; "
                "give frames x channels"
            )
        if not 0 < rate < math.inf:
            raise IctabandError(f"a rate of {rate} is impossible; give samples a second")
        source = ArraySource(frames, float(rate), channels, "uV")
        if not source.stretches:
            raise IctabandError(f"{name} has no frame with a number in every channel")
        digest = hashlib.sha256(repr((float(rate), tuple(channels), options)).encode())
        digest.update(frames.data)
        fingerprint = digest.hexdigest()[:32]
        labels = None
        if seizures is not None:
            labels = tuple(sorted(s if isinstance(s, Seizure) else Seizure(*s) for s in seizures))
        person = person or f"{name}/{fingerprint[:8]}"
        return cls(name, None, person, labels, fingerprint, source, options)

    @property
    def channels(self) -> tuple[str, ...]:
        """The labels of all channels, as the file has them."""
        return tuple(signal.label for signal in self._source.signals)

    @property
    def duration(self) -> float:
        """Seconds from the start to the last sample, with any gaps."""
        last = self._source.stretches[-1]
        return last.onset + last.duration

    @property
    def start_time(self) -> datetime | None:
        """The date and time of the first sample, if the file has them."""
        return self._source.start_time

    def fits(self, montage: MontageLike) -> bool:
        """Whether the montage can be read from this recording."""
        channels = Montage.parse(montage).channels
        try:
            Selection(self.name, self._source, channels, self._options)
        except IctabandError:
            return False
        return True

    def stream(self, montage: MontageLike) -> Iterator[Chunk]:
        """The montage as the headband's converter would deliver it, 30 s at a time."""
        pieces = self._pieces(self._select(montage), 0, self._frames)
        return (Chunk(start, to_counts(frames)) for start, frames in pieces)

    def microvolts(
        self, montage: MontageLike, start: float = 0, stop: float | None = None
    ) -> Samples:
        """Frames x channels at 250 Hz between two times, cut to the recording. Gaps are NaN."""
        montage = Montage.parse(montage)
        first = max(round(start * SAMPLE_RATE), 0)
        last = self._frames if stop is None else round(min(stop * SAMPLE_RATE, self._frames))
        result = np.full((max(last - first, 0), len(montage.channels)), np.nan)
        for at, frames in self._pieces(self._select(montage), first, last):
            result[at - first : at - first + len(frames)] = frames
        return result

    @property
    def _frames(self) -> int:
        return round(self.duration * SAMPLE_RATE)

    def _select(self, montage: MontageLike) -> Selection:
        montage = Montage.parse(montage)
        if montage not in self._selections:
            selection = Selection(self.name, self._source, montage.channels, self._options)
            self._selections[montage] = selection
            for note in selection.notes:
                warnings.warn(note, IctabandWarning, stacklevel=3)
        return self._selections[montage]

    def _pieces(self, selection: Selection, first: int, stop: int) -> Iterator[tuple[int, Samples]]:
        done = -1
        for stretch in self._source.stretches:
            origin = round(stretch.onset * SAMPLE_RATE)
            end = round((stretch.onset + stretch.duration) * SAMPLE_RATE)
            # A gap shorter than a frame must still show, so it costs a frame.
            for at in range(max(first, origin, done + 1), min(stop, end), _CHUNK_FRAMES):
                until = min(at + _CHUNK_FRAMES, stop, end)
                yield at, selection.read(stretch, at - origin, until - origin)
            done = max(done, end)
