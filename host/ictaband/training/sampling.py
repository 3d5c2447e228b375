"""Which windows a classifier learns from, and how much each counts."""

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier

from ictaband.training.examples import SIMULATED
from ictaband.training.labels import INTERICTAL
from ictaband.training.plan import Plan
from ictaband_device.errors import IctabandError
from ictaband_gen.recipes.sync import AMPLITUDE, SYNCHRONY

Rows = NDArray[np.intp]
Weights = NDArray[np.float64] | None

_INTERICTAL_PER_ICTAL = 3
_MOST_ROWS = 150_000  # of each class
_MOST_VALUES = 20_000_000  # of each class, rows times features
_LIVELY_AMPLITUDE = 1.5  # times the baseline
_DULL_SHARE = 0.1
_REAL_WEIGHT = 3.0
_ONSET_WEIGHT = 2.0
_TRIAL_ROWS = 60_000
_FEWEST_TO_SORT = 100


def choose(windows: NDArray[np.void], plan: Plan) -> tuple[Rows, Weights]:
    """Rows and their weights, by the recipe's way of sampling."""
    groups = {"persons with epilepsy": windows["label"] > 0, "controls": windows["label"] == 0}
    for group, members in groups.items():
        if plan.recipe.screens and not members.any():
            raise IctabandError(f"the data holds no usable epoch of {group}; add their recordings")
    period = plan.recipe.pre_ictal
    if period and not (windows["label"] > 0).any():
        raise IctabandError(
            f"the data holds no EEG from the {period:g} s before a seizure; add recordings that "
            "run up to a labelled one"
        )
    if period and not (windows["label"] == INTERICTAL).any():
        raise IctabandError(
            f"the data holds no EEG from more than {2 * period:g} s before a seizure and "
            f"{period:g} s after one; add longer recordings"
        )
    if not (windows["label"] > 0).any():
        raise IctabandError(
            "the data holds no seizure that could be watched; add labelled seizures after the "
            f"first {plan.recipe.warm_up:g} s, or simulated ones with --simulate 3"
        )
    if not (windows["label"] == INTERICTAL).any():
        raise IctabandError("the data holds only seizures; add EEG from between them")
    random = np.random.default_rng(plan.seed)
    if plan.recipe.sampling == "paper":
        return _as_glaba(windows, plan, random), None
    if plan.recipe.sampling == "balanced":
        return _balanced(windows, random)
    return _broadly(windows, plan, random)


def _at_most(count: int, rows: Rows, random: np.random.Generator) -> Rows:
    return random.choice(rows, min(count, len(rows)), replace=False)


def _as_glaba(windows: NDArray[np.void], plan: Plan, random: np.random.Generator) -> Rows:
    """Ictal windows above the interictal 95th percentile of synchrony, and three others each."""
    synchrony = windows["features"][:, plan.recipe.features.index(SYNCHRONY)]
    interictal = np.flatnonzero(windows["label"] == INTERICTAL)
    cut = np.percentile(synchrony[interictal], 95)
    ictal = np.flatnonzero((windows["label"] > 0) & (synchrony > cut))
    if not len(ictal):
        raise IctabandError(
            f"no seizure is more synchronous than the background's {cut / SYNCHRONY.scale:.2f}, "
            f"so recipe {plan.recipe.name} has nothing to learn; try another montage or recipe"
        )
    others = _at_most(_INTERICTAL_PER_ICTAL * len(ictal), interictal, random)
    return np.sort(np.concatenate([ictal, others]))


def _balanced(windows: NDArray[np.void], random: np.random.Generator) -> tuple[Rows, Weights]:
    """As many windows as memory allows, with the two classes weighing the same."""
    most = min(_MOST_ROWS, _MOST_VALUES // windows["features"].shape[1])
    labels = windows["label"]
    classes = [
        _at_most(most, np.flatnonzero(m), random) for m in (labels == INTERICTAL, labels > 0)
    ]
    rows = np.sort(np.concatenate(classes))
    shares = [len(rows) / 2 / len(each) for each in classes]
    return rows, np.where(labels[rows] > 0, shares[1], shares[0])


def _without_hidden(windows: NDArray[np.void], rows: Rows, plan: Plan) -> Rows:
    """A simulated discharge can be buried in its background, or pause. Calling such windows ictal
    would teach a classifier to alert on background, so a quick first fit sorts them out.
    """
    is_ictal = windows["label"][rows] > 0
    doubtful = is_ictal & (windows["origin"][rows] == SIMULATED)
    trial = slice(None, None, len(rows) // _TRIAL_ROWS + 1)
    if doubtful.sum() < _FEWEST_TO_SORT or np.ptp(is_ictal[trial].astype(int)) == 0:
        return rows
    features = windows["features"][rows]
    quick = HistGradientBoostingClassifier(
        max_iter=40, max_depth=4, learning_rate=0.4, early_stopping=False, random_state=plan.seed
    )
    scores = quick.fit(features[trial], is_ictal[trial]).decision_function(features[doubtful])
    hidden = np.flatnonzero(doubtful)[scores < np.quantile(scores, plan.recipe.hidden_share)]
    return np.delete(rows, hidden)


def _broadly(
    windows: NDArray[np.void], plan: Plan, random: np.random.Generator
) -> tuple[Rows, Weights]:
    """Every ictal and every lively window, since false alerts come from the rare ones."""
    labels = windows["label"]
    amplitude = windows["features"][:, plan.recipe.features.index(AMPLITUDE)]
    is_lively = amplitude > _LIVELY_AMPLITUDE * AMPLITUDE.scale
    kept = (labels == INTERICTAL) & (is_lively | (random.random(len(labels)) < _DULL_SHARE))
    kept[np.argmax(labels == INTERICTAL)] = True
    ictal = labels > 0
    for values, feature in zip(windows["features"].T, plan.recipe.features, strict=True):
        if feature.most_ictal is not None:
            ictal &= (windows["origin"] != SIMULATED) | (
                values <= feature.most_ictal * feature.scale
            )
    ictal[np.argmax(labels > 0)] = True
    classes = [_at_most(_MOST_ROWS, np.flatnonzero(mask), random) for mask in (kept, ictal)]
    rows = np.sort(np.concatenate(classes))
    if plan.recipe.hidden_share:
        rows = _without_hidden(windows, rows, plan)
    is_onset = (labels > 0) & (labels != np.roll(labels, 1))
    weights = np.where(windows["origin"] == SIMULATED, 1, _REAL_WEIGHT)
    return rows, np.where(is_onset, _ONSET_WEIGHT * weights, weights)[rows]
