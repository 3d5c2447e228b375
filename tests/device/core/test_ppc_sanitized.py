"""Compact `ppc` under gcc with ASan and UBSan, on input that no head would give."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband_device.adc import FULL_SCALE
from ictaband_device.core import WATCHING, Core
from ictaband_gen.codegen import core_library, detector_sources
from ictaband_gen.toolchain import WARNINGS, write_sources
from support.models import trained
from support.needs import need_program
from support.signals import in_bursts, same_windows


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    model, folder = trained("ppc:size=compact", "ssae"), tmp_path_factory.mktemp("sanitized")
    write_sources(detector_sources(model), folder)
    sources = [*folder.glob("*.c"), Path(__file__).with_name("pipe_detector.c")]
    flags = ["-std=c99", *WARNINGS, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    command = [need_program("gcc"), *flags, "-I", folder, *sources, "-o", folder / "pipe"]
    subprocess.run(command, check=True)
    return folder / "pipe", core_library(model)


@given(
    size=st.sampled_from([60, 20_000, 200_000, FULL_SCALE, 2**31 - 1]),
    half_period=st.sampled_from([1, 2, 5, 11, 42, 300]),
    hiss=st.sampled_from([1000, 100_000]),
    level=st.sampled_from([0, -8_000_000, 8_000_000]),
)
@settings(max_examples=40)
def test_harsh_signals_give_the_bits_of_the_clang_build(twins, size, half_period, hiss, level):
    program, library = twins
    counts = level + in_bursts(np.random.default_rng(size).integers(-hiss, hiss, (6000, 6)))
    counts[3000:, :1] += size * (np.arange(3000)[:, None] // half_period % 2 * 2 - 1)
    frames = np.clip(counts, 1 - 2**31, 2**31 - 1).astype(np.int32)
    wanted = Core(library).push(frames)
    done = subprocess.run([program], input=frames.tobytes(), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert same_windows(np.frombuffer(done.stdout, wanted.dtype), wanted)
    assert (wanted["flags"][-20:] & WATCHING).all()
    assert np.abs(wanted["features"]).max() <= 2**14 + 8
