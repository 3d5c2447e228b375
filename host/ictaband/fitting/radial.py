"""An RBF support vector machine to integer tables."""

import math
from typing import Any

import numpy as np

from ictaband.fitting.preprocessing import Preprocessing
from ictaband.fitting.quantised import Quantised
from ictaband_device.errors import IctabandError
from ictaband_gen.classifiers.fields import INT16_MAX, SCORE_MAX
from ictaband_gen.classifiers.neighbours import MAX_DISTANCE
from ictaband_gen.classifiers.radial import DISTANCE_BITS, HALVINGS, KERNEL_BITS, Radial


def quantise_radial(machines: list[Any], before: Preprocessing) -> Quantised:
    """One two-class machine, or one for each class against the rest, which then share vectors."""
    gammas = {machine._gamma for machine in machines}
    if len(gammas) != 1:
        raise IctabandError(f"the machines differ in gamma ({gammas}); give them all the same")
    support = np.unique(np.concatenate([machine.support_ for machine in machines]))
    points = np.zeros((len(support), len(before.offset)))
    weights = np.zeros((len(support), len(machines)))
    for output, machine in enumerate(machines):
        rows = np.searchsorted(support, machine.support_)
        points[rows], weights[rows, output] = machine.support_vectors_, machine.dual_coef_[0]
    bias = np.array([machine.intercept_[0] for machine in machines])

    # In units where a share halves with every 1 of squared distance. An input is clamped only
    # where it is too far from every vector to count.
    to_halvings = math.sqrt(gammas.pop() / math.log(2))
    centre = (points.max(axis=0) + points.min(axis=0)) / 2
    span = np.abs(points - centre).max() * to_halvings
    clamp = span + math.sqrt(HALVINGS) + 0.1
    reach = (before.reach + np.abs(centre)).max() * to_halvings
    unit = 0.98 * min(
        math.sqrt(MAX_DISTANCE / points.shape[1]) / (clamp + span),
        INT16_MAX / clamp,
        SCORE_MAX / 2 / reach,
    )
    bits = min(math.floor(2 * math.log2(unit)), DISTANCE_BITS[-1])
    if bits < DISTANCE_BITS[0]:
        raise IctabandError(
            f"the support vectors span {span:,.0f} kernel widths, too many for int16;"
            " scale the features or lower gamma"
        )
    unit = 2 ** (bits / 2)
    gain, limit = to_halvings * unit, math.ceil(clamp * unit)

    largest = np.abs(weights).max()
    total = (np.abs(weights).sum(axis=0) + np.abs(bias)).max()
    scale = max(int(min(INT16_MAX / largest * 2**8, SCORE_MAX / 2 / total)), 1)
    spare_bits = max(math.ceil(math.log2(largest * scale / INT16_MAX)), 0)
    kernel = Radial(
        bits,
        KERNEL_BITS - spare_bits,
        tuple(round(value * scale) for value in bias),
        tuple(np.rint((points - centre) * gain).astype(int).ravel().tolist()),
        tuple(np.rint(weights * scale / 2**spare_bits).astype(int).ravel().tolist()),
    )
    return Quantised(kernel, scale, before.projection(centre, gain, -limit, limit))
