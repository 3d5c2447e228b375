"""Integer classifiers: their plain-data form, and the C and MicroPython generated from it."""

from ictaband_gen.classifiers.classifier import Classifier, classifier_from_json

__all__ = ["Classifier", "classifier_from_json"]
