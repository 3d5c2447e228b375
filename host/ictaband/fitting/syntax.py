"""Fitted estimators as m2cgen syntax trees, and those read back as sums of simple terms."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from m2cgen import assemblers, ast
from m2cgen.assemblers import utils
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier, HistGradientBoostingClassifier
from sklearn.svm import SVC, NuSVC

from ictaband_device.errors import IctabandError

Expression = Any  # m2cgen ships no types

_WIDEST_FOR_M2CGEN = 255  # features


def _scores(sums: list[list[Expression]]) -> Expression:
    totals = [reduce(utils.add, terms) for terms in sums]
    return totals[0] if len(totals) == 1 else ast.VectorVal(totals)


class HistBoostingAssembler:
    """The raw scores of a HistGradientBoostingClassifier, before the sigmoid or softmax."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def assemble(self) -> Expression:
        if self.model.is_categorical_ is not None:
            raise IctabandError("categorical splits have no integer code; fit on numbers only")
        by_class = zip(*self.model._predictors, strict=True)
        return _scores(
            [
                [ast.NumVal(start), *(self._node(tree.nodes, 0) for tree in trees)]
                for start, trees in zip(self.model._baseline_prediction[0], by_class, strict=True)
            ]
        )

    def _node(self, nodes: Any, index: int) -> Expression:
        node = nodes[index]
        if node["is_leaf"]:
            return ast.NumVal(node["value"])
        test = utils.lte(ast.FeatureRef(node["feature_idx"]), ast.NumVal(node["num_threshold"]))
        return ast.IfExpr(test, self._node(nodes, node["left"]), self._node(nodes, node["right"]))


class BoostingAssembler:
    """The raw scores of a GradientBoostingClassifier."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def assemble(self) -> Expression:
        if self.model.init not in (None, "zero"):
            raise IctabandError("boosting from another estimator has no integer code; drop init")
        starts = self.model._raw_predict_init(np.zeros((1, self.model.n_features_in_)))[0]
        rate = ast.NumVal(self.model.learning_rate)
        return _scores(
            [
                [ast.NumVal(start), *(utils.mul(syntax_tree(tree), rate) for tree in trees)]
                for start, trees in zip(starts, self.model.estimators_.T, strict=True)
            ]
        )


class WideLinearAssembler:
    """The tree that m2cgen would make, but without recursing once for each feature."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def assemble(self) -> Expression:
        weights = np.atleast_2d(self.model.coef_)
        starts = np.broadcast_to(self.model.intercept_, len(weights))
        return _scores(
            [
                [
                    ast.NumVal(start),
                    *(utils.mul(ast.FeatureRef(i), ast.NumVal(w)) for i, w in enumerate(row)),
                ]
                for start, row in zip(starts, weights, strict=True)
            ]
        )


_OWN_ASSEMBLERS = {
    GradientBoostingClassifier: BoostingAssembler,
    HistGradientBoostingClassifier: HistBoostingAssembler,
    LinearDiscriminantAnalysis: assemblers.SklearnLinearModelAssembler,
    # With a linear kernel, the support vectors collapse into coef_.
    NuSVC: assemblers.SklearnLinearModelAssembler,
    SVC: assemblers.SklearnLinearModelAssembler,
}


def syntax_tree(model: Any) -> Expression:
    assembler = _OWN_ASSEMBLERS.get(type(model)) or assemblers.get_assembler_cls(model)
    if hasattr(model, "coef_") and model.n_features_in_ > _WIDEST_FOR_M2CGEN:
        assembler = WideLinearAssembler
    try:
        return assembler(model).assemble()
    except RecursionError as error:
        raise IctabandError(
            f"this {type(model).__name__} is too large to transpile; use fewer or shallower trees"
        ) from error


def terms(expression: Expression) -> Iterator[tuple[int, float, Expression]]:
    """Flatten sums and constant factors into (first output, factor, term).

    A term is a number, a feature or a tree.
    """
    waiting = [(0, 1.0, expression)]
    while waiting:
        output, factor, node = waiting.pop()
        operation = node.op if isinstance(node, ast.BinExpr) else None
        if isinstance(node, ast.VectorVal):
            waiting += [(output + i, factor, each) for i, each in enumerate(node.exprs)][::-1]
        elif operation is ast.BinNumOpType.ADD:
            waiting += [(output, factor, node.right), (output, factor, node.left)]
        elif operation is ast.BinNumOpType.MUL and isinstance(node.right, ast.NumVal):
            waiting.append((output, factor * float(node.right.value), node.left))
        elif isinstance(node, ast.NumVal | ast.FeatureRef | ast.IfExpr):
            yield output, factor, node
        else:
            raise IctabandError(f"{type(node).__name__} has no integer code; use another estimator")
