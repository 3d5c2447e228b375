"""The projection for hundreds of features or more: each is scaled alone, in a loop."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ictaband_gen.classifiers.fields import INT16_MAX, INT16_MIN, Fields
from ictaband_gen.classifiers.kernel import Code, c_table, c_type_of, paragraphs, python_table
from ictaband_gen.classifiers.linear import Projection, WeightedSum

_COLUMNS = {
    "whole_gains": "Each feature's gain, the whole part",
    "whole_offsets": "Each feature's offset, the whole part",
    "fine_gains": "The gains' fractions",
    "fine_offsets": "The offsets' fractions",
    "fine_bits": "The bits of the fractions",
}


@dataclass(frozen=True)
class Scaling(Projection):
    """Each of the `sums` has a single weight, which belongs to the feature in its place."""

    @classmethod
    def from_json(cls, fields: Fields, inputs: int) -> Self:
        sums = tuple(WeightedSum.from_json(each, 1) for each in fields.objects("each", inputs))
        return cls(sums, fields.integer("low", INT16_MIN, 0), fields.integer("high", 0, INT16_MAX))

    def to_json(self) -> dict[str, object]:
        return {"each": [each.to_json() for each in self.sums], "low": self.low, "high": self.high}

    def apply(self, features: NDArray[np.int16]) -> NDArray[Any]:
        rows = [(*each.weights, each.bias, each.shift) for each in self.sums]
        gains, offsets, shifts = np.array(rows, np.int64).T
        return np.asarray(np.clip((features * gains + offsets) >> shifts, self.low, self.high))

    def _columns(self) -> dict[str, tuple[int, ...]]:
        parts = ((*each.split(), each.shift) for each in self.sums)
        rows = ((*whole, *fraction, shift) for whole, fraction, shift in parts)
        return dict(zip(_COLUMNS, zip(*rows, strict=True), strict=True))

    def c_code(self) -> Code:
        tables = (
            c_table(f"{_COLUMNS[name]}.", c_type_of(values), name, values)
            for name, values in self._columns().items()
        )
        statements = f"""\
/* Scale the features as in training. */
for (int32_t i = 0; i < {len(self.sums)}; i++) {{
    const int32_t value = features[i];
    const int32_t fine = (fine_gains[i] * value + fine_offsets[i]) >> fine_bits[i];
    x[i] = clamp_input(whole_gains[i] * value + whole_offsets[i] + fine);
}}"""
        return Code(paragraphs(*tables, self.c_clamp()), statements)

    def python_code(self) -> Code:
        tables = (
            python_table(f"{_COLUMNS[name]}.", "i", f"_{name.upper()}", values)
            for name, values in self._columns().items()
        )
        statements = f"""\
x = []
for i, value in enumerate(features):
    fine = (_FINE_GAINS[i] * value + _FINE_OFFSETS[i]) >> _FINE_BITS[i]
    value = _WHOLE_GAINS[i] * value + _WHOLE_OFFSETS[i] + fine
    x.append(min(max(value, {self.low}), {self.high}))"""
        return Code(paragraphs(*tables), statements)
