"""Train seizure detectors on recorded EEG and run them, bit for bit, on a headband.

Each name is imported on first use, so the command line starts without NumPy.
"""

import importlib
from typing import TYPE_CHECKING

from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_device.version import __version__

if TYPE_CHECKING:
    from ictaband.detection import detect
    from ictaband.evaluation import evaluate
    from ictaband.features import compute_features
    from ictaband.hil import replay
    from ictaband.models import load_model
    from ictaband.recordings import Recording, find_recordings, read_recording, sample_path
    from ictaband.simulation import simulate_wearers
    from ictaband.stress import stress_test
    from ictaband.training import train
    from ictaband_gen.build import build

__all__ = [
    "IctabandError",
    "IctabandWarning",
    "Recording",
    "__version__",
    "build",
    "compute_features",
    "detect",
    "evaluate",
    "find_recordings",
    "load_model",
    "read_recording",
    "replay",
    "sample_path",
    "simulate_wearers",
    "stress_test",
    "train",
]

_HOMES = {
    "Recording": "ictaband.recordings",
    "build": "ictaband_gen.build",
    "compute_features": "ictaband.features",
    "detect": "ictaband.detection",
    "evaluate": "ictaband.evaluation",
    "find_recordings": "ictaband.recordings",
    "load_model": "ictaband.models",
    "read_recording": "ictaband.recordings",
    "replay": "ictaband.hil",
    "sample_path": "ictaband.recordings",
    "simulate_wearers": "ictaband.simulation",
    "stress_test": "ictaband.stress",
    "train": "ictaband.training",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ictaband' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
