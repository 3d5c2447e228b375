"""Fit a classifier by name, or transpile one that is already fitted, to integer code."""

from ictaband.fitting.fit import Fitted, fit_classifier
from ictaband.fitting.learners import CLASSIFIERS

__all__ = ["CLASSIFIERS", "Fitted", "fit_classifier"]
