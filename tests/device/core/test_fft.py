"""The integer FFT and logarithm against NumPy. UBSan traps any overflow."""

import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictaband_gen.sources import read_core
from ictaband_gen.toolchain import WARNINGS, write_sources
from support.needs import need_program

PROBE = """
#include <stdio.h>
#include <stdlib.h>

#include "icta_fft.h"

/* With a size, one transform and its exponent. Without, each word's logarithm and cosine. */
int main(int count, char **arguments)
{
    if (count > 1) {
        const int bits = atoi(arguments[1]);
        int32_t *x = malloc(sizeof *x << bits);
        const size_t size = fread(x, sizeof *x, 1u << bits, stdin);
        const int32_t exponent = icta_fft_real(x, bits);
        fwrite(x, sizeof *x, size, stdout);
        fwrite(&exponent, sizeof exponent, 1, stdout);
        free(x);
    }
    for (uint64_t word; fread(&word, sizeof word, 1, stdin);) {
        const int32_t both[2] = {icta_fft_log2(word), icta_fft_cos((unsigned)word)};
        fwrite(both, sizeof both, 1, stdout);
    }
    return 0;
}
"""


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fft")
    write_sources({**read_core("icta_dsp", "icta_fft"), "probe.c": PROBE}, folder)
    flags = ["-std=c99", "-O1", *WARNINGS, "-fsanitize=undefined", "-fno-sanitize-recover=all"]
    command = [need_program("gcc"), *flags, "icta_fft.c", "probe.c", "-o", "probe"]
    subprocess.run(command, cwd=folder, check=True)

    def run(values, *arguments):
        done = subprocess.run(
            [folder / "probe", *map(str, arguments)], input=values.tobytes(), capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return np.frombuffer(done.stdout, np.int32)

    return run


@given(
    bits=st.integers(2, 9) | st.sampled_from([8, 9]),
    size=st.integers(0, 31),
    shape=st.sampled_from(["noise", "square", "lowest", "impulse", "silence"]),
    seed=st.integers(0, 2**32),
)
def test_any_block_gives_numpys_transform(probe, bits, size, shape, seed):
    random, count, limit = np.random.default_rng(seed), 2**bits, 2**size
    wave = np.cos(2 * np.pi * (random.integers(count) * np.arange(count) / count + random.random()))
    x = {
        "noise": random.integers(-limit, limit, count),
        "square": np.where(wave > 0, limit - 1, 1 - limit),
        "lowest": np.full(count, -limit),
        "impulse": -limit * (np.arange(count) == random.integers(count)),
        "silence": np.zeros(count),
    }[shape]
    out = probe(x.astype(np.int32), bits).astype(float)
    bins = np.array([out[0], *(out[2:-1:2] + 1j * out[3:-1:2]), out[1]])
    assert np.abs(bins).max() < 2**30 + 512
    error = np.abs(bins * 2 ** out[-1] - np.fft.rfft(x)).max()
    assert error <= count * np.abs(x).max() * 2.0 ** (bits - 29)


def test_a_tone_100_db_below_another_keeps_its_size(probe):
    phase = 2 * np.pi * np.arange(512) / 512
    x = np.round(2**27 * (np.cos(5 * phase) + 1e-5 * np.cos(70 * phase)))
    out = probe(x.astype(np.int32), 9)
    assert np.hypot(*out[140:142]) / np.hypot(*out[10:12]) == pytest.approx(1e-5, rel=0.02)


def test_logarithm_and_cosine(probe):
    spread = 2 ** np.random.default_rng(0).uniform(0, 63.99, 50_000)
    edges = [2**bit - less for bit in range(1, 64) for less in (0, 1)]
    words = np.array([*range(2000), *edges, 2**64 - 1, *map(int, spread)], np.uint64)
    logs, cosines = probe(words).reshape(-1, 2).T
    assert np.abs(logs / 4096 - np.log2(np.maximum(words, 1))).max() < 0.0004
    assert np.abs(cosines - 2**30 * np.cos(2 * np.pi * (words % 512) / 512)).max() <= 0.51
