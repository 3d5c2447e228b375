"""A model around a classifier that was trained elsewhere."""

import dataclasses
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ictaband.fitting import import_tflite, transpile
from ictaband.recordings import Recording
from ictaband.training.fit import describe_data, gather, tuned_alarm
from ictaband.training.plan import Plan
from ictaband.workers import SERIAL, Workers
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_device.version import __version__
from ictaband_gen.classifiers import Classifier
from ictaband_gen.classifiers.net import Net
from ictaband_gen.model import Model
from ictaband_gen.recipes import get_recipe


def adopt(
    trained: Any, recordings: Iterable[Recording], plan: Plan, *, workers: Workers = SERIAL
) -> Model:
    """Wrap a fitted estimator or Pipeline, the path of an int8 .tflite, or a `Classifier`.

    An estimator or net must take the recipe's features as `ictaband features` prints them. The
    recordings set the alarm threshold, so they are best ones that it was not trained on. Only
    an estimator needs any, to measure agreement on.
    """
    recordings, plan = list(recordings), _plan_that_fits(trained, plan)
    scales = [feature.scale for feature in plan.recipe.features]
    if isinstance(trained, str | os.PathLike):
        trained = import_tflite(trained, scales=scales)
    if isinstance(trained, Classifier):
        alarm = plan.recipe.alarm.changed(plan.alarm, trained.score_scale)
        untuned = Model(plan.recipe, plan.montage, trained, alarm, {"ictaband": __version__})
        if not recordings:
            return untuned

    examples = gather(recordings, plan, workers)
    windows = np.concatenate([each.windows for each in examples])
    provenance = describe_data(examples, plan.recipe)
    if not isinstance(trained, Classifier):
        fitted = transpile(trained, windows["features"], scales=scales)
        trained, provenance["agreement"] = fitted.classifier, fitted.agreement
    alarm = tuned_alarm(plan, trained, windows, lambda: trained.scores(windows["features"]))
    return Model(plan.recipe, plan.montage, trained, alarm, provenance)


def _plan_that_fits(trained: Any, plan: Plan) -> Plan:
    """The plan, or the same with version 1 of `absence` if `trained` takes that one's features."""
    inputs = _input_count(trained)
    if plan.recipe.name != "absence" or inputs == len(plan.recipe.features):
        return plan
    first = get_recipe("absence:version=1")
    if inputs != len(first.features):
        return plan
    warnings.warn(
        f"the classifier takes {inputs} features, so it gets those of absence:version=1",
        IctabandWarning,
        stacklevel=3,
    )
    return dataclasses.replace(plan, recipe=first)


def _input_count(trained: Any) -> int | None:
    if isinstance(trained, Classifier):
        return trained.feature_count
    if not isinstance(trained, str | os.PathLike):
        return getattr(trained, "n_features_in_", None)
    try:
        return Net(Path(trained).read_bytes()).inputs
    except (OSError, IctabandError):
        return None  # Importing it names the cause.
