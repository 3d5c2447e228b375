"""A recipe on epochs whose one feature is easy to foresee. Import the fixture to use it."""

import sys
from types import SimpleNamespace

import pytest

from ictaband_device.features import to_features
from ictaband_gen.alarm import AlarmRule
from ictaband_gen.recipes import Feature, Recipe

LOUDNESS = Recipe(
    name="loudness",
    version=1,
    features=(Feature("rms", 16, "microvolts"),),
    core_modules=("icta_epochs",),
    warm_up=4,
    reach=(0, 4),
    min_channels=1,
    classifier="lda",
    alarm=AlarmRule(votes=3, of=3),
    sampling="balanced",
    epoch=4,
    stride=2,
    in_numpy=True,
    boards=("rpi",),
)


class Extractor:
    frames = 1000

    def __init__(self, options, channels):
        pass

    def __call__(self, microvolts, good):
        assert microvolts.shape == (len(good), self.frames)
        if abs(microvolts[good]).max() > 1500:
            return None
        return to_features([microvolts[good].std()], 16)


@pytest.fixture(autouse=True)
def loudness(monkeypatch):
    module = SimpleNamespace(Extractor=Extractor)
    monkeypatch.setitem(sys.modules, "ictaband_device.features.loudness", module)
