"""The detector of Glaba et al. (2023): phase synchrony and amplitude."""

from ictaband_gen.alarm import AlarmRule
from ictaband_gen.recipes.recipe import Feature, Recipe

SYNCHRONY = Feature("synchrony", 2**15, "phase locking between channels, 0 to 1")
AMPLITUDE = Feature("amplitude", 2**10, "mean absolute amplitude; 1 is the baseline")

SYNC = Recipe(
    name="sync",
    version=1,
    features=(SYNCHRONY, AMPLITUDE),
    core_modules=("icta_synchrony",),
    warm_up=30.0,
    reach=(0.0, 1.0),
    min_channels=2,
    classifier="knn",
    alarm=AlarmRule(votes=2, of=2),
    sampling="paper",
)
