"""What a classifier alone costs on a microcontroller."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ictaband.metering.meter import Meter
from ictaband.metering.program import Program, compile_program
from ictaband_gen.classifiers import Classifier
from ictaband_gen.classifiers.classifier import as_features

_ENTRY = "icta_classifier_score"
METERED_WINDOWS = 50


class Cost(NamedTuple):
    flash_bytes: int
    ram_bytes: int  # with the stack
    instructions: float  # for one decision, on average


def _program(classifier: Classifier, cpu: str) -> Program:
    return compile_program(classifier.c_sources(), [_ENTRY], cpu=cpu)


def classifier_flash(classifier: Classifier, cpu: str = "cortex-m4") -> int:
    return _program(classifier, cpu).flash_bytes


def classifier_cost(classifier: Classifier, features: ArrayLike, cpu: str = "cortex-m4") -> Cost:
    """Instructions are averaged over windows spread evenly through `features`."""
    windows = as_features(features, classifier.feature_count)
    windows = windows[:: -(-len(windows) // METERED_WINDOWS)].astype("<i2")
    program = _program(classifier, cpu)
    with Meter(program) as meter:
        start, step = meter.allocate(windows), windows[0].nbytes
        calls = meter.call_each(_ENTRY, ([start + i * step] for i in range(len(windows))))
        ram_bytes = program.ram_bytes + meter.stack_bytes
    return Cost(program.flash_bytes, ram_bytes, float(np.mean([c.instructions for c in calls])))
