"""Layers with their gradients. Each returns its output and a function that goes back through it.

Maps are channels x rows x columns x images: with the images last, every slice is a long run.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

Array = NDArray[Any]

TAPS = 3
GATES = 4
"""In an LSTM's weights: input, forget, output, and then the candidate."""

_OFFSETS = list(itertools.product(range(TAPS), repeat=2))
_CORNERS = [np.s_[:, row::2, column::2] for row, column in itertools.product(range(2), repeat=2)]


def pooled_size(size: int) -> int:
    """What `convolve_and_pool` leaves of that many rows or columns."""
    return (size - TAPS + 1) // 2


def convolve_and_pool(
    maps: Array, weights: Array, bias: Array
) -> tuple[Array, Callable[[Array, bool], tuple[Array, Array, Array]]]:
    """A 3 x 3 convolution without padding, a ReLU and the maximum of each 2 x 2.

    `weights` are outputs x rows x columns x inputs. Going back gives the gradients of the maps,
    if asked for, the weights and the bias.
    """
    channels, rows, columns, count = maps.shape
    rows, columns = 2 * pooled_size(rows), 2 * pooled_size(columns)
    shifts = [np.s_[:, row : row + rows, column : column + columns] for row, column in _OFFSETS]
    patches = np.stack([maps[shift] for shift in shifts]).reshape(TAPS * TAPS * channels, -1)
    matrix = weights.reshape(len(bias), -1)
    sums = (matrix @ patches).reshape(len(bias), rows, columns, count)
    largest = np.maximum(sums[_CORNERS[0]], sums[_CORNERS[1]])
    for corner in _CORNERS[2:]:
        np.maximum(largest, sums[corner], out=largest)
    output = np.maximum(largest + bias[:, None, None, None], 0)

    def back(gradient: Array, to_maps: bool) -> tuple[Array, Array, Array]:
        left = gradient * (output > 0)
        of_bias, spread = left.sum(axis=(1, 2, 3)), np.empty_like(sums)
        # Binary images tie often, and only one of the equals may take the gradient.
        for corner in _CORNERS:
            left -= np.multiply(left, sums[corner] == largest, out=spread[corner])
        spread = spread.reshape(len(bias), -1)
        of_maps = np.zeros(maps.shape if to_maps else 0, maps.dtype)
        if to_maps:
            parts = (matrix.T @ spread).reshape(-1, channels, rows, columns, count)
            for shift, part in zip(shifts, parts, strict=True):
                of_maps[shift] += part
        return of_maps, (patches @ spread.T).T.reshape(weights.shape), of_bias

    return output, back


def lstm(
    inputs: Array, weights: Array, bias: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array, Array]]]:
    """The last state after steps x words x inputs. `weights` are (inputs + cells) x gates.

    Going back gives the gradients of the inputs, the weights and the bias.
    """
    cells, width = len(bias) // GATES, inputs.shape[2]
    state = memory = np.zeros((inputs.shape[1], cells), inputs.dtype)
    joined, steps = [], []
    for step in inputs:
        joined.append(np.hstack([step, state]))
        *gates, candidate = np.hsplit(joined[-1] @ weights + bias, GATES)
        (take, keep, show), candidate = expit(gates), np.tanh(candidate)
        before, memory = memory, keep * memory + take * candidate
        squashed = np.tanh(memory)
        state = show * squashed
        steps.append((take, keep, show, candidate, before, squashed))

    def back(of_state: Array) -> tuple[Array, Array, Array]:
        of_memory, of_sums, of_inputs = np.zeros_like(of_state), [], []
        for take, keep, show, candidate, before, squashed in reversed(steps):
            of_memory = of_memory + of_state * show * (1 - squashed**2)
            of_gates = (
                of_memory * candidate * take * (1 - take),
                of_memory * before * keep * (1 - keep),
                of_state * squashed * show * (1 - show),
                of_memory * take * (1 - candidate**2),
            )
            of_sums.append(np.hstack(of_gates))
            of_input, of_state = np.hsplit(of_sums[-1] @ weights.T, [width])
            of_inputs.append(of_input)
            of_memory = of_memory * keep
        every = np.vstack(of_sums[::-1])
        return np.array(of_inputs[::-1]), np.vstack(joined).T @ every, every.sum(axis=0)

    return state, back
