"""What every file format provides: signals at their own rates, in unbroken stretches."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ictaband_device.clipping import Limits

Samples = NDArray[np.float64]

MIN_RATE, MAX_RATE = 32, 20_000  # Hz


@dataclass(frozen=True)
class Signal:
    """One channel of a file."""

    label: str
    rate: float
    unit: str | None
    """None for a table that states none."""
    problem: str | None = None
    """Why it cannot be used. That matters only to a montage that needs it."""
    limits: Limits | None = None
    """Where its recorder clips, in its unit, if that is known."""


@dataclass(frozen=True)
class Stretch:
    """A part of a recording without a gap, in seconds."""

    onset: float
    duration: float
    position: int = 0
    """Where the source finds it: its first record or row."""

    @property
    def end(self) -> float:
        """When the stretch is over."""
        return self.onset + self.duration


@dataclass(frozen=True)
class Annotation:
    """A note inside a signal file."""

    onset: float
    duration: float | None
    text: str


class Source(ABC):
    """Random access to the samples of one file or array."""

    format: str
    signals: tuple[Signal, ...]
    stretches: tuple[Stretch, ...]
    start_time: datetime | None = None

    @property
    def duration(self) -> float:
        """Seconds from the start to the last sample, with any gaps."""
        return self.stretches[-1].end

    @abstractmethod
    def read(self, signals: Sequence[int], stretch: Stretch, first: int, stop: int) -> Samples:
        """Samples `first` to `stop` of a stretch: signals of one rate x samples, in their unit."""

    def annotations(self) -> Sequence[Annotation]:
        """The notes that the file holds."""
        return ()


class ArraySource(Source):
    """Samples in memory, as frames x channels."""

    format = "array"

    def __init__(
        self,
        frames: Samples,
        rate: float,
        labels: Sequence[str],
        unit: str,
        limits: Limits | None = None,
    ) -> None:
        self._frames = frames
        finite = np.isfinite(frames)
        alive = finite.any(axis=0)
        self.signals = tuple(
            Signal(label, rate, unit, None if has_numbers else "holds no numbers", limits)
            for label, has_numbers in zip(labels, np.atleast_1d(alive), strict=True)
        )
        edges = np.flatnonzero(np.diff(finite[:, alive].all(axis=1), prepend=False, append=False))
        self.stretches = tuple(
            Stretch(first / rate, (stop - first) / rate, first)
            for first, stop in edges.reshape(-1, 2).tolist()
        )

    def read(self, signals: Sequence[int], stretch: Stretch, first: int, stop: int) -> Samples:
        return self._frames[stretch.position + first : stretch.position + stop, list(signals)].T
