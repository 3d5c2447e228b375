"""The benchmarks judge each contender by their NumPy form of the paper, which is judged here."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from ictaband import read_recording, sample_path
from support import paper


@pytest.fixture
def rival(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return lambda name: importlib.import_module(f"rivals.{name}")


@pytest.mark.parametrize("first", [0, 63])
def test_the_vectorised_version_follows_the_paper(rival, first):
    microvolts = read_recording(sample_path()).microvolts("s6", 0, 90)
    synchrony, amplitude = rival("numpy_sync").full_rate(microvolts.T, first).T
    filtered, starts = paper.preprocess(microvolts), np.arange(len(amplitude)) / 2 + first / 250
    # Its wavelet ends at three standard deviations, and the oracle's at five.
    assert np.abs(synchrony - paper.synchrony(filtered, starts)).mean() < 0.002
    assert amplitude == pytest.approx(paper.amplitude(filtered, starts), rel=0.03)


@pytest.mark.parametrize("spoil", [[0.05, 0], [0, 1], [np.nan, 0]])
def test_a_contender_with_wrong_features_ends_the_benchmark(rival, spoil):
    expected, noise = np.random.default_rng(0).normal(size=(2, 200, 2))
    assert rival("checking").checked("it", expected, expected) == ("0.0000", "1.000")
    with pytest.raises(SystemExit, match="it gives the wrong features"):
        rival("checking").checked("it", expected + noise * spoil, expected)
