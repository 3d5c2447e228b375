"""The predictor of Lucasius et al. (2024): images of phase-amplitude coupling, read by a net."""

import functools
import itertools

from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.features import gpac
from ictaband_gen.alarm import AlarmRule
from ictaband_gen.montage import Montage
from ictaband_gen.recipes.recipe import Feature, Options, Recipe

_COMPACT_NET = {"filters": (8, 4), "cells": 16, "units": 16, "learning_rate": 0.003}
_REFRACTORY = 600.0  # seconds; the paper asks for the length of a cluster of spasms


@functools.cache
def _pixels(phases: tuple[float, ...], amplitudes: tuple[float, ...]) -> tuple[Feature, ...]:
    return tuple(
        Feature(f"pac{image}_{phase:.1f}_{amplitude:g}", 1, "1 if the pair is coupled, else 0")
        for image, phase, amplitude in itertools.product(
            range(1, gpac.IMAGES + 1), phases, amplitudes
        )
    )


def _design(options: Options, montage: Montage) -> Recipe:
    phases, amplitudes = gpac.frequencies(options)
    epoch = gpac.word_frames(options) / SAMPLE_RATE
    net = {
        "word": (gpac.IMAGES, len(phases), len(amplitudes)),
        **(_COMPACT_NET if options["size"] == "compact" else {}),
    }
    # The paper's best pairs of window, net and sentence.
    classifier, words = ("mvnn-bilstm", 21) if options["window"] == "5" else ("cnn-lstm", 16)
    return Recipe(
        name="gpac",
        version=1,
        features=_pixels(tuple(phases), tuple(amplitudes)),
        core_modules=("icta_epochs",),
        warm_up=epoch,
        reach=(0.0, epoch),
        min_channels=1,
        classifier=classifier,
        alarm=AlarmRule(votes=words, of=words, hold=60.0, refractory=_REFRACTORY),
        sampling="balanced",
        settings={"cnn-lstm": net, "mvnn-bilstm": net},
        epoch=epoch,
        stride=gpac.block_frames(options) / SAMPLE_RATE,
        pre_ictal=60.0 * int(options["predict"].removesuffix("min")),
        in_numpy=True,
        boards=("rpi",),
        band_option="highest",
    )


GPAC = Recipe.designed(
    _design,
    size=("paper", "compact"),
    window=("5", "10", "15"),
    # The paper goes on to 150 Hz. At 250 Hz, 100 leaves a wavelet two deviations of room.
    highest=("100", "80", "50"),
    level=("paper", *(f"0.{tenths}" for tenths in range(1, 10))),
    predict=("60min", "30min", "10min", "2min"),
)
