"""The built-in models, and loading a model by name or path."""

import os
from pathlib import Path

from ictaband_device.errors import IctabandError
from ictaband_gen.model import Model

DEFAULT_MODEL = "absence-s6"
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.json"))}

ModelLike = Model | str | os.PathLike[str]


def load_model(model: ModelLike = DEFAULT_MODEL) -> Model:
    """A built-in model by its name, or a model file by its path."""
    if isinstance(model, Model):
        return model
    if model in BUILT_IN:
        return Model.load(BUILT_IN[str(model)])
    if not Path(model).exists():
        raise IctabandError(
            f"there is no model {model}; give a file from ictaband train, "
            f"or one of {', '.join(BUILT_IN)}"
        )
    return Model.load(model)
