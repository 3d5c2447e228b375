"""A .tflite file as a chain of operators, read and written without TensorFlow."""

import functools
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import flatbuffers
import numpy as np
import tflite
from numpy.typing import NDArray

from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers.fields import require

SCHEMA_VERSION = 3

_TYPE_NAMES = {
    code: name.lower() for name, code in vars(tflite.TensorType).items() if name.isupper()
}
_WINDOW = ("Padding", "StrideW", "StrideH", "FusedActivationFunction")
_DILATION = ("DilationWFactor", "DilationHFactor")
_POOL = ("Pool2DOptions", (*_WINDOW, "FilterWidth", "FilterHeight"))
# For each operator, its table of options in the schema and the fields that matter.
_OPTIONS = {
    "ADD": ("AddOptions", ("FusedActivationFunction",)),
    "AVERAGE_POOL_2D": _POOL,
    "CONCATENATION": ("ConcatenationOptions", ("Axis",)),
    "CONV_2D": ("Conv2DOptions", (*_WINDOW, *_DILATION)),
    "DEPTHWISE_CONV_2D": ("DepthwiseConv2DOptions", (*_WINDOW, *_DILATION, "DepthMultiplier")),
    "FULLY_CONNECTED": ("FullyConnectedOptions", ("FusedActivationFunction", "WeightsFormat")),
    "LEAKY_RELU": ("LeakyReluOptions", ("Alpha",)),
    "MAX_POOL_2D": _POOL,
    "MEAN": ("ReducerOptions", ("KeepDims",)),
    "MUL": ("MulOptions", ("FusedActivationFunction",)),
    "SOFTMAX": ("SoftmaxOptions", ("Beta",)),
}


@dataclass(frozen=True)
class Tensor:
    """real = scale * (stored - zero point), with one scale or one for each index of `axis`."""

    shape: tuple[int, ...]
    dtype: str = "int8"
    scales: tuple[float, ...] = ()
    zero_points: tuple[int, ...] = ()
    data: bytes = b""
    axis: int = 0

    @property
    def values(self) -> NDArray[np.int64]:
        stored = np.frombuffer(self.data, np.dtype(self.dtype).newbyteorder("<"))
        return stored.astype(np.int64).reshape(self.shape)


