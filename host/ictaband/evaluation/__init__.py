"""How well a model or a recipe does, scored through the device's own code."""

from ictaband.evaluation.confusion import Confusion
from ictaband.evaluation.forecast import Forecast
from ictaband.evaluation.scores import Evaluation, Scored, Tally
from ictaband.evaluation.screening import (
    Screening,
    compare_screenings,
    cross_validate_screening,
    screen,
)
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
    "Screening",
    "Tally",
    "compare",
    "compare_screenings",
    "cross_validate",
    "cross_validate_screening",
    "evaluate",
    "screen",
    "validate_by_seizure",
    "validate_in_time",
]
