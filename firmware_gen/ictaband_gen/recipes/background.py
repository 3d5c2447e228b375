"""A research score from background EEG, without seizures or spikes (Malkov et al. 2025)."""

from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.features.background import EPOCH, KINDS, SEGMENT, SEGMENTS, layout
from ictaband_gen.alarm import NEVER
from ictaband_gen.montage import Montage
from ictaband_gen.recipes.recipe import Feature, Options, Recipe

_PCA = {"pca": 0.95}
# The paper names no settings. The ensembles are of scikit-learn's default size.
_SETTINGS: dict[str, dict[str, object]] = {
    "forest": {**_PCA, "n_estimators": 100, "min_samples_leaf": 1},
    "boosting": {
        **_PCA,
        "max_iter": 100,
        "max_depth": 3,
        "learning_rate": 0.1,
        "min_samples_leaf": 1,
    },
    **{name: {**_PCA} for name in ("logistic", "svm", "knn", "lda", "tree", "mlp")},
}


def _design(options: Options, montage: Montage) -> Recipe:
    features = layout(options, montage.channels)
    return Recipe(
        name="background",
        version=1,
        features=tuple(Feature(name, *KINDS[kind]) for kind, name in features),
        core_modules=("icta_epochs",),
        warm_up=EPOCH,
        reach=(0.0, SEGMENT * SEGMENTS / SAMPLE_RATE),
        min_channels=2,
        classifier="logistic",
        alarm=NEVER,
        sampling="balanced",
        settings=_SETTINGS,
        epoch=EPOCH,
        stride=EPOCH,
        screens=True,
        seizure_margin=float(options["margin"]),
        in_numpy=True,
        boards=("rpi",),
        band_option="top",
    )


BACKGROUND = Recipe.designed(
    _design, features=("all", "power"), top=("100", "45"), margin=("1800", "0")
)
