"""How well a model or a recipe does, scored through the device's own code."""

from ictaband.evaluation.confusion import Confusion
from ictaband.evaluation.forecast import Forecast
from ictaband.evaluation.scores import Evaluation, Scored, Tally
from ictaband.evaluation.validation import (
    compare,
    cross_validate,
    evaluate,
    validate_by_seizure,
    validate_in_time,
)

__all__ = [
    "Confusion",
    "Evaluation",
    "Forecast",
    "Scored",
    "Tally",
    "compare",
    "cross_validate",
    "evaluate",
    "validate_by_seizure",
    "validate_in_time",
]
