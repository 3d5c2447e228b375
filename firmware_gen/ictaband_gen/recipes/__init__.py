"""The recipes. To add one, write its module and its C file, and list it here."""

from ictaband_device.errors import IctabandError
from ictaband_gen.recipes.absence import ABSENCE
from ictaband_gen.recipes.recipe import Feature, Recipe
from ictaband_gen.recipes.sync import SYNC

__all__ = ["RECIPES", "Feature", "Recipe", "get_recipe"]

RECIPES = {recipe.name: recipe for recipe in (SYNC, ABSENCE)}


def get_recipe(recipe: str | Recipe) -> Recipe:
    """The recipe of that name."""
    if isinstance(recipe, Recipe):
        return recipe
    if recipe not in RECIPES:
        raise IctabandError(f"there is no recipe {recipe!r}; choose from {', '.join(RECIPES)}")
    return RECIPES[recipe]
