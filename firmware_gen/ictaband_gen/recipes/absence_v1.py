"""Version 1 of recipe `absence`, which stored models use. It pools the channels first."""

from ictaband_gen.alarm import AlarmRule
from ictaband_gen.recipes.recipe import Feature, Recipe
from ictaband_gen.recipes.sync import AMPLITUDE, SYNCHRONY

_LOG2 = 2**8
_SHARE = 2**12

ABSENCE_V1 = Recipe(
    name="absence",
    version=1,
    is_superseded=True,
    features=(
        SYNCHRONY,
        AMPLITUDE,
        Feature("spikes_now", _LOG2, "spike band over its baseline in the last 0.5 s, log2"),
        Feature("spikes_least", _LOG2, "the same in the weakest of the last three half seconds"),
        Feature("spikes_before", _LOG2, "the same in the half second before those"),
        Feature("spikes_swing", _LOG2, "the strongest of the three over the weakest, log2"),
        Feature("wave_share", _LOG2, "3 Hz band over the whole signal, log2"),
        Feature("spike_share", _LOG2, "spike band over the whole signal, log2"),
        Feature("muscle", _LOG2, "17 Hz band over the 11 Hz band, log2"),
        Feature("peakiness", _SHARE, "mean deviation of the spike envelope over its mean"),
        Feature("lean", _SHARE, "how far spikes keep to one sign in each channel, 0 to 1"),
        Feature("spread", _LOG2, "the largest channel over the smallest, log2"),
        Feature("spike_rhythm", _SHARE, "the spike envelope's best autocorrelation, 2.4-5.6 Hz"),
        Feature("slope_rhythm", _SHARE, "the slope's best autocorrelation, 2.4-5.6 Hz"),
        Feature("period", 1, "the spike envelope's period, in ticks of 20 ms"),
    ),
    core_modules=("icta_synchrony", "icta_rhythm"),
    warm_up=25.0,
    reach=(-0.35, 1.25),
    min_channels=2,
    classifier="boosting",
    # The features already span 2 s, so one window is enough.
    alarm=AlarmRule(votes=1, of=1, hold=2.0, refractory=3.0),
    sampling="broad",
    false_alerts=0.05,
    settings={
        "boosting": {
            "max_iter": 100,
            "learning_rate": 0.3,
            "l2_regularization": 5,
            "min_samples_leaf": 40,
        }
    },
)
