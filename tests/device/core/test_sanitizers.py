"""The core under gcc with ASan and UBSan must give the bits of the clang build."""

import dataclasses
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband.recordings import read_recording, sample_path
from ictaband_device.adc import FULL_SCALE, to_counts
from ictaband_device.core import WATCHING, Core
from ictaband_gen.codegen import core_library, detector_sources
from ictaband_gen.montage import Montage
from ictaband_gen.toolchain import WARNINGS, write_sources
from support.models import trained
from support.needs import need_program
from support.signals import noise, same_windows

GAP = -(2**31)
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
WIDEST = Montage(tuple(f"{row}{column}" for row in ["F", "C", "P", "FC"] for column in range(1, 9)))
CASES = [
    (recipe, montage) for recipe in ("sync", "absence") for montage in ("s6", "Fp1,O1", WIDEST.name)
]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0]}-{case[1][:6]}")
def twins(request, tmp_path_factory):
    recipe, montage = request.param
    model = dataclasses.replace(trained(recipe), montage=Montage.parse(montage))
    folder = tmp_path_factory.mktemp("sanitized")
    write_sources(detector_sources(model), folder)
    sources = [*folder.glob("*.c"), Path(__file__).with_name("pipe_detector.c")]
    program = folder / "pipe"
    command = [need_program("gcc"), "-std=c99", "-O1", *WARNINGS, *SANITIZE, "-I", folder]
    subprocess.run([*command, *sources, "-o", program], check=True)

    def compare(first, gap, second):
        detector = Core(core_library(model))
        wanted = np.concatenate([detector.push(first), detector.skip(gap), detector.push(second)])
        marker = np.full((1, first.shape[1]), gap)
        marker[0, 0] = GAP
        frames = np.vstack([first, marker, second]).astype(np.int32)
        done = subprocess.run([program], input=frames.tobytes(), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        assert same_windows(np.frombuffer(done.stdout, detector.dtype), wanted)
        return wanted

    return compare, len(model.montage.channels)


def test_real_eeg(twins):
    compare, channels = twins
    counts = to_counts(read_recording(sample_path()).microvolts("s6", 100, 200))
    counts = np.ascontiguousarray(counts[:, np.arange(channels) % 6])
    windows = compare(counts[:22_222], 100, counts[22_222:])
    assert (windows["flags"] & WATCHING).sum() > 100


@st.composite
def harsh_stretches(draw):
    """Square waves and noise, from a few counts to just under overload to beyond 24 bits."""
    sizes = [3, 20_000, 120_000, 200_000, 240_000, FULL_SCALE, 2**31 - 1]
    return [
        (draw(st.sampled_from(sizes)), draw(st.sampled_from([0, 1, 5, 10, 11, 42, 250, 300])))
        for _ in range(draw(st.integers(1, 6)))
    ]


@given(stretches=harsh_stretches(), quiet=st.sampled_from([5, 30, 3000]), gap=st.integers(0, 5000))
@settings(max_examples=15)
def test_extreme_input_overflows_nothing(twins, stretches, quiet, gap):
    compare, channels = twins
    random = np.random.default_rng(gap)
    pieces = []
    for size, half_period in stretches:
        if half_period:
            wave = np.arange(1500)[:, None] // half_period % 2 * 2 - 1
            pieces.append(size * wave * random.choice([-1, 1], channels))
        else:
            pieces.append(random.integers(-size, size, (1500, channels), endpoint=True))
    harsh = np.vstack(pieces).astype(np.int32)
    windows = compare(np.vstack([to_counts(noise(32, channels, quiet)), harsh]), gap, harsh)
    assert len(windows) > 60
