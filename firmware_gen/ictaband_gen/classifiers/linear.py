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
from ictaband_gen.classifiers.kernel import Code, c_table, c_type_of, paragraphs, python_table, wrap

MAX_INPUTS = 255
LONGEST_WRITTEN_OUT = 255  # terms of a sum; compilers choke on thousands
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

    def split(self) -> tuple[list[int], list[int]]:
        """Whole and fractional parts of the weights and, last, the bias.

        Two 32-bit sums stand in for a 64-bit one, which a Cortex-M0 would need a library for.
        """
        values = (*self.weights, self.bias)
        whole = [(value + (1 << self.shift - 1)) >> self.shift for value in values]
        return whole, [v - (w << self.shift) for v, w in zip(values, whole, strict=True)]

    def check_ranges(self, what: str, input_limit: int) -> None:
        whole, fraction = (_reach(part[:-1], part[-1], input_limit) for part in self.split())
        require_range(f"the fractional part of {what}", fraction, INT32_MAX)
        require_range(what, whole + (fraction >> self.shift) + 1, SCORE_MAX)

    @property
    def is_tabled(self) -> bool:
        """Whether its code is a function that loops over tables."""
        return sum(map(bool, self.weights)) > LONGEST_WRITTEN_OUT

    def c_function(self, name: str) -> str:
        """What `c_expression` needs to have been defined."""
        if not self.is_tabled:
            return ""
        (*whole, whole_bias), (*fraction, fraction_bias) = self.split()
        return paragraphs(
            c_table("Whole parts of the weights.", c_type_of(whole), f"{name}_whole", whole),
            c_table(f"Fractions, Q{self.shift}.", c_type_of(fraction), f"{name}_fine", fraction),
            f"""\
static int32_t {name}(const int16_t *x)
{{
    int32_t whole = {whole_bias}, fine = {fraction_bias};
    for (int32_t i = 0; i < {len(whole)}; i++) {{
        whole += {name}_whole[i] * (int32_t)x[i];
        fine += {name}_fine[i] * (int32_t)x[i];
    }}
    return whole + (fine >> {self.shift});
}}""",
        )

    def python_function(self, name: str) -> str:
        """What `python_expression` needs to have been defined."""
        if not self.is_tabled:
            return ""
        table = f"_{name.upper()}"
        return (
            python_table(f"Weights, Q{self.shift}.", "i", table, self.weights)
            + f"\n\n\ndef _{name}(x):\n"
            f"    return sum((w * v for w, v in zip({table}, x)), {self.bias}) >> {self.shift}"
        )

    def c_expression(self, source: str, name: str) -> list[str]:
        if self.is_tabled:
            return [f"{name}({source}", ")"]
        if _reach(self.weights, self.bias, -INT16_MIN) <= INT32_MAX:
            first, *others = _terms(self.weights, self.bias, source, "(int32_t)")
            return [f"({first}", *others, f") >> {self.shift}"]
        whole, (first, *others) = (
            _terms(part[:-1], part[-1], source, "(int32_t)") for part in self.split()
        )
        return [*whole, f"+ (({first}", *others, f") >> {self.shift})"]

    def python_expression(self, source: str, name: str) -> list[str]:
        if self.is_tabled:
            return [f"_{name}({source}", ")"]
        first, *others = _terms(self.weights, self.bias, source)
        return [f"({first}", *others, f") >> {self.shift}"]


def _c_functions(sums: Sequence[WeightedSum], stem: str) -> str:
    return paragraphs(*(each.c_function(f"{stem}{index}") for index, each in enumerate(sums)))


def _python_functions(sums: Sequence[WeightedSum], stem: str) -> str:
    return paragraphs(*(each.python_function(f"{stem}{index}") for index, each in enumerate(sums)))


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
            _statement(f"scores[{index}] = ", each.c_expression("x", f"sum{index}"), ";")
            for index, each in enumerate(self.sums)
        ]
        if not any(any(each.weights) for each in self.sums):
            lines.append("(void)x;")
        comment = "/* Whole parts of the weights first, then their fractions, shifted down. */"
        return Code(_c_functions(self.sums, "sum"), "\n".join([comment, *lines]))

    def python_code(self) -> Code:
        lines = (
            _statement(f"scores[{index}] = ", each.python_expression("x", f"sum{index}"), "")
            for index, each in enumerate(self.sums)
        )
        return Code(_python_functions(self.sums, "sum"), "\n".join(lines))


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

    def c_clamp(self) -> str:
        """The function that keeps an input within its limits."""
        return (
            "static int16_t clamp_input(int32_t value)\n{\n"
            f"    return (int16_t)(value < {self.low} ? {self.low}"
            f" : value > {self.high} ? {self.high} : value);\n}}"
        )

    def c_code(self) -> Code:
        lines = [
            _statement(
                f"x[{index}] = clamp_input(", each.c_expression("features", f"mix{index}"), ");"
            )
            for index, each in enumerate(self.sums)
        ]
        if not any(any(each.weights) for each in self.sums):
            lines.append("(void)features;")
        definitions = paragraphs(_c_functions(self.sums, "mix"), self.c_clamp())
        return Code(definitions, "\n".join(["/* Scale the features as in training. */", *lines]))

    def python_code(self) -> Code:
        rows = (
            _statement("", each.python_expression("features", f"mix{index}"), ",")
            for index, each in enumerate(self.sums)
        )
        body = "\n".join(rows).replace("\n", "\n    ")
        return Code(
            _python_functions(self.sums, "mix"),
            f"x = [min(max(v, {self.low}), {self.high}) for v in (\n    {body}\n)]",
        )