@dataclass(frozen=True)
class Operator:
    """Takes the previous operator's output, and `constants` such as weights and bias."""

    name: str
    output: Tensor
    constants: tuple[Tensor, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    sources: tuple[int, ...] = ()
    """In a graph with branches, what it takes instead: 0 is the input, n the nth output."""


@dataclass(frozen=True)
class Chain:
    input: Tensor
    operators: tuple[Operator, ...]


def read_tflite(content: bytes) -> Chain:
    """The operators that lead from the input to the output. The error gives the cause alone."""
    require(content[4:8] == b"TFL3", "it is no TensorFlow Lite file")
    try:
        return _read_chain(tflite.Model.GetRootAs(content, 0))
    except (struct.error, LookupError, TypeError, ValueError, AttributeError) as error:
        raise IctabandError("the TensorFlow Lite file is cut short or damaged") from error


def _items(table: Any, vector: str) -> list[Any]:
    return [getattr(table, vector)(i) for i in range(getattr(table, f"{vector}Length")())]


def _read_chain(model: Any) -> Chain:
    graph = model.Subgraphs(0)
    inputs, outputs = _items(graph, "Inputs"), _items(graph, "Outputs")
    require(
        len(inputs) == len(outputs) == 1,
        f"the net has {len(inputs)} inputs and {len(outputs)} outputs, not one of each",
    )
    makers = {index: op for op in _items(graph, "Operators") for index in _items(op, "Outputs")}
    # Walking back along first inputs passes over what only computes a shape for RESHAPE.
    operators, index = [], outputs[0]
    while index != inputs[0]:
        require(index in makers, "the net's operators are no single chain from input to output")
        maker = makers.pop(index)
        name = _operator_name(model.OperatorCodes(maker.OpcodeIndex()))
        source, *others = _items(maker, "Inputs")
        constants = tuple(_read_tensor(model, other) for other in others if other >= 0)
        options = _read_options(maker, name)
        operators.append(Operator(name, _read_tensor(model, index), constants, options))
        index = source
    return Chain(_read_tensor(model, index), tuple(reversed(operators)))


def _operator_name(code: Any) -> str:
    number = max(code.BuiltinCode(), code.DeprecatedBuiltinCode())
    name = str(tflite.BUILTIN_OPCODE2NAME.get(number, f"number {number}"))
    return f"CUSTOM {code.CustomCode().decode()!r:.40}" if name == "CUSTOM" else name


def _read_options(operator: Any, name: str) -> dict[str, Any]:
    if name not in _OPTIONS:
        return {}
    table_name, fields = _OPTIONS[name]
    if operator.BuiltinOptionsType() != getattr(tflite.BuiltinOptions, table_name):
        return dict.fromkeys(fields, 0)
    stored, table = operator.BuiltinOptions(), getattr(tflite, table_name)()
    table.Init(stored.Bytes, stored.Pos)
    return {each: getattr(table, each)() for each in fields}


def _read_tensor(model: Any, index: int) -> Tensor:
    tensor = model.Subgraphs(0).Tensors(index)
    require(tensor.Sparsity() is None, "the net has a sparse tensor")
    buffer, quantisation = model.Buffers(tensor.Buffer()), tensor.Quantization()
    return Tensor(
        tuple(_items(tensor, "Shape")),
        _TYPE_NAMES[tensor.Type()],
        tuple(_items(quantisation, "Scale")) if quantisation else (),
        tuple(_items(quantisation, "ZeroPoint")) if quantisation else (),
        buffer.DataAsNumpy().tobytes() if buffer.DataLength() else b"",
        quantisation.QuantizedDimension() if quantisation else 0,
    )


def _table(builder: Any, name: str, /, **fields: object) -> int:
    getattr(tflite, f"{name}Start")(builder)
    for key, value in fields.items():
        getattr(tflite, f"{name}Add{key}")(builder, value)
    return int(getattr(tflite, f"{name}End")(builder))


def _numbers(builder: Any, values: Sequence[float], dtype: str = "<i4") -> int:
    return int(builder.CreateNumpyVector(np.array(values, dtype)))


def _tables(builder: Any, offsets: Sequence[int]) -> int:
    builder.StartVector(4, len(offsets), 4)
    for offset in reversed(offsets):
        builder.PrependUOffsetTRelative(offset)
    return int(builder.EndVector())


def write_tflite(chain: Chain, description: str) -> bytes:
    builder = flatbuffers.Builder()
    buffers = [_table(builder, "Buffer")]  # by convention, buffer 0 is empty
    tensors: list[int] = []

    def add(tensor: Tensor) -> int:
        fields = {
            "Name": builder.CreateString(f"tensor_{len(tensors)}"),
            "Shape": _numbers(builder, tensor.shape),
            "Type": getattr(tflite.TensorType, tensor.dtype.upper()),
        }
        if tensor.data:
            builder.Prep(16, len(tensor.data))  # runtimes use the weights in place
            data = builder.CreateByteVector(tensor.data)
            fields["Buffer"] = len(buffers)
            buffers.append(_table(builder, "Buffer", Data=data))
        if tensor.scales:
            fields["Quantization"] = _table(
                builder,
                "QuantizationParameters",
                Scale=_numbers(builder, tensor.scales, "<f4"),
                ZeroPoint=_numbers(builder, tensor.zero_points, "<i8"),
                QuantizedDimension=tensor.axis,
            )
        tensors.append(_table(builder, "Tensor", **fields))
        return len(tensors) - 1

    names = sorted({operator.name for operator in chain.operators})
    add_once = functools.cache(add)  # the steps of an unrolled cell share their weights
    operators, values = [], [add(chain.input)]
    for operator in chain.operators:
        sources = [values[index] for index in operator.sources or [-1]]
        fields = {"Inputs": _numbers(builder, [*sources, *map(add_once, operator.constants)])}
        values.append(add(operator.output))
        fields["Outputs"] = _numbers(builder, values[-1:])
        if operator.name in _OPTIONS:
            table_name = _OPTIONS[operator.name][0]
            fields["BuiltinOptions"] = _table(builder, table_name, **operator.options)
            fields["BuiltinOptionsType"] = getattr(tflite.BuiltinOptions, table_name)
        operators.append(
            _table(builder, "Operator", OpcodeIndex=names.index(operator.name), **fields)
        )

    graph = _table(
        builder,
        "SubGraph",
        Tensors=_tables(builder, tensors),
        Inputs=_numbers(builder, [0]),
        Outputs=_numbers(builder, values[-1:]),
        Operators=_tables(builder, operators),
    )
    codes = [
        _table(builder, "OperatorCode", BuiltinCode=code, DeprecatedBuiltinCode=min(code, 127))
        for code in (getattr(tflite.BuiltinOperator, name) for name in names)
    ]
    model = _table(
        builder,
        "Model",
        Version=SCHEMA_VERSION,
        OperatorCodes=_tables(builder, codes),
        Subgraphs=_tables(builder, [graph]),
        Buffers=_tables(builder, buffers),
        Description=builder.CreateString(description),
    )
    builder.Finish(model, b"TFL3")
    return bytes(builder.Output())
