import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from ictaband.recordings import Recording

RATES = [100, 128, 173.61, 200, 250, 256, 500, 512, 999, 2048]


def counts(recording):
    return np.concatenate([chunk.counts for chunk in recording.stream("Cz")])


def waves(rate, seconds=70):
    time = np.arange(round(seconds * rate)) / rate
    return sum(30 * np.sin(2 * np.pi * hertz * time + hertz) for hertz in (0.7, 3, 12, 35))


@pytest.mark.parametrize("rate", RATES)
def test_waves_keep_their_size_and_time_across_chunks(rate):
    result = Recording.from_array(waves(rate), rate, ["Cz"]).microvolts("Cz")[:, 0]
    assert len(result) == 70 * 250
    assert np.abs(result - waves(250))[100:-100].max() < 0.02


@pytest.mark.parametrize("rate", [128, 200, 256, 512])
def test_result_agrees_with_scipy(rate):
    noise = resample_poly(np.random.default_rng(0).normal(0, 50, rate * 20), 2, 1)
    result = Recording.from_array(noise, rate, ["Cz"]).microvolts("Cz", 0, 40)[:, 0]
    expected = resample_poly(noise, 250, rate, window=("kaiser", 8.0), padtype="edge")
    assert np.std(result - expected) < (0.05 if rate == 512 else 0.002) * np.std(expected)


@pytest.mark.parametrize("rate", RATES)
def test_an_offset_of_100_mv_stays_flat_to_the_last_frame(rate):
    flat = counts(Recording.from_array(np.full(round(40 * rate), 1e5), rate, ["Cz"]))
    assert np.unique(flat).tolist() == [4473924]


def test_what_lies_above_the_new_nyquist_frequency_does_not_alias():
    tone = 1000 * np.sin(2 * np.pi * 238 * np.arange(10240) / 1024)
    assert np.abs(Recording.from_array(tone, 1024, ["Cz"]).microvolts("Cz", 1, 9)).max() < 0.1


@given(st.sampled_from(RATES), st.integers(0, 999), st.integers(0, 999))
def test_a_piece_equals_the_same_frames_of_the_whole(rate, first, stop):
    recording = Recording.from_array(waves(rate, 4), rate, ["Cz"])
    piece = recording.microvolts("Cz", first / 250, stop / 250)
    np.testing.assert_allclose(piece, recording.microvolts("Cz")[first:stop], atol=1e-9)
