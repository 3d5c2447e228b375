"""k nearest neighbours over a table of prototypes."""

from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar, Self

from ictaband_gen.classifiers.fields import INT16_MAX, INT16_MIN, Fields, require, require_range
from ictaband_gen.classifiers.kernel import Code, c_table, paragraphs, python_table

MAX_NEIGHBOURS = 64
MAX_DISTANCE = 2**32 - 2  # UINT32_MAX marks an empty place in the ranking


def check_distances(points: tuple[int, ...], inputs: int, input_limit: int) -> None:
    """The squared distance from any input to any point must fit 32 unsigned bits."""
    reach = sum((input_limit + max(map(abs, points[i::inputs]))) ** 2 for i in range(inputs))
    require_range("a squared distance", reach, MAX_DISTANCE)


def c_distance(inputs: int) -> str:
    """C for the squared distance to a point, which gives up once it has reached `enough`."""
    lines = []
    for index in range(inputs):
        lines.append(f"    sum += square(x[{index}] - point[{index}]);")
        if index % 2 and index < inputs - 1:
            lines.append("    if (sum >= enough) return sum;")
    body = "\n".join(lines if inputs > 2 else [*lines, "    (void)enough;"])
    return f"""\
static uint32_t square(int32_t difference)
{{
    return (uint32_t)difference * (uint32_t)difference;
}}

/* The squared distance, or any part of it that has reached `enough`. */
static uint32_t distance_to(const int16_t *point, const int16_t *x, uint32_t enough)
{{
    uint32_t sum = 0;
{body}
    return sum;
}}"""


PYTHON_DISTANCE = """\
def _distance(points, start, x):
    total = 0
    for value in x:
        difference = value - points[start]
        total += difference * difference
        start += 1
    return total"""


@dataclass(frozen=True)
class Neighbours:
    """Prototypes lie class after class; of two that are equally near, the earlier one wins."""

    kind: ClassVar[str] = "neighbours"
    shrink_advice: ClassVar[str] = "train again with a smaller --flash-budget, for fewer prototypes"
    k: int
    class_sizes: tuple[int, ...]
    prototypes: tuple[int, ...]  # row after row

    @property
    def inputs(self) -> int:
        return len(self.prototypes) // sum(self.class_sizes)

    @property
    def summary(self) -> str:
        return f"the votes of the nearest {self.k} of {sum(self.class_sizes)} prototypes"

    @classmethod
    def from_json(cls, fields: Fields, inputs: int, outputs: int) -> Self:
        sizes = fields.integers("class_sizes", 0, 2**24, max(outputs, 2))
        k = fields.integer("k", 1, MAX_NEIGHBOURS)
        require(k <= sum(sizes), f"k is {k}, but there are {sum(sizes)} prototypes")
        prototypes = fields.integers("prototypes", INT16_MIN, INT16_MAX, sum(sizes) * inputs)
        return cls(k, sizes, prototypes)

    def to_json(self) -> dict[str, object]:
        return {
            "k": self.k,
            "class_sizes": list(self.class_sizes),
            "prototypes": list(self.prototypes),
        }

    def check_ranges(self, input_limit: int) -> None:
        check_distances(self.prototypes, self.inputs, input_limit)

    def c_code(self) -> Code:
        classes = len(self.class_sizes)
        ends = [size * self.inputs for size in accumulate(self.class_sizes)]
        definitions = paragraphs(
            f"enum {{ NEIGHBOURS = {self.k} }};",
            c_table(
                f"Prototypes of {self.inputs} scaled features each, class after class.",
                "int16_t",
                "prototypes",
                self.prototypes,
                self.inputs,
            ),
            c_table("Where each class ends.", "uint32_t", "class_ends", ends),
            c_distance(self.inputs),
        )
        tally = (
            "scores[0] = -NEIGHBOURS;\n"
            "for (int rank = 0; rank < NEIGHBOURS; rank++) scores[0] += 2 * classes[rank];"
            if classes == 2
            else "".join(f"scores[{label}] = 0;\n" for label in range(classes))
            + "for (int rank = 0; rank < NEIGHBOURS; rank++) scores[classes[rank]]++;"
        )
        statements = f"""\
/* The nearest so far, in order. Of two that are equally near, the earlier one stays ahead. */
uint32_t distances[NEIGHBOURS];
uint8_t classes[NEIGHBOURS];
uint32_t farthest = UINT32_MAX;
int found = 0;
const int16_t *point = prototypes;
for (int label = 0; label < {classes}; label++) {{
    for (; point != prototypes + class_ends[label]; point += {self.inputs}) {{
        const uint32_t distance = distance_to(point, x, farthest);
        if (distance >= farthest) continue;
        int rank = found < NEIGHBOURS ? found++ : NEIGHBOURS - 1;
        for (; rank > 0 && distances[rank - 1] > distance; rank--) {{
            distances[rank] = distances[rank - 1];
            classes[rank] = classes[rank - 1];
        }}
        distances[rank] = distance;
        classes[rank] = (uint8_t)label;
        if (found == NEIGHBOURS) farthest = distances[NEIGHBOURS - 1];
    }}
}}
{tally}"""
        return Code(definitions, statements)

    def python_code(self) -> Code:
        table = python_table("Prototypes, class after class.", "h", "_PROTOTYPES", self.prototypes)
        binary = len(self.class_sizes) == 2
        statements = f"""\
nearest = []
start = 0
for label, size in enumerate({self.class_sizes}):
    for _ in range(size):
        distance = _distance(_PROTOTYPES, start, x)
        start += {self.inputs}
        if len(nearest) < {self.k} or distance < nearest[-1][0]:
            nearest.append((distance, label))
            nearest.sort()
            del nearest[{self.k}:]
for _, label in nearest:
    {"scores[0] += 2 * label - 1" if binary else "scores[label] += 1"}"""
        return Code(f"{table}\n\n\n{PYTHON_DISTANCE}", statements)
