"""The recipe gpac from `train` to `run`, on simulated EEG."""

import subprocess
import sys

import numpy as np
import pytest

from ictaband import IctabandError, build, detect, evaluate, train
from ictaband.evaluation.method_charts import method_chart
from ictaband.recordings import Recording, read_recording
from ictaband.simulation import add_noise, simulate_patient
from ictaband.simulation.files import save_simulated
from ictaband_gen.model import Model
from ictaband_gen.recipes import get_recipe
from support.needs import need_module
from support.pi import json_lines

RECIPE = "gpac:size=compact,predict=2min"


def patient(seed, **planted):
    (recording,) = simulate_patient(
        seed, duration=460, seizures=1, pre_ictal=120, steepening=0, **planted
    )
    return recording


def saved(recording, folder):
    save_simulated([recording], folder)
    return next(folder.rglob("*.edf"))


def spliced(*spans):
    """Parts of a person who is not trained on. Coupling is planted from about 310 to 430 s."""
    signal = np.concatenate([patient(3).microvolts("s6", *span) for span in spans])
    return Recording.from_array(signal, 250, "s6", seizures=(), name="simulated_run-01")


@pytest.fixture(scope="module")
def model_file(cli, tmp_path_factory):
    need_module("ai_edge_litert")
    folder = tmp_path_factory.mktemp("gpac")
    data = saved(patient(1), folder / "data")
    cli("train", data, "--recipe", RECIPE, "--set", "epochs=12", "-o", folder / "model.json")
    return folder / "model.json"


@pytest.fixture(scope="module")
def model(model_file):
    return Model.load(model_file)


def test_the_defaults_are_the_papers():
    five, ten = get_recipe("gpac"), get_recipe("gpac:window=10")
    assert (five.classifier, five.alarm.votes, five.alarm.of) == ("mvnn-bilstm", 21, 21)
    assert (ten.classifier, ten.alarm.votes, ten.alarm.of) == ("cnn-lstm", 16, 16)
    assert (five.pre_ictal, len(five.features)) == (3600, 3 * 91 * 81)


def test_another_persons_seizure_is_predicted(model):
    total = evaluate([patient(3)], model).total
    assert (total.prediction.sensitivity, total.prediction.false_predictions) == (1, 0)
    assert 70 < total.prediction.median_lead < 105
    assert total.windows.accuracy > 0.95


def test_the_host_the_runtime_and_the_pi_bundle_warn_alike_and_never_alert(
    cli, model, model_file, tmp_path
):
    source = saved(spliced((20, 40), (340, 390)), tmp_path / "data")
    found = detect(read_recording(source), model)
    assert (len(found.warnings), found.events) == (1, [])
    build(model, "rpi", tmp_path / "pi")
    flags = ["run", "--source", source, "--flat-out", "--json"]
    bundle = [sys.executable, tmp_path / "pi" / "ictaband", *flags]
    for lines in (
        cli(*flags, "--model", model_file).stdout,
        subprocess.run(bundle, capture_output=True, encoding="utf-8", check=True).stdout,
    ):
        assert [each["at"] for each in json_lines(lines, "warning")] == [found.warnings[0].alert_at]
        assert not json_lines(lines, "alert")


def test_a_warning_needs_a_whole_sentence_and_is_followed_by_rest(model):
    between, before = (20, 45), (340, 385)
    recording = spliced((340, 358), between, before, between, before)
    # The first coupling is too short for 21 words, and the last comes in the refractory time.
    (warning,) = detect(recording, model.with_alarm(["hold=1"])).warnings
    assert 43 + 21 < warning.alert_at < 43 + 21 + 13
    eager = model.with_alarm(["3/3", "hold=1", "refractory=0"])
    assert len(detect(recording, eager).warnings) == 3


def test_faint_noise_is_borne_and_loud_white_noise_hides_the_coupling(model):
    recording = spliced((340, 385))
    assert detect(add_noise(recording, "pink", 30), model).warnings
    for colour in ("white", "pink"):
        buried = detect(add_noise(recording, colour, 0.1), model)
        assert not buried.warnings
        assert any(fault.cause == "noisy" and fault.blind for fault in buried.faults)


def test_the_report_draws_the_planted_coupling(model):
    figure, caption = method_chart([patient(3)], model)
    between, before = (axes.collections[0].get_array() for axes in figure.axes[:2])
    row, column = np.unravel_index(before.argmax(), before.shape)
    assert 60 <= 20 + 4 * row <= 95 and 2 <= 1 + 0.3 * column <= 3.7
    assert before[row, column] > 5 * between[row, column]
    assert "above 29%" in caption


def test_a_plain_classifier_takes_the_pixels_too_on_two_channels():
    model = train([patient(1)], RECIPE, "logistic", ["F7", "F8"])
    assert detect(spliced((340, 385)), model).warnings


@pytest.mark.parametrize("board", ["nrf52840-dk", "microbit", "micropython", "library"])
def test_other_boards_refuse_it_and_name_the_pi(model, board, tmp_path):
    with pytest.raises(IctabandError, match=f"gpac:.* cannot run on {board}; choose rpi$"):
        build(model, board, tmp_path / "out")
