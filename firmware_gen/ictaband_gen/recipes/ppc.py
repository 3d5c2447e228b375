"""Power-to-power coupling between frequencies (Medvedev and Lehmann 2025)."""

import dataclasses
import functools

import numpy as np

from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.errors import IctabandError
from ictaband_device.features.ppc import (
    COUPLING_SCALE,
    FREQUENCIES,
    SPECTRUM_SCALE,
    Floats,
    frequencies,
    pairs,
)
from ictaband_gen.alarm import AlarmRule
from ictaband_gen.montage import Montage
from ictaband_gen.recipes.recipe import Feature, Options, Recipe

BANDS = 16  # of the compact size
FFT_POINTS = 256


def band_edges(top: float) -> list[int]:
    """The first FFT bin of each compact band, and the bin after the last."""
    return [round(edge * FFT_POINTS / SAMPLE_RATE) for edge in frequencies(BANDS + 1, top).tolist()]


def centres(options: Options) -> Floats:
    """The frequencies, in Hz, that the features are about."""
    top = float(options["top"])
    if options["size"] == "paper":
        return frequencies(FREQUENCIES, top)
    edges = np.array(band_edges(top))
    return np.asarray((edges[:-1] + edges[1:] - 1) / 2 * SAMPLE_RATE / FFT_POINTS)


@functools.cache
def _couplings(hertz: tuple[float, ...]) -> tuple[Feature, ...]:
    names = [f"{each:.2f}" for each in hertz]
    meaning = "the correlation of the power at two frequencies in Hz, -1 to 1"
    return tuple(
        Feature(f"r_{names[lower]}_{names[higher]}", COUPLING_SCALE, meaning)
        for lower, higher in zip(*pairs(len(hertz)), strict=True)
    )


def _spectrum(hertz: tuple[float, ...]) -> tuple[Feature, ...]:
    meaning = "the mean power at a frequency in Hz, log10 of uV squared a hertz"
    return tuple(Feature(f"power_{each:.2f}", SPECTRUM_SCALE, meaning) for each in hertz)


def _design(options: Options, montage: Montage) -> Recipe:
    epoch, gives_spectra = float(options["epoch"]), options["features"] == "spectra"
    paper = Recipe(
        name="ppc",
        version=1,
        features=(_spectrum if gives_spectra else _couplings)(tuple(centres(options))),
        core_modules=("icta_epochs",),
        warm_up=epoch,
        reach=(0.0, epoch),
        min_channels=1,
        classifier="ssae",
        alarm=AlarmRule(votes=3, of=3, hold=5.0),
        sampling="balanced",
        settings={"forest": {"n_estimators": 140}, "svm": {"C": 1e-3}},
        epoch=epoch,
        stride=1.0,
        in_numpy=True,
        boards=("rpi",),
        band_option="top",
    )
    if options["size"] == "paper":
        return paper
    if gives_spectra:
        raise IctabandError("recipe ppc has spectra only at the paper's size; drop size=compact")
    edges = band_edges(float(options["top"]))
    return dataclasses.replace(
        paper,
        core_modules=("icta_epochs", "icta_fft"),
        settings={"ssae": {"hidden": (32, 8)}, "svm": paper.settings["svm"]},
        in_numpy=False,
        boards=("library", "nrf52840-dk", "rpi", "xiao-nrf52840"),
        defines={f"ICTA_BAND_EDGE_{index}": edge for index, edge in enumerate(edges)},
    )


PPC = Recipe.designed(
    _design,
    size=("paper", "compact"),
    features=("coupling", "spectra"),
    epoch=("8", "4"),
    top=("120", "60", "30"),
)
