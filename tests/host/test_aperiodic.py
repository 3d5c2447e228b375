"""Recipe `aperiodic` from training to the Pi and the board."""

import numpy as np
import pytest

from ictaband import IctabandError, build, detect, replay
from ictaband.evaluation.method_charts import method_chart
from ictaband_gen.model import Model
from ictaband_gen.montage import Montage
from support.pi import json_lines
from support.signals import recording_of, write_edf
from support.spectra import slowing, slowing_model


@pytest.mark.parametrize("classifier", ["svm", "knn", "tree", "lda"])
def test_each_of_the_papers_classifiers_finds_an_unseen_seizure_and_nothing_else(classifier):
    (event,) = detect(slowing(2), slowing_model(classifier)).events
    assert 40 < event.alert_at < 53


def test_knn_asks_three_neighbours():
    assert slowing_model("knn").classifier.kernel.k == 3


def test_from_train_to_run(cli, tmp_path):
    for seed, folder in enumerate(["data/a", "data/b", "new"]):
        signal, seizures = slowing(seed).microvolts("s6"), slowing(seed).seizures
        path = write_edf(
            tmp_path / folder / "x_eeg.edf", signal, Montage.parse("s6").channels, seizures
        )
    model = tmp_path / "model.json"
    cli("train", tmp_path / "data", "--recipe", "aperiodic:parts=aperiodic", "-o", model)
    assert len(Model.load(model).recipe.features) == 12
    lines = cli("run", "--model", model, "--source", path, "--flat-out", "--json").stdout
    (alert,) = json_lines(lines, "alert")
    assert 40 < alert["at"] < 53


def test_the_board_agrees_with_the_host_through_a_seizure_and_a_lost_channel():
    signal = slowing(2).microvolts("s6", 25, 58)
    signal[11 * 250 : 13 * 250, 4] = 0
    result = replay(recording_of(signal), slowing_model(), board="nrf52840-dk")
    assert (result.differences, len(result.events)) == ((), 1)
    assert result.device_windows["flat"].any()
    assert len(np.unique(result.device_windows["score"])) > 20


@pytest.mark.parametrize("board", ["microbit", "micropython"])
def test_other_boards_are_refused_with_those_that_can(board, tmp_path):
    with pytest.raises(IctabandError, match=f"aperiodic cannot run on {board}; .*nrf52840-dk"):
        build(slowing_model(), board, tmp_path / "out")


def test_the_chart_shows_the_fitted_line_and_peak_of_each_class():
    figure, caption = method_chart([slowing(2)], slowing_model())
    assert "spectrum" in caption
    for axes, wanted in zip(figure.axes, [(1, 10), (2, 4)], strict=False):
        _, line, peak = (text.get_text().split() for text in axes.get_legend().get_texts())
        assert (float(line[-1]), float(peak[0])) == pytest.approx(wanted, abs=0.5)
