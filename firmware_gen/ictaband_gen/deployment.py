"""A model, made ready for the Raspberry Pi runtime."""

from typing import Any

from ictaband_device.errors import IctabandError
from ictaband_device.numpy_core import Score
from ictaband_device.runtime.deployment import Deployment
from ictaband_device.runtime.litert import InterpretedScore, NetScore
from ictaband_gen.codegen import core_library
from ictaband_gen.model import Model


def net_of(model: Model) -> tuple[bytes, dict[str, Any]] | None:
    """The arguments of `NetScore`, if the model's classifier is a net."""
    from ictaband_gen.classifiers.net import Net  # the TFLite schema is slow to import

    net, projection = model.classifier.kernel, model.classifier.projection
    if not isinstance(net, Net) or projection is None:
        return None
    return net.tflite, {
        "weights": [list(each.weights) for each in projection.sums],
        "biases": [each.bias for each in projection.sums],
        "shifts": [each.shift for each in projection.sums],
        "limits": [projection.low, projection.high],
        "input_zero": net.chain.input.zero_points[0],
        "input_step": net.chain.input.scales[0],
        "output_zero": net.output.zero_points[0],
        "output_step": net.output.scales[0],
        "undecided": net.undecided,
    }


def deploy(model: Model, tflite: bool = False) -> Deployment:
    """For this machine. With `tflite`, LiteRT runs the model's net in place of the generated C."""
    score: Score | None = None
    if model.classifier.is_interpreted:
        score = InterpretedScore(model.classifier.tflite or b"")
    elif tflite and (net := net_of(model)):
        score = NetScore(*net)
    elif tflite:
        raise IctabandError(
            f"classifier {model.classifier.name} has no .tflite; train mlp, or drop --tflite"
        )
    facts = (model.short_hash, model.recipe.name, model.montage.channels)
    output = (model.recipe.purpose, model.classifier.score_scale)
    return Deployment(core_library(model), *facts, score, model.recipe.numpy_options, *output)
