"""A model around a classifier that was trained elsewhere."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ictaband.fitting import import_tflite, transpile
from ictaband.recordings import Recording
from ictaband.training.fit import describe_data, gather, tuned_alarm
from ictaband.training.plan import Plan
from ictaband.workers import SERIAL, Workers
from ictaband_device.version import __version__
from ictaband_gen.classifiers import Classifier
from ictaband_gen.model import Model


def adopt(
    trained: Any, recordings: Iterable[Recording], plan: Plan, *, workers: Workers = SERIAL
) -> Model:
    """Wrap a fitted estimator or Pipeline, the path of an int8 .tflite, or a `Classifier`.

    An estimator or net must take the recipe's features as `ictaband features` prints them. The
    recordings set the alarm threshold, so they are best ones that it was not trained on. Only
    an estimator needs any, to measure agreement on.
    """
    recordings = list(recordings)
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
