"""A support vector machine with a radial basis function, as tables and one loop."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ictaband_gen.classifiers.fields import (
    INT16_MAX,
    INT16_MIN,
    SCORE_MAX,
    Fields,
    require,
    require_range,
)
from ictaband_gen.classifiers.kernel import Code, c_table, paragraphs, python_table
from ictaband_gen.classifiers.neighbours import PYTHON_DISTANCE, c_distance, check_distances

STEP_BITS = 5
FINE_BITS = 7  # of the place between two steps
HALVINGS = 16  # beyond this many, a vector's share is taken as 0
KERNEL_BITS = 15
DISTANCE_BITS = range(STEP_BITS + FINE_BITS, 28)
# 2^-x from 0 to 1. No value is near enough to a half to round differently on another platform.
_HALVING = [round(2 ** (KERNEL_BITS - i / 2**STEP_BITS)) for i in range(2**STEP_BITS + 1)]


@dataclass(frozen=True)
class Radial:
    """Each vector adds weight * 2^(15 - shift - squared distance / 2^distance_bits)."""

    kind: ClassVar[str] = "radial"
    shrink_advice: ClassVar[str] = (
        "train again with a smaller --flash-budget, for fewer support vectors"
    )
    distance_bits: int
    shift: int
    bias: tuple[int, ...]
    vectors: tuple[int, ...]  # row after row
    weights: tuple[int, ...]  # for each vector, one a score

    @property
    def count(self) -> int:
        return len(self.weights) // len(self.bias)

    @property
    def inputs(self) -> int:
        return len(self.vectors) // self.count

    @property
    def summary(self) -> str:
        return f"radial basis functions around {self.count} support vectors"

    @classmethod
    def from_json(cls, fields: Fields, inputs: int, outputs: int) -> Self:
        vectors = fields.integers("vectors", INT16_MIN, INT16_MAX)
        count, spare = divmod(len(vectors), inputs)
        require(count and not spare, f"vectors holds {len(vectors)} values, not rows of {inputs}")
        return cls(
            fields.integer("distance_bits", DISTANCE_BITS[0], DISTANCE_BITS[-1]),
            fields.integer("shift", 1, 31 - HALVINGS),
            fields.integers("bias", -SCORE_MAX, SCORE_MAX, outputs),
            vectors,
            fields.integers("weights", INT16_MIN, INT16_MAX, count * outputs),
        )

    def to_json(self) -> dict[str, object]:
        return {
            "distance_bits": self.distance_bits,
            "shift": self.shift,
            "bias": list(self.bias),
            "vectors": list(self.vectors),
            "weights": list(self.weights),
        }

    def check_ranges(self, input_limit: int) -> None:
        check_distances(self.vectors, self.inputs, input_limit)
        for output, bias in enumerate(self.bias):
            weights = self.weights[output :: len(self.bias)]
            reach = sum((abs(weight) << KERNEL_BITS >> self.shift) + 1 for weight in weights)
            require_range("the sum over the support vectors", reach + abs(bias), SCORE_MAX)

    def c_code(self) -> Code:
        outputs, inputs = len(self.bias), self.inputs
        definitions = paragraphs(
            c_table(
                f"Support vectors of {inputs} scaled features each.",
                "int16_t",
                "vectors",
                self.vectors,
                inputs,
            ),
            c_table("The weights of each vector.", "int16_t", "weights", self.weights),
            c_table("2^-x for x from 0 to 1, Q15.", "uint16_t", "halving", _HALVING),
            c_distance(inputs),
        )
        start = "".join(f"scores[{index}] = {bias};\n" for index, bias in enumerate(self.bias))
        add = "".join(
            f"    scores[{index}] += (weight[{index}] * share) >> shift;\n"
            for index in range(outputs)
        )
        statements = f"""\
{start}
/* A vector's share halves with every 2^{self.distance_bits} of squared distance. */
const uint32_t too_far = UINT32_C({HALVINGS}) << {self.distance_bits};
const int16_t *weight = weights;
for (int32_t i = 0; i < {self.count}; i++, weight += {outputs}) {{
    const uint32_t distance = distance_to(vectors + i * {inputs}, x, too_far);
    if (distance >= too_far) continue;
    const uint16_t *step = halving + (distance >> {self._step_shift}) % {2**STEP_BITS};
    const uint32_t between = (distance >> {self._step_shift - FINE_BITS}) % {2**FINE_BITS};
    const int32_t fall = (step[0] - step[1]) * (int32_t)between;
    const int32_t share = step[0] - ((fall + {2**FINE_BITS // 2}) >> {FINE_BITS});
    const uint32_t shift = {self.shift} + (distance >> {self.distance_bits});
{add}}}"""
        return Code(definitions, statements)

    @property
    def _step_shift(self) -> int:
        return self.distance_bits - STEP_BITS

    def python_code(self) -> Code:
        tables = paragraphs(
            python_table("Support vectors.", "h", "_VECTORS", self.vectors),
            python_table("The weights of each vector.", "h", "_WEIGHTS", self.weights),
            python_table("2^-x for x from 0 to 1, Q15.", "H", "_HALVING", _HALVING),
        )
        statements = f"""\
scores = {list(self.bias)}
for i in range({self.count}):
    distance = _distance(_VECTORS, i * {self.inputs}, x)
    halvings = distance >> {self.distance_bits}
    if halvings < {HALVINGS}:
        step = (distance >> {self._step_shift}) % {2**STEP_BITS}
        between = (distance >> {self._step_shift - FINE_BITS}) % {2**FINE_BITS}
        fall = (_HALVING[step] - _HALVING[step + 1]) * between
        share = _HALVING[step] - ((fall + {2**FINE_BITS // 2}) >> {FINE_BITS})
        for output in range({len(self.bias)}):
            weight = _WEIGHTS[i * {len(self.bias)} + output]
            scores[output] += (weight * share) >> ({self.shift} + halvings)"""
        return Code(f"{tables}\n\n\n{PYTHON_DISTANCE}", statements)
