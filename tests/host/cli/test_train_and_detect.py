"""`features`, `train` and `detect`, run as a user runs them."""

import csv
import json

import numpy as np
import pytest

from ictaband.recordings import sample_path
from ictaband.simulation import simulate_wearer
from ictaband_gen.montage import Montage
from support.signals import noise, write_edf

CHANNELS = ["Fp1", "Fp2", "F7", "F8", "T5", "T6", "O1", "O2"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for seed in range(6):
        wearer = simulate_wearer(seed, CHANNELS, 120)
        signal = wearer.microvolts(CHANNELS)
        path = folder / f"sub-{seed}" / f"sub-{seed}_eeg.edf"
        write_edf(path, signal - signal.mean(axis=0), CHANNELS, wearer.seizures)
    return folder


@pytest.fixture(scope="module")
def model(sync_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    sync_model.save(path)
    return path


@pytest.mark.parametrize("montage", ["s4", "s6"])
def test_features_are_a_csv_with_the_promised_columns(cli, montage):
    output = cli("features", sample_path(), "--recipe", "sync", "--montage", montage).stdout
    rows = list(csv.DictReader(output.splitlines()))
    assert list(rows[0]) == ["time", "synchrony", "amplitude"]
    assert [float(row["time"]) for row in rows] == list(np.arange(29, 299, 0.5))
    assert all(0 <= float(row["synchrony"]) <= 1 for row in rows)


@pytest.mark.parametrize(("montage", "classifier"), [("s4", "knn"), ("s6", "lda")])
def test_a_trained_model_finds_seizures(cli, corpus, tmp_path, montage, classifier):
    model = tmp_path / "model.json"
    choices = ["--recipe", "sync", "--classifier", classifier, "--montage", montage]
    cli("train", corpus, *choices, "-o", model)
    assert json.loads(model.read_text())["montage"] == list(Montage.parse(montage).channels)
    recording = corpus / "sub-1" / "sub-1_eeg.edf"
    events = json.loads(cli("detect", recording, "--model", model, "--json").stdout)["events"]
    seizures = simulate_wearer(1, CHANNELS, 120).seizures
    assert any(s.onset < e["alert_at"] < s.end for e in events for s in seizures)

    rows = list(
        csv.DictReader(
            cli("detect", recording, "--model", model).stdout.splitlines(), delimiter="\t"
        )
    )
    assert [float(row["onset"]) for row in rows] == [event["onset"] for event in events]


def test_training_twice_gives_the_same_file(cli, corpus, tmp_path):
    for name in "ab":
        cli("train", corpus, "--recipe", "sync", "-o", tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_a_flat_recording_gives_a_fault_and_claims_nothing(cli, model, tmp_path):
    flat = write_edf(tmp_path / "flat.edf", np.zeros((15_000, 8)), CHANNELS)
    result = json.loads(cli("detect", flat, "--model", model, "--json").stdout)
    assert (result["events"], result["watched_seconds"]) == ([], 0)
    assert [(fault["cause"], fault["blind"]) for fault in result["faults"]] == [("flat", True)]
    assert result["faults"][0]["duration"] > 58
    done = cli("detect", flat, "--model", model)
    assert "bckg" not in done.stdout
    assert "nothing was watched" in done.stderr


def test_each_mistake_gets_one_line_and_leaves_no_output(refusal, model, tmp_path):
    inputs, output = tmp_path / "in", tmp_path / "out" / "result"
    short = write_edf(inputs / "short.edf", noise(20, 8), CHANNELS)
    narrow = write_edf(inputs / "narrow.edf", noise(60, 4), CHANNELS[:4])
    calm = write_edf(inputs / "calm_eeg.edf", noise(60, 8), CHANNELS, seizures=[])
    unlabelled = write_edf(inputs / "unlabelled.edf", noise(60, 8), CHANNELS)
    (inputs / "text.edf").write_text("not an EDF file")
    (inputs / "damaged").write_text(model.read_text().replace('"of": 2', '"of": 3'))
    (inputs / "newer").write_text(model.read_text().replace('_version": 1', '_version": 9'))
    for arguments, cause in [
        (["detect", narrow, "--model", model], "O1"),
        (["detect", inputs / "text.edf", "--model", model], "text.edf"),
        (["detect", short, "--model", model], "baseline"),
        (["features", short, "--recipe", "sync"], "baseline"),
        (["features", calm, "--recipe", "magic"], "magic"),
        (["train", calm, "--recipe", "sync"], "no seizure"),
        (["train", unlabelled, "--recipe", "sync"], "no labels"),
        (["detect", calm, "--model", inputs / "damaged"], "damaged"),
        (["build", "--model", inputs / "newer"], "newer"),
        (["detect", calm, "--model", inputs / "absent"], "absent"),
    ]:
        assert cause in refusal(*arguments, "-o", output)
        assert list(tmp_path.iterdir()) == [inputs]
