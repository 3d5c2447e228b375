"""A trained network as an int8 .tflite file, with its LSTM unrolled into basic operators."""

from collections.abc import Sequence

import numpy as np

from ictaband.fitting.mlp import LOGIT_STEPS
from ictaband.fitting.recurrent import volterra
from ictaband.fitting.recurrent.int8_graph import FRACTION, UNIT, Format, Graph, Value
from ictaband.fitting.recurrent.layers import GATES, Array
from ictaband.fitting.recurrent.network import Network
from ictaband_gen.nets.graph import write_tflite

PIXEL: Format = (1.0, 0)

# The inputs of the two squashing operators, which are flat beyond these ranges.
_SQUASHED = {"LOGISTIC": ((1 / 20, 0), FRACTION), "TANH": ((1 / 40, 0), UNIT)}


def export(network: Network, words: Array) -> bytes:
    """The file takes a word's pixels and gives a logit. `words` set the convolutions' ranges."""
    shape = network.shape
    graph = Graph((1, *shape.word), PIXEL)
    maps = graph.reshape(0, *shape.word, 1)
    if shape.biomimetic:
        maps = filter_bank(graph, maps)

    # Each filter gets the whole range, and the next layer undoes that.
    reach = np.ones(graph.shape(maps)[3])
    for name, largest in zip(shape.convolutions, network.largest_activations(words), strict=True):
        (weights, bias), before = network.layer(name), reach
        reach = np.maximum(largest, 1e-3 * largest.max() + 1e-6)
        weights = weights * before / reach[:, None, None, None]
        # The embedding is joined to an LSTM's state, and so has its format.
        form = UNIT if name == shape.convolutions[-1] else FRACTION
        maps = graph.pool(graph.convolve(maps, weights, bias / reach, form))
    embeddings = graph.reshape(maps, shape.word[0], shape.embedding)
    steps = [graph.row(embeddings, index) for index in range(shape.word[0])]
    gains = np.r_[np.resize(reach, shape.embedding), np.ones(shape.cells)][:, None]

    states = []
    for name, direction in shape.directions.items():
        weights, bias = network.layer(name)
        states.append(_lstm(graph, steps[::direction], weights * gains, bias))
    values = graph.join(states)
    for name in shape.hidden:
        values = _squash(graph, "TANH", values, *network.layer(name))
    weights, bias = network.layer("logit")
    # Half a step up, so that rounding gives a score above 0 for every logit above 0.
    graph.dense(values, weights, bias + 0.5 / LOGIT_STEPS, (1 / LOGIT_STEPS, 0))
    return write_tflite(graph.chain(), "Ictaband: a word of binary images to a logit")


def filter_bank(graph: Graph, images: Value) -> Value:
    """The very integers of `volterra.filter_bank`."""
    step = 1 / volterra.FULL_SCALE

    # LiteRT's CUMSUM takes no int8, so a running sum is a product with a triangle.
    def along_rows(value: Value) -> Value:
        length = graph.shape(value)[2]
        triangle = np.tri(length).T * volterra.sum_gain(length) * step
        sums = graph.dense(value, triangle, np.zeros(length), (step, 0))
        return graph.reshape(sums, *graph.shape(value))

    sums = [along_rows(images), graph.swap_sides(along_rows(graph.swap_sides(images)))]
    derivatives = graph.correlate(images, volterra.derivative_kernels()[..., None], step)
    return graph.join([*sums, derivatives])


def _squash(graph: Graph, operator: str, source: Value, weights: Array, bias: Array) -> Value:
    before, after = _SQUASHED[operator]
    return graph.apply(operator, [graph.dense(source, weights, bias, before)], after)


def _lstm(graph: Graph, steps: Sequence[Value], weights: Array, bias: Array) -> Value:
    gates = list(zip(np.hsplit(weights, GATES), np.split(bias, GATES), strict=True))
    take, keep, show, candidate = gates
    # With a state of zeros, the first step has the others' weights, and the file holds them once.
    joined, memory = graph.extend(steps[0], len(bias) // GATES), None
    for count in range(1, len(steps) + 1):
        factors = [
            _squash(graph, "LOGISTIC", joined, *take),
            _squash(graph, "TANH", joined, *candidate),
        ]
        taken = graph.apply("MUL", factors, UNIT)
        if memory is None:
            memory = taken
        else:
            # Each step adds at most 1 to the memory.
            factors = [_squash(graph, "LOGISTIC", joined, *keep), memory]
            kept = graph.apply("MUL", factors, ((count - 1) / 128, 0))
            memory = graph.apply("ADD", [kept, taken], (count / 128, 0))
        factors = [_squash(graph, "LOGISTIC", joined, *show), graph.apply("TANH", [memory], UNIT)]
        state = graph.apply("MUL", factors, UNIT)
        if count < len(steps):
            joined = graph.join([steps[count], state])
    return state
