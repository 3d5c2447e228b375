"""Recipe `ppc` from `train` to `run`: trained on simulated wearers, and run on real absences."""

import json
import subprocess
import sys

import numpy as np
import pytest

from ictaband import IctabandError, build, detect, replay, train
from ictaband.evaluation.method_charts import method_chart
from ictaband.evaluation.method_charts.ppc import class_means
from ictaband.recordings import Seizure, read_recording, sample_path
from ictaband_gen.model import Model
from ictaband_gen.montage import Montage
from ictaband_gen.nets.graph import read_tflite
from support.models import trained, wearers
from support.pi import json_lines
from support.signals import noise, recording_of, sine, write_edf

COMPACT = "ppc:size=compact"
S6 = Montage.parse("s6").channels


@pytest.fixture(scope="module")
def absence(tmp_path_factory):
    """45 s of the sample, around one absence."""
    sample = read_recording(sample_path())
    seizure = sample.seizures[2]
    path = tmp_path_factory.mktemp("ppc") / "absence_eeg.edf"
    eeg = sample.microvolts("s6", round(seizure.onset) - 25, round(seizure.onset) + 20)
    return write_edf(path, eeg, S6, [Seizure(25, seizure.duration)])


@pytest.fixture(scope="module")
def models():
    """The paper's net at its full size, with a fifth of the steps."""
    return {
        "paper": train(wearers()[:8], "ppc", settings={"steps": 40}),
        "compact": trained(COMPACT, "ssae"),
    }


def alerts_of(output):
    return [each["at"] for each in json_lines(output, "alert")]


@pytest.mark.parametrize("size", ["paper", "compact"])
def test_run_alerts_in_a_real_absence_as_detect_does(cli, models, size, absence, tmp_path):
    models[size].save(tmp_path / "model.json")
    done = cli(
        "run", "--model", tmp_path / "model.json", "--source", absence, "--flat-out", "--json"
    )
    alerts = [event.alert_at for event in detect(read_recording(absence), models[size]).events]
    assert alerts_of(done.stdout) == alerts
    assert any(25 < each < 35 for each in alerts)


def test_the_default_net_has_the_papers_layers(models):
    chain = read_tflite(models["paper"].classifier.tflite)
    weights = [each.constants[0] for each in chain.operators if each.constants]
    assert [each.shape for each in weights] == [(500, 4950), (50, 500), (1, 50)]
    assert {each.dtype for each in (chain.input, *weights)} == {"int8"}
    assert models["paper"].provenance["agreement"] > 0.99


def test_the_pi_bundle_runs_the_papers_size_and_asks_for_litert(models, absence, tmp_path):
    build(models["paper"], "rpi", tmp_path)
    command = [sys.executable, tmp_path / "ictaband", "run", "--source", absence]
    done = subprocess.run([*command, "--flat-out", "--json"], capture_output=True, text=True)
    (event,) = detect(read_recording(absence), models["paper"]).events
    assert alerts_of(done.stdout) == [event.alert_at], done.stderr
    assert "\nai-edge-litert;" in (tmp_path / "requirements.txt").read_text()


def test_the_compact_size_passes_hil_on_the_nrf52840(models, absence):
    result = replay(read_recording(absence), models["compact"], board="nrf52840-dk")
    assert result.differences == ()
    assert any(25 < event.alert_at < 35 for event in result.events)


@pytest.mark.parametrize(
    ("size", "board", "able"),
    [
        ("paper", "nrf52840-dk", "rpi"),
        ("paper", "library", "rpi"),
        ("compact", "microbit", "library, nrf52840-dk, rpi, xiao-nrf52840"),
        ("compact", "micropython", "library, nrf52840-dk, rpi, xiao-nrf52840"),
    ],
)
def test_a_board_that_cannot_run_it_is_refused(models, size, board, able, tmp_path):
    with pytest.raises(IctabandError, match=f"cannot run on {board}; choose {able}$"):
        build(models[size], board, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("recipe", "classifier"), [("ppc", "svm"), ("ppc", "forest"), ("ppc:features=spectra", "ssae")]
)
def test_the_papers_comparisons_train_and_load_again(cli, recipe, classifier, absence, tmp_path):
    path = tmp_path / "model.json"
    done = cli(
        "train", absence, "--recipe", recipe, "--classifier", classifier, "-o", path, "--json"
    )
    assert json.loads(done.stdout)["provenance"]["agreement"] == 1
    (event,) = detect(read_recording(absence), Model.load(path)).events
    assert 25 < event.alert_at < 35


def test_the_csv_names_each_pair(cli, absence):
    header, *rows = cli("features", absence, "--recipe", "ppc").stdout.splitlines()
    names = header.split(",")
    assert (names[:2], names[-1]) == (["time", "r_1.00_1.28"], "r_116.80_120.00")
    assert np.loadtxt(rows, delimiter=",").shape == (37, 4951)


@pytest.mark.parametrize("size", ["paper", "compact"])
def test_the_chart_shows_coupling_in_the_class_that_has_it(models, size):
    eeg = noise(700)
    eeg[620 * 250 : 660 * 250] *= 1 + sine(40, 0.3, 0.9)
    recordings = [recording_of(eeg, seizures=[Seizure(620, 40)])]
    (between, _), (ictal, _) = class_means(recordings, models[size]).values()
    assert between.mean() < 0.1 < 0.3 < ictal.mean()
    figure, _ = method_chart(recordings, models[size])
    assert [len(axes.images) for axes in figure.axes[:3]] == [1, 1, 1]


def test_the_chart_shows_what_there_is(models):
    quiet = [recording_of(noise(20), seizures=())]
    assert sum(len(axes.images) for axes in method_chart(quiet, models["compact"])[0].axes) == 1
    assert method_chart([recording_of(np.zeros((5000, 6)))], models["compact"]) is None
