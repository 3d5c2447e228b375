"""Each method's own picture for the report: a module a recipe, with a function `chart`."""

import importlib
import importlib.util
from collections.abc import Sequence

from matplotlib.figure import Figure

from ictaband.recordings import Recording
from ictaband_gen.model import Model


def method_chart(recordings: Sequence[Recording], model: Model) -> tuple[Figure, str] | None:
    """A figure and its caption, unless the recipe has none or the recordings show nothing."""
    name = f"{__name__}.{model.recipe.name}"
    if importlib.util.find_spec(name) is None:
        return None
    drawn: tuple[Figure, str] | None = importlib.import_module(name).chart(recordings, model)
    return drawn
