"""Fit a classifier and its threshold to examples."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictaband.fitting import Fitted, fit_classifier
from ictaband.progress import progress_bar
from ictaband.recordings import Recording
from ictaband.recordings.recording import MontageLike
from ictaband.training.examples import RECORDED, Examples, examples_of
from ictaband.training.labels import INTERICTAL
from ictaband.training.plan import Plan
from ictaband.training.sampling import choose
from ictaband.training.thinning import share_that_fits, thinned
from ictaband.training.threshold import alerting_scores, choose_threshold
from ictaband.training.timeline import Timeline
from ictaband.workers import SERIAL, Workers, skip_failures
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_device.version import __version__
from ictaband_gen.alarm import AlarmRule
from ictaband_gen.classifiers import Classifier
from ictaband_gen.model import Model
from ictaband_gen.recipes import Recipe

_INNER_FOLDS = 3
_PIECE = 256  # windows


def train(
    recordings: Iterable[Recording],
    recipe: str | Recipe | Plan = "absence",
    classifier: str | None = None,
    montage: MontageLike = "s6",
    *,
    workers: Workers = SERIAL,
    **choices: Any,
) -> Model:
    """Train on the device's own features. `choices` are the other fields of `Plan`."""
    plan = recipe if isinstance(recipe, Plan) else Plan.of(recipe, classifier, montage, **choices)
    examples = gather(recordings, plan, workers)
    with progress_bar("Training", shown=workers.progress):
        return fit_model(examples, plan)


def gather(recordings: Iterable[Recording], plan: Plan, workers: Workers) -> list[Examples]:
    """Each recording's examples. One that cannot be used is reported and skipped."""
    recordings = list(recordings)
    examples = skip_failures(
        try_each(recordings, plan, workers, timeline_for(recordings, plan.recipe))
    )
    if not examples:
        raise IctabandError("there is no recording to train on; give at least one")
    return examples


def try_each(
    recordings: Sequence[Recording], plan: Plan, workers: Workers, timeline: Timeline
) -> list[Examples | IctabandError]:
    """Each recording's examples, or why it has none."""
    share = share_that_fits(sum(each.duration for each in recordings), plan)
    work = partial(_kept_examples, plan=plan, cache=workers.cache, timeline=timeline, share=share)
    return workers.map(work, recordings, "Computing features")


def _kept_examples(
    recording: Recording, plan: Plan, cache: bool, timeline: Timeline, share: float
) -> Examples:
    return thinned(examples_of(recording, plan, cache=cache, timeline=timeline), plan, share)


def timeline_for(recordings: Sequence[Recording], recipe: Recipe) -> Timeline:
    """The recordings' timeline, with a warning if the recipe needs more than it knows."""
    timeline = Timeline(recordings)
    if recipe.pre_ictal:
        timeline.warn_if_unplaced()
    return timeline


def group_persons(recordings: Sequence[Recording], groups: int) -> dict[str, int]:
    """Deal persons into groups, those with seizures first, so that each group gets some."""
    with_seizures = {recording.person for recording in recordings if recording.seizures}
    persons = sorted(
        {each.person for each in recordings}, key=lambda p: (p not in with_seizures, p)
    )
    return {person: turn % groups for turn, person in enumerate(persons)}


def fit_model(examples: Sequence[Examples], plan: Plan) -> Model:
    """Everything that is learnt, the threshold too, comes from these examples alone."""
    windows = np.concatenate([each.windows for each in examples])
    fitted = _fit(windows, plan)
    scores = partial(_held_out_scores, examples, windows, plan, fitted)
    alarm = tuned_alarm(plan, fitted.classifier, windows, scores)
    if not plan.recipe.screens:
        _warn_if_silent(windows, plan, fitted.classifier, alarm)
    provenance = {
        **describe_data(examples, plan.recipe),
        "simulate": plan.simulate,
        "seed": plan.seed,
        "agreement": fitted.agreement,
        **({"notes": list(fitted.notes)} if fitted.notes else {}),
    }
    return Model(plan.recipe, plan.montage, fitted.classifier, alarm, provenance)


