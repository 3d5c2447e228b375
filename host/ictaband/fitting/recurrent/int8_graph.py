"""Builds a graph of int8 operators that both LiteRT and TFLite Micro have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ictaband.fitting.recurrent.layers import Array
from ictaband_gen.nets.graph import Chain, Operator, Tensor

Value = int
"""0 is the input, and n the output of the nth operator."""
Format = tuple[float, int]
"""A scale and a zero point."""

UNIT: Format = (1 / 128, 0)  # from -1 to 1, as TANH must give it
FRACTION: Format = (1 / 256, -128)  # from 0 to 1, as LOGISTIC must give it

_SAME, _VALID = 0, 1
_FUSED_RELU = 1
_EVERY_PIXEL = {"StrideH": 1, "StrideW": 1}


class Graph:
    """Each method adds operators, and returns the value that they compute."""

    def __init__(self, shape: tuple[int, ...], form: Format) -> None:
        self._tensors = [_activation(shape, form)]
        self._operators: list[Operator] = []

    def chain(self) -> Chain:
        """For `write_tflite`. The last value is the output."""
        return Chain(self._tensors[0], tuple(self._operators))

    def shape(self, value: Value) -> tuple[int, ...]:
        """That of its tensor."""
        return self._tensors[value].shape

    def apply(self, name: str, values: Sequence[Value], form: Format) -> Value:
        """An operator that works element by element."""
        return self._add(name, values, _activation(self.shape(values[0]), form))

    def reshape(self, value: Value, *shape: int) -> Value:
        """The same numbers in the same order."""
        return self._add("RESHAPE", [value], self._like(value, shape), _indices(shape))

    def swap_sides(self, maps: Value) -> Value:
        """Rows become columns."""
        count, rows, columns, channels = self.shape(maps)
        output = self._like(maps, (count, columns, rows, channels))
        return self._add("TRANSPOSE", [maps], output, _indices((0, 2, 1, 3)))

    def row(self, matrix: Value, index: int) -> Value:
        """As a matrix of one row."""
        shape = (1, self.shape(matrix)[1])
        output = self._like(matrix, shape)
        return self._add("SLICE", [matrix], output, _indices((index, 0)), _indices(shape))

    def join(self, values: Sequence[Value]) -> Value:
        """Along the last axis. They must share a format."""
        if len(values) == 1:
            return values[0]
        *outer, _ = self.shape(values[0])
        output = self._like(values[0], (*outer, sum(self.shape(each)[-1] for each in values)))
        return self._add("CONCATENATION", values, output, Axis=len(outer))

    def extend(self, row: Value, count: int) -> Value:
        """A row whose zero point is 0, followed by that many zeros."""
        zeros = replace(self._tensors[row], shape=(1, count), data=bytes(count))
        output = self._like(row, (1, self.shape(row)[1] + count))
        return self._add("CONCATENATION", [row], output, zeros, Axis=1)

    def dense(self, value: Value, weights: Array, bias: Array, form: Format) -> Value:
        """`weights` are inputs x outputs. The input is read as rows of that many."""
        rows = int(np.prod(self.shape(value))) // len(weights)
        constants = self._constants(value, weights.T, bias)
        output = _activation((rows, len(bias)), form)
        return self._add("FULLY_CONNECTED", [value], output, *constants)

    def convolve(self, maps: Value, weights: Array, bias: Array, form: Format) -> Value:
        """Without padding, and then a ReLU."""
        count, rows, columns, _ = self.shape(maps)
        lost = weights.shape[1] - 1
        output = _activation((count, rows - lost, columns - lost, len(bias)), form)
        options = {"Padding": _VALID, "FusedActivationFunction": _FUSED_RELU, **_EVERY_PIXEL}
        constants = self._constants(maps, weights, bias)
        return self._add("CONV_2D", [maps], output, *constants, **options)

    def correlate(self, maps: Value, kernels: Array, step: float) -> Value:
        """Exactly, with zeros around the maps. `kernels` are integers, each worth `step`."""
        form = (step * self._tensors[maps].scales[0], 0)
        output = _activation((*self.shape(maps)[:3], len(kernels)), form)
        constants = self._constants(maps, kernels * step, np.zeros(len(kernels)), 127 * step)
        return self._add("CONV_2D", [maps], output, *constants, Padding=_SAME, **_EVERY_PIXEL)

    def pool(self, maps: Value) -> Value:
        """The maximum of each 2 x 2."""
        count, rows, columns, channels = self.shape(maps)
        output = self._like(maps, (count, rows // 2, columns // 2, channels))
        twos = dict.fromkeys(("StrideH", "StrideW", "FilterHeight", "FilterWidth"), 2)
        return self._add("MAX_POOL_2D", [maps], output, Padding=_VALID, **twos)

    def _like(self, value: Value, shape: tuple[int, ...]) -> Tensor:
        return replace(self._tensors[value], shape=shape)

    def _add(
        self, name: str, values: Sequence[Value], output: Tensor, *constants: Tensor, **options: int
    ) -> Value:
        self._operators.append(Operator(name, output, constants, options, tuple(values)))
        self._tensors.append(output)
        return len(self._operators)

    def _constants(
        self, source: Value, weights: Array, bias: Array, reach: float = 1e-9
    ) -> tuple[Tensor, Tensor]:
        """With a scale for each output, the first axis, that spans at least `reach`."""
        step, flat = self._tensors[source].scales[0], weights.reshape(len(bias), -1)
        largest = np.maximum(np.abs(flat).max(axis=1), np.abs(bias) / step / 2**16)
        scales = (np.maximum(largest, reach) / 127).astype(np.float32).astype(np.float64)
        stored = np.rint(flat / scales[:, None]).astype("i1").tobytes()
        stored_bias = np.rint(bias / scales / step).astype("<i4").tobytes()
        zeros = (0,) * len(bias)
        return (
            Tensor(weights.shape, "int8", tuple(scales), zeros, stored),
            Tensor(bias.shape, "int32", tuple(scales * step), zeros, stored_bias),
        )


def _activation(shape: tuple[int, ...], form: Format) -> Tensor:
    return Tensor(shape, "int8", (float(np.float32(form[0])),), (form[1],))


def _indices(values: Sequence[int]) -> Tensor:
    return Tensor((len(values),), "int32", data=np.array(values, "<i4").tobytes())
