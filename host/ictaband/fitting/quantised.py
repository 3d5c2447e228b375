"""What quantising any estimator gives."""

from typing import NamedTuple

from ictaband_gen.classifiers.kernel import Kernel
from ictaband_gen.classifiers.linear import Projection


class Quantised(NamedTuple):
    kernel: Kernel
    score_scale: int
    projection: Projection | None = None
