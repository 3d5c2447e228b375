"""The modular Volterra layer: five fixed filters that integrate and differentiate an image."""

import numpy as np
from scipy import ndimage

from ictaband.fitting.recurrent.layers import Array

FILTERS = 5
FULL_SCALE = 127
"""No filter's output on a binary image exceeds it, so int8 holds each one exactly."""

_SOBEL = np.array([[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]])
_LAPLACIAN = np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]])


def derivative_kernels() -> Array:
    """For correlation, with zeros around the image: along a row, along a column, the Laplacian."""
    return np.array([kernel * (FULL_SCALE // 4) for kernel in (_SOBEL, _SOBEL.T, _LAPLACIAN)])


def sum_gain(length: int) -> int:
    """The factor of a running sum over that many pixels."""
    return FULL_SCALE // length


def filter_bank(images: Array) -> Array:
    """From rows x columns x images of 0 and 1, five int8 maps of each: sums, then derivatives."""
    images = images.astype(np.int8)
    sums = [images.cumsum(axis, np.int8) * sum_gain(images.shape[axis]) for axis in (1, 0)]
    derivatives = [
        ndimage.correlate(images, kernel[:, :, None], mode="constant")
        for kernel in derivative_kernels()
    ]
    return np.array([*sums, *derivatives], np.int8)
