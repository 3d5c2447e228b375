"""Fit a classifier by name, or transpile one that is already fitted, to integer code."""

from ictaband.fitting.fit import fit_classifier
from ictaband.fitting.learners import CLASSIFIERS
from ictaband.fitting.tflite_files import import_tflite, litert_outputs
from ictaband.fitting.transpiling import Fitted, transpile

__all__ = [
    "CLASSIFIERS",
    "Fitted",
    "fit_classifier",
    "import_tflite",
    "litert_outputs",
    "transpile",
]
