"""Recipe `aperiodic` under gcc with ASan and UBSan, on input that no head would give."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband_device.adc import FULL_SCALE
from ictaband_device.core import HELD, WATCHING, Core
from ictaband_gen.codegen import core_library, detector_sources
from ictaband_gen.sources import read_core
from ictaband_gen.toolchain import WARNINGS, write_sources
from support.needs import need_program
from support.signals import in_bursts, same_windows
from support.spectra import slowing_model

PROBE = """
#include <stdio.h>

#include "icta_spectrum_fit.h"

int main(void)
{
    icta_spectrum_fit fit;
    icta_spectrum_shape shape;
    while (fread(fit.spectrum, sizeof fit.spectrum, 1, stdin)) {
        icta_fit_spectrum(&fit, &shape);
        fwrite(&shape, sizeof shape, 1, stdout);
    }
    return 0;
}
"""
HERTZ = np.arange(2, 82) * 250 / 512


def sanitized(sources, folder):
    write_sources(sources, folder)
    flags = ["-std=c99", *WARNINGS, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    subprocess.run(
        [need_program("gcc"), *flags, *folder.glob("*.c"), "-o", folder / "a"], check=True
    )

    def run(values):
        done = subprocess.run(
            [folder / "a"], input=values.astype("i4").tobytes(), capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    core = read_core("icta_dsp", "icta_fft", "icta_peaks", "icta_spectrum_fit")
    run = sanitized({**core, "probe.c": PROBE}, tmp_path_factory.mktemp("fit"))
    scales = [4096, 4096, 256, 4096, 256]
    return lambda logs: np.frombuffer(run(np.rint(logs * 4096)), "i4").reshape(-1, 5) / scales


@pytest.fixture(scope="module")
def pipe(tmp_path_factory):
    main = Path(__file__).with_name("pipe_detector.c").read_text()
    sources = {**detector_sources(slowing_model()), "main.c": main}
    return sanitized(sources, tmp_path_factory.mktemp("pipe"))


def test_an_exact_spectrum_gives_its_five_numbers(fit):
    wanted = np.random.default_rng(0).uniform([-3, 0, 8, 0.5, 1], [6, 4, 32, 3, 3], (300, 5))
    offset, exponent, centre, power, width = wanted.T[..., None]
    bell = np.exp(-2 * ((HERTZ - centre) / width) ** 2)
    found = fit(offset - exponent * np.log10(HERTZ) + power * bell)
    wanted[:, 3] *= bell.max(axis=1)  # the power is read at the nearest bin
    assert (np.median(np.abs(found - wanted), axis=0) < 0.01).all()
    # Now and then a peak is taken for two, as specparam does.
    assert (np.abs(found - wanted).max(axis=0) < [0.03, 0.03, 0.15, 0.05, 0.2]).all()


@given(seed=st.integers(0, 2**32), size=st.sampled_from([0, 0.001, 0.2, 3, 16, 100]))
@settings(max_examples=20)
def test_no_spectrum_overflows_or_puts_a_peak_out_of_range(fit, seed, size):
    random = np.random.default_rng(seed)
    noise = size * random.normal(size=(40, 80))
    blocks = np.repeat(noise[:, :10], 8, axis=1)
    spikes = np.where(random.random((40, 80)) < 0.1, size, -size)
    logs = np.vstack([noise, noise.cumsum(axis=1), blocks, spikes, -spikes])
    _, _, centre, power, width = fit(np.clip(logs, -16, 16)).T
    found = power > 0
    assert ((centre > 0.97) & (centre < 39.6) & (width > 0.49) & (width <= 12))[found].all()
    assert not (centre + width)[~found].any()


@given(
    size=st.sampled_from([60, 20_000, 200_000, FULL_SCALE, 2**31 - 1]),
    half_period=st.sampled_from([1, 3, 5, 11, 42, 300]),
    hiss=st.sampled_from([1000, 100_000]),
    level=st.sampled_from([0, -8_000_000, 8_000_000]),
)
@settings(max_examples=25)
def test_harsh_signals_give_the_bits_of_the_clang_build(pipe, size, half_period, hiss, level):
    noise = level + in_bursts(np.random.default_rng(size).integers(-hiss, hiss, (7000, 6)))
    noise[3000:, :1] += size * (np.arange(4000)[:, None] // half_period % 2 * 2 - 1)
    frames = np.clip(noise, 1 - 2**31, 2**31 - 1).astype(np.int32)
    detector = Core(core_library(slowing_model()))
    wanted = detector.push(frames)
    assert (wanted["flags"] & (WATCHING | HELD) == WATCHING).sum() == 18
    assert same_windows(np.frombuffer(pipe(frames), detector.dtype), wanted)
