"""Which features differ between two groups of persons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

SIGNIFICANT = 0.01  # after correction, as in Malkov et al.


@dataclass(frozen=True)
class Difference:
    """One feature's Welch test. Each person counts once, as their epochs are not independent."""

    feature: str
    epilepsy_mean: float
    epilepsy_sd: float
    control_mean: float
    control_sd: float
    t: float
    corrected_p: float
    """By Bonferroni, for the number of features."""


def compare_groups(
    names: Sequence[str], patients: NDArray[np.float64], controls: NDArray[np.float64]
) -> list[Difference]:
    """From persons x features of each group, the clearest difference first."""
    if min(len(patients), len(controls)) < 2:
        return []
    ours, theirs = ((g.mean(axis=0), g.std(axis=0, ddof=1), len(g)) for g in (patients, controls))
    with np.errstate(divide="ignore", invalid="ignore"):
        t, p = stats.ttest_ind_from_stats(*ours, *theirs, equal_var=False)
    varies = np.isfinite(t)  # a feature that is constant in both groups cannot be tested
    t, p = np.where(varies, t, 0), np.where(varies, np.minimum(p * len(names), 1), 1)
    rows = np.column_stack([*ours[:2], *theirs[:2], t, p]).tolist()
    found = (Difference(name, *row) for name, row in zip(names, rows, strict=True))
    return sorted(found, key=lambda each: (each.corrected_p, -abs(each.t)))
