"""The recipes. To add one, write its module and its feature code, and list it here."""

import pkgutil

from ictaband_device.errors import IctabandError
from ictaband_gen.recipes.recipe import EPOCH_LAG, Feature, Recipe

__all__ = ["EPOCH_LAG", "RECIPES", "Feature", "Recipe", "get_recipe"]

# Each is imported when it is asked for, since some have thousands of features.
RECIPES = {
    "sync": "ictaband_gen.recipes.sync:SYNC",
    "absence": "ictaband_gen.recipes.absence:ABSENCE",
    "aperiodic": "ictaband_gen.recipes.aperiodic:APERIODIC",
    "ppc": "ictaband_gen.recipes.ppc:PPC",
    "gpac": "ictaband_gen.recipes.gpac:GPAC",
    "background": "ictaband_gen.recipes.background:BACKGROUND",
}


def get_recipe(recipe: str | Recipe) -> Recipe:
    """The recipe of that name. Options follow a colon, as in `ppc:size=compact`."""
    if isinstance(recipe, Recipe):
        return recipe
    name, _, text = recipe.partition(":")
    if name not in RECIPES:
        raise IctabandError(f"there is no recipe {name!r}; choose from {', '.join(RECIPES)}")
    pairs = (part.partition("=") for part in text.split(",") if part.strip())
    found: Recipe = pkgutil.resolve_name(RECIPES[name])
    return found.with_options({key.strip(): value.strip() for key, _, value in pairs})
