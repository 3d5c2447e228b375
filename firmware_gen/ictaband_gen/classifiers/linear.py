"""Weighted sums: linear classifiers, and the scaling or PCA in front of the other kernels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ictaband_gen.classifiers.fields import (
    INT16_MAX,
    INT16_MIN,
    INT32_MAX,
    SCORE_MAX,
    Fields,
    require,
    require_range,
)
from ictaband_gen.classifiers.kernel import Code, wrap

MAX_INPUTS = 255
_STORED_MAX = 2**52  # what every JSON reader keeps exact


def _reach(weights: Sequence[int], bias: int, input_limit: int) -> int:
    return sum(map(abs, weights)) * input_limit + abs(bias)


def _terms(weights: Sequence[int], bias: int, source: str, cast: str = "") -> list[str]:
    products = [
        f"{'-' if weight < 0 else '+'} {abs(weight)} * {cast}{source}[{index}]"
        for index, weight in enumerate(weights)
        if weight
    ]
    return [str(bias), *products]


@dataclass(frozen=True)
class WeightedSum:
    """floor((weights . x + bias) / 2^shift), exactly, in 32-bit arithmetic."""

    weights: tuple[int, ...]
    bias: int
    shift: int

    @classmethod
    def nearest(cls, weights: Iterable[float], bias: float) -> Self:
        """The sum that rounds weights . x + bias to an integer, with all the bits that fit."""
        weights = list(weights)
        shift = 16 - sum(1 for weight in weights if weight).bit_length()
        scaled = tuple(round(weight * 2**shift) for weight in weights)
        return cls(scaled, round((bias + 0.5) * 2**shift), shift)

    @classmethod
    def from_json(cls, fields: Fields, inputs: int) -> Self:
        return cls(
            fields.integers("weights", -_STORED_MAX, _STORED_MAX, inputs),
            fields.integer("bias", -_STORED_MAX, _STORED_MAX),
            fields.integer("shift", 1, 16),
        )

    def to_json(self) -> dict[str, object]:
        return {"weights": list(self.weights), "bias": self.bias, "shift": self.shift}

    def _split(self) -> tuple[list[int], list[int]]:
        """Whole and fractional parts of the weights and, last, the bias.

        Two 32-bit sums stand in for a 64-bit one, which a Cortex-M0 would need a library for.
        """
        values = (*self.weights, self.bias)
        whole = [(value + (1 << self.shift - 1)) >> self.shift for value in values]
        return whole, [v - (w << self.shift) for v, w in zip(values, whole, strict=True)]

    def check_ranges(self, what: str, input_limit: int) -> None:
        whole, fraction = (_reach(part[:-1], part[-1], input_limit) for part in self._split())
        require_range(f"the fractional part of {what}", fraction, INT32_MAX)
        require_range(what, whole + (fraction >> self.shift) + 1, SCORE_MAX)

    def c_expression(self, source: str) -> list[str]:
        if _reach(self.weights, self.bias, -INT16_MIN) <= INT32_MAX:
            first, *others = _terms(self.weights, self.bias, source, "(int32_t)")
            return [f"({first}", *others, f") >> {self.shift}"]
        whole, (first, *others) = (
            _terms(part[:-1], part[-1], source, "(int32_t)") for part in self._split()
        )
        return [*whole, f"+ (({first}", *others, f") >> {self.shift})"]

    def python_expression(self, source: str) -> list[str]:
        first, *others = _terms(self.weights, self.bias, source)
        return [f"({first}", *others, f") >> {self.shift}"]


def _statement(start: str, expression: Sequence[str], end: str) -> str:
    *pieces, last = expression
    pieces[-1] += last + end
    return wrap([start + pieces[0], *pieces[1:]], continuation="    ")


@dataclass(frozen=True)
class Linear:
    """LDA, logistic regression and linear SVM."""

    kind: ClassVar[str] = "linear"
    shrink_advice: ClassVar[str] = "use fewer channels, since no classifier is smaller"
    summary: ClassVar[str] = "a weighted sum"
    sums: tuple[WeightedSum, ...]

    @classmethod
    def from_json(cls, fields: Fields, inputs: int, outputs: int) -> Self:
        return cls(tuple(WeightedSum.from_json(f, inputs) for f in fields.objects("sums", outputs)))

    def to_json(self) -> dict[str, object]:
        return {"sums": [each.to_json() for each in self.sums]}

    def check_ranges(self, input_limit: int) -> None:
        for each in self.sums:
            each.check_ranges("the score", input_limit)

    def c_code(self) -> Code:
        lines = [
            _statement(f"scores[{index}] = ", each.c_expression("x"), ";")
            for index, each in enumerate(self.sums)
        ]
        if not any(any(each.weights) for each in self.sums):
            lines.append("(void)x;")
        comment = "/* Whole parts of the weights first, then their fractions, shifted down. */"
        return Code("", "\n".join([comment, *lines]))

    def python_code(self) -> Code:
        lines = (
            _statement(f"scores[{index}] = ", each.python_expression("x"), "")
            for index, each in enumerate(self.sums)
        )
        return Code("", "\n".join(lines))


@dataclass(frozen=True)
class Projection:
    """Scales or mixes the features into a kernel's inputs `x`, clamped to low ... high."""

    sums: tuple[WeightedSum, ...]
    low: int
    high: int

    @property
    def limit(self) -> int:
        return max(-self.low, self.high + 1)

    @classmethod
    def from_json(cls, fields: Fields, inputs: int) -> Self:
        sums = tuple(WeightedSum.from_json(each, inputs) for each in fields.objects("sums"))
        require(1 <= len(sums) <= MAX_INPUTS, f"the projection has {len(sums)} outputs")
        return cls(sums, fields.integer("low", INT16_MIN, 0), fields.integer("high", 0, INT16_MAX))

    def to_json(self) -> dict[str, object]:
        return {"sums": [each.to_json() for each in self.sums], "low": self.low, "high": self.high}

    def check_ranges(self) -> None:
        for index, each in enumerate(self.sums):
            each.check_ranges(f"scaled feature {index}", -INT16_MIN)

    def apply(self, features: NDArray[np.int16]) -> NDArray[Any]:
        """The kernel's inputs, for running a net's file in another interpreter."""
        windows = features.astype(np.int64)
        columns = [(windows @ each.weights + each.bias) >> each.shift for each in self.sums]
        return np.clip(np.stack(columns, axis=1), self.low, self.high)

    def c_code(self) -> Code:
        clamp = (
            "static int16_t clamp_input(int32_t value)\n{\n"
            f"    return (int16_t)(value < {self.low} ? {self.low}"
            f" : value > {self.high} ? {self.high} : value);\n}}"
        )
        lines = [
            _statement(f"x[{index}] = clamp_input(", each.c_expression("features"), ");")
            for index, each in enumerate(self.sums)
        ]
        if not any(any(each.weights) for each in self.sums):
            lines.append("(void)features;")
        return Code(clamp, "\n".join(["/* Scale the features as in training. */", *lines]))

    def python_code(self) -> Code:
        rows = (_statement("", each.python_expression("features"), ",") for each in self.sums)
        body = "\n".join(rows).replace("\n", "\n    ")
        return Code("", f"x = [min(max(v, {self.low}), {self.high}) for v in (\n    {body}\n)]")
