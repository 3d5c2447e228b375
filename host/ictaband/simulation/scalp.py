"""Where a montage's electrodes sit, and how a source on the head reaches its channels."""

import re
import zlib

import numpy as np

from ictaband.recordings.electrodes import split_label
from ictaband.simulation.signals import Random, Signal
from ictaband_gen.montage import Montage

# The head from above: x runs to the right ear, y to the nose, and Fp, T and O lie at radius 1.
_ROWS = {"FP": 0.95, "AF": 0.8, "F": 0.55, "FC": 0.27, "FT": 0.3, "C": 0.0, "T": 0.0}
_ROWS |= {"CP": -0.27, "TP": -0.3, "P": -0.55, "PO": -0.8, "O": -0.95}
_REFERENCES = ((1.4, -0.2), (-1.4, -0.2), (0.0, 0.0), (0.0, -0.3))  # an ear, Cz or CPz
_FPZ, _FZ = (0.0, 1.0), (0.0, 0.55)


def _position(name: str) -> tuple[float, float]:
    match = re.fullmatch(r"([A-Z]+?)(Z|\d{1,2})", name)
    if not match or match[1] not in _ROWS:
        angle = zlib.crc32(name.encode()) % 360 * np.pi / 180
        return float(np.cos(angle)), float(np.sin(angle))
    y = _ROWS[match[1]]
    number = 0 if match[2] == "Z" else int(match[2])
    outward = 1.0 if number and match[1] in ("FP", "O") else (number + 1) // 2 / 4
    return (-1 if number % 2 else 1) * outward * float(np.sqrt(1 - y * y)), y


class Scalp:
    """The electrodes behind a montage, with a reference chosen at random. A Muse's is Fpz.

    With `in_front` it is Fpz or Fz, where a discharge is largest.
    """

    def __init__(self, montage: Montage, random: Random, in_front: bool = False) -> None:
        pairs = [split_label(channel) for channel in montage.channels]
        names = sorted({name for pair in pairs for name in pair})
        reference = _REFERENCES[random.integers(len(_REFERENCES))]
        if montage.is_muse:
            reference = _FPZ
        elif in_front:
            reference = (_FPZ, _FZ)[random.integers(2)]
        self.x, self.y = np.array([_position(name) if name else reference for name in names]).T
        self.size = len(names)
        self._derivation = np.zeros((self.size, len(pairs)))
        for channel, (plus, minus) in enumerate(pairs):
            self._derivation[names.index(plus), channel] += 1
            self._derivation[names.index(minus), channel] -= 1

    def patch(self, x: float, y: float, width: float) -> Signal:
        """The share of a source at (x, y) that each electrode picks up."""
        return np.asarray(np.exp(-((self.x - x) ** 2 + (self.y - y) ** 2) / (2 * width**2)))

    def channels(self, potentials: Signal) -> Signal:
        """Frames x channels from frames x electrodes."""
        return potentials @ self._derivation