def _warn_if_silent(
    windows: NDArray[np.void], plan: Plan, classifier: Classifier, alarm: AlarmRule
) -> None:
    positive = np.flatnonzero(windows["label"] > 0)
    # Votes can be completed by the windows across a seizure's edges.
    reach = np.arange(1 - alarm.of, alarm.of)
    near = np.unique(np.clip(positive[:, None] + reach, 0, len(windows) - 1))
    # In overlapping pieces, as a net is slow and the first piece usually settles it.
    pieces = (near[at : at + _PIECE + alarm.of] for at in range(0, len(near), _PIECE))
    scores = (classifier.scores(windows["features"][rows]) for rows in pieces)
    if not any(alerting_scores(each, alarm).max() > alarm.threshold for each in scores):
        learnt = int((windows["label"][choose(windows, plan)[0]] > 0).sum())
        warnings.warn(
            f"the model raises nothing for any of its training seizures, of which it learnt "
            f"{learnt} windows; add seizures, use --simulate or try another classifier",
            IctabandWarning,
            stacklevel=2,
        )


def tuned_alarm(
    plan: Plan,
    classifier: Classifier,
    windows: NDArray[np.void],
    scores: Callable[[], NDArray[np.int32]],
) -> AlarmRule:
    """The plan's alarm rule, with a threshold from the windows' scores where it asks for one."""
    alarm = plan.recipe.alarm.changed(plan.alarm, classifier.score_scale)
    per_hour = plan.false_alerts or plan.recipe.false_alerts
    if not per_hour or any("threshold" in setting for setting in plan.alarm):
        return alarm
    recipe = plan.recipe
    threshold = choose_threshold(
        windows, scores(), alarm, per_hour, recipe.stride, recipe.pre_ictal
    )
    return dataclasses.replace(alarm, threshold=threshold)


def describe_data(examples: Sequence[Examples], recipe: Recipe) -> dict[str, Any]:
    """Counts only: a model file is passed around, and names are health data."""
    recorded = sum(int((each.windows["origin"] == RECORDED).sum()) for each in examples)
    recorded += sum(each.left_out for each in examples)
    return {
        "ictaband": __version__,
        "recordings": len(examples),
        "persons": len({each.recording.person for each in examples}),
        "seizures": sum(len(each.recording.seizures or ()) for each in examples),
        "hours": round(recorded * recipe.stride / 3600, 3),
    }


def _fit(windows: NDArray[np.void], plan: Plan) -> Fitted:
    rows, weights = choose(windows, plan)
    defaults = dict(plan.recipe.settings.get(plan.classifier, {}))
    leans = [feature.lean for feature in plan.recipe.features]
    # Held to these directions, trees do not learn the simulator's quirks. PCA mixes the features.
    if plan.classifier == "boosting" and any(leans) and "pca" not in plan.settings:
        defaults["monotonic_cst"] = leans
    return fit_classifier(
        plan.classifier,
        windows["features"][rows],
        (windows["label"][rows] != INTERICTAL).astype(int),
        seed=plan.seed,
        weights=weights,
        settings={**defaults, **plan.settings},
        flash_budget=plan.flash_budget,
    )


def _held_out_scores(
    examples: Sequence[Examples], windows: NDArray[np.void], plan: Plan, whole: Fitted
) -> NDArray[np.int32]:
    """Each window's score from a fit without its person; with too few persons, from `whole`."""
    group_of = group_persons([each.recording for each in examples], _INNER_FOLDS)
    groups = np.concatenate(
        [np.full(len(each.windows), group_of[each.recording.person]) for each in examples]
    )
    scores = whole.classifier.scores(windows["features"])
    if len(np.unique(groups[windows["label"] > 0])) < _INNER_FOLDS:
        return scores
    for group in range(_INNER_FOLDS):
        inner = _fit(windows[groups != group], plan).classifier
        held_out = inner.scores(windows["features"][groups == group]) / inner.score_scale
        limit = np.iinfo(np.int32).max
        scores[groups == group] = np.clip(held_out * whole.classifier.score_scale, -limit, limit)
    return scores
