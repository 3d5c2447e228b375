"""From training to the image that a user would flash, for every classifier."""

import dataclasses
import json

import numpy as np
import pytest

from ictaband.hil import replay
from ictaband.training import train
from ictaband_device.core import WATCHING
from ictaband_gen.classifiers.neighbours import Neighbours
from support.classifiers import VARIANTS
from support.models import trained, wearers


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_trained_model_runs_on_the_board_without_a_mismatch(variant):
    name, settings = VARIANTS[variant]
    model = train(
        wearers("s4")[:6], "absence", name, "s4", settings=settings, alarm=["threshold=0"]
    )
    recording = next(each for each in wearers("s4") if each.seizures)
    result = replay(recording, model, board="nrf52840-dk")
    assert result.differences == ()
    scores = result.device_windows["score"][result.host.has(WATCHING)]
    assert scores.min() < 0 < scores.max()


def test_build_prints_the_agreement_and_the_sizes(cli, tmp_path):
    model = trained("sync", "mlp", "s6")
    model.save(tmp_path / "net.json")
    done = cli("build", "--model", tmp_path / "net.json", "-o", tmp_path / "out", "--json")
    report = json.loads(done.stdout)
    assert report["agreement"] == model.provenance["agreement"] >= 0.99
    assert report["flash_bytes"] > 0 and report["ram_bytes"] > 0


def test_build_says_by_how_much_a_model_is_too_large_and_what_to_shrink(refusal, tmp_path):
    model = trained("sync", "knn", "s6")
    prototypes = np.resize(model.classifier.kernel.prototypes, 140_000)
    kernel = Neighbours(10, (35_000, 35_000), tuple(prototypes.tolist()))
    large = dataclasses.replace(model.classifier, kernel=kernel)
    dataclasses.replace(model, classifier=large).save(tmp_path / "large.json")
    line = refusal("build", "--model", tmp_path / "large.json", "--board", "microbit", cwd=tmp_path)
    assert "more than" in line
    assert line.endswith(large.shrink_advice)
    assert not (tmp_path / "build").exists()
