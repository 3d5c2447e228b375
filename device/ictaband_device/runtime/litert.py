"""A net's score from its .tflite file, in LiteRT or else tflite-runtime."""

import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictaband_device.errors import IctabandError


def _interpreter_module() -> Any:
    for name in ("ai_edge_litert.interpreter", "tflite_runtime.interpreter"):
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
    raise IctabandError(
        "--tflite needs LiteRT; run pip install ai-edge-litert, or on 32 bits tflite-runtime"
    )


class NetScore:
    """`facts` say how features become the net's int8 inputs, and its outputs a score.

    LiteRT rounds once where the generated C rounds twice, so scores can differ by a few units.
    """

    def __init__(self, tflite: bytes, facts: Mapping[str, Any]) -> None:
        module = _interpreter_module()
        reference = module.OpResolverType.BUILTIN_REF
        try:
            self._net = module.Interpreter(
                model_content=tflite, experimental_op_resolver_type=reference
            )
            self._net.allocate_tensors()
        except (ValueError, RuntimeError) as error:
            raise IctabandError(f"LiteRT cannot load the net: {error}; drop --tflite") from error
        (self._input,), (self._output,) = (
            self._net.get_input_details(),
            self._net.get_output_details(),
        )
        self._facts = facts
        self._weights, self._biases, self._shifts = (
            np.array(facts[key], np.int64) for key in ("weights", "biases", "shifts")
        )

    def __call__(self, features: NDArray[np.int16]) -> int:
        facts, source = self._facts, self._input
        inputs = ((self._weights @ features + self._biases) >> self._shifts).clip(*facts["limits"])
        if source["dtype"] == np.float32:
            inputs = (inputs - facts["input_zero"]) * facts["input_step"]
        self._net.set_tensor(
            source["index"], inputs.astype(source["dtype"]).reshape(source["shape"])
        )
        self._net.invoke()
        outputs = self._net.get_tensor(self._output["index"]).ravel()
        if self._output["dtype"] == np.float32:
            outputs = np.rint(outputs / facts["output_step"]) + facts["output_zero"]
        first, *others = map(int, outputs)
        return max(others) - first if others else first - int(facts["undecided"])
