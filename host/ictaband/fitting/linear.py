"""Linear models to integer weights, with the scaling and PCA folded in."""

import math
from typing import Any

import numpy as np
from m2cgen import ast

from ictaband.fitting.preprocessing import Preprocessing
from ictaband.fitting.quantised import Quantised
from ictaband.fitting.syntax import syntax_tree, terms
from ictaband_gen.classifiers.fields import INT16_MIN, SCORE_MAX
from ictaband_gen.classifiers.linear import Linear, WeightedSum

MAX_SCORE_BITS = 20


def quantise_linear(model: Any, before: Preprocessing) -> Quantised:
    expression = syntax_tree(model)
    weights = np.zeros((expression.output_size, len(before.offset)))
    bias = np.zeros(expression.output_size)
    for output, factor, term in terms(expression):
        if isinstance(term, ast.FeatureRef):
            weights[output, term.index] += factor
        else:
            bias[output] += factor * term.value
    weights, bias = weights @ before.matrix, bias + weights @ before.offset

    # Half of the range is left for the whole and fractional parts, which may differ in sign.
    reach = (np.abs(weights).sum(axis=1) * -INT16_MIN + np.abs(bias)).max()
    bits = math.floor(math.log2(SCORE_MAX / 2 / max(reach, 1.0)))
    scale = 2 ** min(max(bits, 0), MAX_SCORE_BITS)
    sums = (WeightedSum.nearest(*row) for row in zip(weights * scale, bias * scale, strict=True))
    return Quantised(Linear(tuple(sums)), scale)
