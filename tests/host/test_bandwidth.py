"""Recordings that were sampled too slowly for a recipe."""

import numpy as np
import pytest

from ictaband import compute_features, detect, train
from ictaband.recordings import Recording
from ictaband_device.errors import IctabandWarning


def sampled_at(rate, seconds=130):
    signal = np.random.default_rng(0).normal(0, 10, (seconds * rate, 2))
    signal[60 * rate : 90 * rate] *= 1.1 + np.sin(np.arange(30 * rate) * 3 / rate)[:, None]
    return Recording.from_array(signal, rate, "Fp1,Fp2", seizures=[(60, 30)], name="slow")


@pytest.mark.parametrize(
    ("recipe", "rate", "advice"),
    [
        ("ppc:size=compact", 128, "top=60"),
        ("ppc:size=compact", 100, "top=30"),
        ("gpac:size=compact", 200, "highest=80"),
        ("gpac:size=compact", 128, "highest=50"),
        ("background", 128, "top=45"),
    ],
)
def test_the_warning_names_the_option_that_settles_it(recipe, rate, advice):
    with pytest.warns(IctabandWarning, match=f"slow: {rate} samples a second .* {advice}$"):
        compute_features(sampled_at(rate), recipe, "Fp1,Fp2")
    # Any warning fails a test.
    settled = f"{recipe}{',' if ':' in recipe else ':'}{advice}"
    assert len(compute_features(sampled_at(rate), settled, "Fp1,Fp2").times)


def test_where_no_option_is_low_enough_it_asks_for_another_recording():
    with pytest.warns(IctabandWarning, match="give faster recordings"):
        compute_features(sampled_at(64), "gpac:size=compact", "Fp1,Fp2")


def test_training_and_detection_warn_once_for_a_recording_and_never_for_its_simulated_copies():
    slow = sampled_at(128)
    quiet = Recording.from_array(slow.microvolts("Fp1,Fp2", 0, 55), 250, "Fp1,Fp2", seizures=())
    with pytest.warns(IctabandWarning) as caught:
        model = train([slow, quiet], "ppc:size=compact", "lda", "Fp1,Fp2", simulate=1)
        detect(slow, model)
    assert [str(each.message).partition(":")[0] for each in caught] == ["slow"]
    with pytest.warns(IctabandWarning, match="top=60"):
        detect(sampled_at(128), model)
