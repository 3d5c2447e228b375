"""The channels that a headband records, in order."""

from collections.abc import Sequence
from dataclasses import dataclass

from ictaband_device.errors import IctabandError

MAX_CHANNELS = 32  # the core keeps one bit a channel in a 32-bit word

NAMED_MONTAGES = {
    "s4": "Fp1 Fp2 T5 T6",
    "s6": "Fp1 Fp2 F7 F8 O1 O2",
    "s12": "Fp1 Fp2 F7 F8 F3 F4 P3 P4 T5 T6 O1 O2",
    "s19": "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2",
}


@dataclass(frozen=True)
class Montage:
    """Electrodes (`Fp1`) or bipolar pairs (`C3-P3`)."""

    channels: tuple[str, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.channels) <= MAX_CHANNELS:
            raise IctabandError(
                f"a montage of {len(self.channels)} channels is not supported; "
                f"list 1 to {MAX_CHANNELS}"
            )

    @classmethod
    def parse(cls, montage: "str | Sequence[str] | Montage") -> "Montage":
        """A montage from its name, a comma-separated list or a sequence of channels."""
        if isinstance(montage, Montage):
            return montage
        if isinstance(montage, str):
            montage = NAMED_MONTAGES.get(montage.lower(), montage).replace(",", " ").split()
        return cls(tuple(montage))

    @property
    def name(self) -> str:
        """The montage's name, or its channels joined by commas."""
        names = {tuple(listed.split()): name for name, listed in NAMED_MONTAGES.items()}
        return names.get(self.channels, ",".join(self.channels))

    @property
    def is_bipolar(self) -> bool:
        """Whether any channel is the difference of two electrodes."""
        return any("-" in channel for channel in self.channels)
