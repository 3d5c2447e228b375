"""What a recipe is: features, the core modules that compute them, and defaults."""

from dataclasses import dataclass, field

from ictaband_device.errors import IctabandError
from ictaband_gen.alarm import AlarmRule
from ictaband_gen.montage import Montage
from ictaband_gen.wavelet import Wavelet


@dataclass(frozen=True)
class Feature:
    """One 16-bit feature. Dividing it by `scale` gives the value that `meaning` describes."""

    name: str
    scale: int
    meaning: str


@dataclass(frozen=True)
class Recipe:
    """`version` rises whenever the same samples would give other features.

    The core's file `icta_recipe_<name>.c` computes the features with the help of `core_modules`.
    `warm_up` is the seconds of usable signal that the baseline needs.
    """

    name: str
    version: int
    features: tuple[Feature, ...]
    core_modules: tuple[str, ...]
    warm_up: float
    min_channels: int
    classifier: str
    alarm: AlarmRule
    wavelet: Wavelet = field(default_factory=Wavelet.design)

    @property
    def feature_names(self) -> list[str]:
        """The features' names, in the core's order."""
        return [feature.name for feature in self.features]

    def check(self, montage: Montage) -> None:
        """Refuse a montage on which the features mean nothing."""
        if len(montage.channels) < self.min_channels:
            raise IctabandError(
                f"montage {montage.name} is too small for recipe {self.name}, which compares "
                f"channels; list at least {self.min_channels}"
            )
