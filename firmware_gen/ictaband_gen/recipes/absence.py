"""What tells spike-and-wave from blinks, chewing and motion, judged channel by channel."""

from ictaband_gen.alarm import AlarmRule
from ictaband_gen.montage import Montage
from ictaband_gen.recipes.recipe import Feature, Options, Recipe
from ictaband_gen.recipes.sync import AMPLITUDE, SYNCHRONY

_LOG2 = 2**8
_SHARE = 2**12

_FEATURES = (
    SYNCHRONY,
    AMPLITUDE,
    Feature("spikes_now", _LOG2, "spike band over its baseline in the last 0.5 s, log2"),
    Feature("spikes_least", _LOG2, "the same in the weakest of the last three half seconds", 1),
    Feature("spikes_before", _LOG2, "the same in the half second before those"),
    Feature("spikes_swing", _LOG2, "the strongest of the three over the weakest, log2"),
    Feature("wave_share", _LOG2, "the signal above 2 Hz over the whole signal, log2"),
    Feature("spike_share", _LOG2, "spike band over the whole signal, log2"),
    Feature("muscle", _LOG2, "17 Hz band over the 11 Hz band, log2"),
    Feature("peakiness", _SHARE, "mean deviation of the spike envelope over its mean", 1),
    Feature("lean", _SHARE, "how far spikes keep to one sign in each channel, 0 to 1", 1),
    Feature("spread", _LOG2, "the channel that has grown most over the one that has least, log2"),
    Feature("spike_rhythm", _SHARE, "the spike envelope's best autocorrelation, 2.4-5.6 Hz", 1),
    Feature("slope_rhythm", _SHARE, "the same of the signal above 2 Hz", 1),
    Feature("period", 1, "the period that suits envelope and signal best, in ticks of 20 ms"),
    Feature("spike_rhythm_now", _SHARE, "the envelope's autocorrelation there, over 1 s", 1),
    Feature("slope_rhythm_now", _SHARE, "the same of the signal", 1),
    Feature("joint_rhythm", _SHARE, "the mean of those two", 1),
    Feature("spikes_trend", _LOG2, "spike band in the last half second over the one before, log2"),
    Feature("spike_over_wave", _LOG2, "spike band over the signal above 2 Hz, log2"),
    Feature("together", _SHARE, "how far the channels' spikes coincide, 0 to 1"),
    Feature("spikes_second", _LOG2, "spike band over baseline in the second channel, log2", 1),
    Feature("spikes_lead", _LOG2, "how far the first channel is ahead of that one, log2", -1),
    Feature("spikes_lowest", _LOG2, "spike band over its baseline in the last channel, log2"),
    Feature("spike_size", _LOG2, "the largest channel's spike band in uV, up to 16, log2", 1),
    Feature("train_level", _LOG2, "weakest of 4 evenly spaced spikes over baseline, log2", 1),
    Feature("train_contrast", _LOG2, "that spike over the envelope between the spikes, log2", 1),
    Feature("train_swing", _LOG2, "the strongest of the four over the weakest, log2"),
    Feature("train_mismatch", 1, "how far their spacing is from the period, in ticks", -1),
    # A discharge that is dying away is no news, and a burst between seizures looks just like it.
    Feature("fading", _LOG2, "how far the signal has shrunk in the last 0.3 s, log2", -1, 0.4),
    Feature("spikes_fading", _LOG2, "the train's strongest spike over its latest, log2", -1),
)


def _main_channels(montage: Montage) -> list[int]:
    """A Muse's forehead electrodes lie beside its reference, so they alone are not enough."""
    on_forehead = [montage.is_muse and name.upper().startswith("AF") for name in montage.channels]
    return [at for at, is_minor in enumerate(on_forehead) if not is_minor]


def _design(options: Options, montage: Montage) -> Recipe:
    main = _main_channels(montage)
    return Recipe(
        name="absence",
        version=2,
        features=_FEATURES,
        core_modules=(
            "icta_synchrony",
            "icta_rhythm",
            "icta_spike_train",
            "icta_edges",
            "icta_pool",
        ),
        warm_up=25.0,
        reach=(0.05, 1.25),
        min_channels=2,
        classifier="boosting",
        # The features already span more than a second, so one window is enough.
        alarm=AlarmRule(votes=1, of=1, hold=3.0, refractory=2.0),
        sampling="broad",
        false_alerts=0.05,
        hidden_share=0.15,
        settings={
            "boosting": {
                "max_iter": 120,
                "learning_rate": 0.3,
                "l2_regularization": 5,
                "min_samples_leaf": 40,
            }
        },
        defines={
            "ICTA_TICKS_PER_PHASE": 4,
            "ICTA_MAIN_CHANNELS": sum(1 << at for at in main),
            "ICTA_FEWEST_CHANNELS": (len(main) + 1) // 2,
            **{f"ICTA_{feature.name.upper()}": at for at, feature in enumerate(_FEATURES)},
        },
    )


ABSENCE = Recipe.designed(_design)
