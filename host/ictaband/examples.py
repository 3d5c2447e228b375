"""Labelled windows, and which of them a classifier learns from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictaband.features import FeatureTable
from ictaband.recordings import Seizure

INTERICTAL, ICTAL, UNSURE = 0, 1, -1

_INTERICTAL_PER_ICTAL = 3


@dataclass(frozen=True, eq=False)
class Examples:
    """The watched windows of one recording, with a label each."""

    person: str
    times: NDArray[np.float64]
    features: NDArray[np.int16]
    labels: NDArray[np.int8]

    @classmethod
    def label(cls, person: str, table: FeatureTable, seizures: Sequence[Seizure]) -> "Examples":
        """Ictal windows lie wholly inside a seizure; those across an edge are unsure."""
        starts = table.times
        labels = np.full(len(starts), INTERICTAL, np.int8)
        for seizure in seizures:
            labels[(starts + 1 > seizure.onset) & (starts < seizure.end)] = UNSURE
        for seizure in seizures:
            labels[(starts >= seizure.onset) & (starts + 1 <= seizure.end)] = ICTAL
        return cls(person, starts, table.integers, labels)


def choose_as_glaba(
    features: NDArray[np.int16], labels: NDArray[np.int8], seed: int
) -> NDArray[np.intp]:
    """The rows that Glaba et al. train on.

    These are the ictal windows whose synchrony is above the 95th percentile of the interictal
    ones, and three times as many interictal windows drawn at random.
    """
    synchrony = features[:, 0]
    interictal = np.flatnonzero(labels == INTERICTAL)
    ictal = np.flatnonzero(
        (labels == ICTAL) & (synchrony > np.percentile(synchrony[interictal], 95))
    )
    count = min(_INTERICTAL_PER_ICTAL * len(ictal), len(interictal))
    drawn = np.random.default_rng(seed).choice(interictal, count, replace=False)
    return np.sort(np.concatenate([ictal, drawn]))
