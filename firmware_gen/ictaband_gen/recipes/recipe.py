"""What a recipe is: features, the core modules that compute them, and defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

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
    """

    name: str
    version: int
    features: tuple[Feature, ...]
    core_modules: tuple[str, ...]
    warm_up: float
    """The seconds of usable signal that the baseline needs."""
    reach: tuple[float, float]
    """The EEG that a window's features describe, in seconds from its start."""
    min_channels: int
    classifier: str
    alarm: AlarmRule
    sampling: Literal["paper", "broad"]
    """Which windows are trained on: as Glaba et al. choose them, or all that are not dull."""
    false_alerts: float | None = None
    """The rate an hour for which training sets the threshold; None leaves it at 0."""
    settings: Mapping[str, object] = field(default_factory=dict, hash=False)
    """Estimator parameters that suit `classifier` on these features."""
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
