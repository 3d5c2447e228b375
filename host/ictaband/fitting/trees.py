"""Trees to integer thresholds and leaves."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from m2cgen import ast
from sklearn.ensemble import HistGradientBoostingClassifier

from ictaband.fitting.preprocessing import Floats, Preprocessing
from ictaband.fitting.quantised import Quantised
from ictaband.fitting.syntax import Expression, syntax_tree, terms
from ictaband_gen.classifiers.fields import INT16_MAX, INT16_MIN, SCORE_MAX
from ictaband_gen.classifiers.linear import Projection
from ictaband_gen.classifiers.tree_nodes import Node, Split, Tree
from ictaband_gen.classifiers.trees import Trees

# Every number up to 12 divides it, so votes such as 1/3 + 2/3 against 1 tie as they should.
VOTE_UNITS = 27720
# One tree adds nothing up, so its leaves can be constants that fit one instruction.
SINGLE_TREE_UNITS = 255

# From the model's (input, threshold) to the kernel's (input, highest value that is at most it).
Thresholds = Callable[[int, float], tuple[int, int]]


def _exact_thresholds(model: Any, trees: list[Expression], before: Preprocessing) -> Thresholds:
    """Search the int16 values for the last that the model would see as within each threshold."""
    splits = (node for tree in trees for node in _walk(tree) if isinstance(node, ast.IfExpr))
    tests = sorted({(int(each.test.left.index), each.test.right.value) for each in splits})
    outputs = np.array([index for index, _ in tests], np.intp)
    limits = np.array([limit for _, limit in tests])
    last = np.full(len(tests), INT16_MIN - 1)
    for step in (2**bit for bit in range(16, -1, -1)):
        tried = np.minimum(last + step, INT16_MAX)
        seen = before.outputs_at(outputs, tried)
        if not isinstance(model, HistGradientBoostingClassifier):
            seen = seen.astype(np.float32).astype(np.float64)  # as scikit-learn's trees compare
        last = np.where(seen <= limits, tried, last)
    found = dict(zip(tests, last.tolist(), strict=True))
    return lambda index, threshold: (int(before.matrix.indices[index]), found[index, threshold])


def _projected_thresholds(
    trees: list[Expression], before: Preprocessing
) -> tuple[Thresholds, Projection]:
    """After PCA: spread the thresholds of each component over the int16 range."""
    spans = np.zeros(len(before.offset))
    for node in (node for tree in trees for node in _walk(tree)):
        if isinstance(node, ast.IfExpr) and np.isfinite(node.test.right.value):
            index = node.test.left.index
            spans[index] = max(spans[index], abs(node.test.right.value))
    gains = (INT16_MAX - 2) / np.maximum(spans, before.reach / 2**14 + 1e-300)

    def threshold_of(index: int, threshold: float) -> tuple[int, int]:
        return int(index), int(min(np.floor(threshold * gains[index]), INT16_MAX))

    return threshold_of, before.projection(0.0, gains, INT16_MIN, INT16_MAX)


def _walk(node: Expression) -> Iterator[Expression]:
    yield node
    if isinstance(node, ast.IfExpr):
        yield from _walk(node.body)
        yield from _walk(node.orelse)


def _leaf(node: Expression) -> Floats:
    """A leaf's values; the shares of two classes become their difference."""
    values = np.array([each.value for each in getattr(node, "exprs", [node])])
    return np.diff(values) if len(values) == 2 else values


def _integer_tree(node: Expression, thresholds: Thresholds, gain: float, centre: float) -> Node:
    if not isinstance(node, ast.IfExpr):
        values = (_leaf(node) - centre) * gain
        # However small, a lead stays a lead.
        return tuple(round(value) or int(centre == 0 and value > 1e-9) for value in values)
    feature, threshold = thresholds(node.test.left.index, node.test.right.value)
    at_most = _integer_tree(node.body, thresholds, gain, centre)
    above = _integer_tree(node.orelse, thresholds, gain, centre)
    if threshold < INT16_MIN:
        return above
    if threshold >= INT16_MAX or at_most == above:
        return at_most
    return Split(feature, threshold, at_most, above)


def quantise_trees(model: Any, before: Preprocessing) -> Quantised:
    expression = syntax_tree(model)
    votes = not hasattr(model, "learning_rate")
    bias = np.zeros(expression.output_size)
    found = []
    for output, factor, term in terms(expression):
        if isinstance(term, ast.IfExpr):
            found.append((output, factor, term))
        else:
            bias[output] += factor * term.value
    if len(bias) == 2:
        bias = np.diff(bias)

    projection = None
    if before.keeps_features_apart:
        thresholds = _exact_thresholds(model, [tree for *_, tree in found], before)
    else:
        thresholds, projection = _projected_thresholds([tree for *_, tree in found], before)

    centres = [0.0] * len(found)
    if votes and len(bias) == 1 and len(found) > 1:
        # Counted from -1, a leaf is one short constant, and one without ictal windows is no code.
        scale = VOTE_UNITS // 2 * len(model.estimators_)
        centres = [-1.0] * len(found)
        bias -= sum(factor for _, factor, _ in found)
    elif votes and len(bias) == 1:
        scale = SINGLE_TREE_UNITS * len(getattr(model, "estimators_", [model]))
    elif votes:
        scale = VOTE_UNITS * len(getattr(model, "estimators_", [model]))
    else:
        # Centring each tree's leaves leaves the most bits for what tells them apart.
        spreads = [1e-3]
        for index, (output, factor, tree) in enumerate(found):
            values = [node.value for node in _walk(tree) if isinstance(node, ast.NumVal)]
            centres[index] = (max(values) + min(values)) / 2
            spreads.append(factor * (max(values) - centres[index]))
            bias[output] += factor * centres[index]
        reach = np.abs(bias).max() + sum(spreads)
        scale = max(int(min(INT16_MAX / max(spreads), SCORE_MAX / 2 / reach)), 1)

    starts = [round(value * scale) for value in bias]
    trees = []
    for (output, factor, tree), centre in zip(found, centres, strict=True):
        root = _integer_tree(tree, thresholds, factor * scale, centre)
        if isinstance(root, Split):
            trees.append(Tree(root, output))
        else:
            for index, value in enumerate(root, output):
                starts[index] += value
    layout = "branches" if votes else "tables"
    return Quantised(Trees(layout, tuple(starts), tuple(trees)), scale, projection)
