"""Without --model, a command takes the built-in model that fits, and says which."""

import json

import pytest

from ictaband import IctabandWarning, detect, evaluate, load_model
from ictaband.hil import replay
from ictaband.recordings import ReadOptions
from ictaband.running import model_for_source
from ictaband.virtual import start_virtual
from ictaband_device.runtime.sources.source import choose_inputs
from support.signals import noise, recording_of, write_edf

HEADSET = "AF3 AF4 F7 F8 O1 O2"
FITS = {
    "Fp1 Fp2 F7 F8 T5 T6 O1 O2": "absence-s6",
    "Fp1 Fp2 P7 P8": "absence-s4",
    "tp10 af8 af7 tp9 AUX": "absence-muse",
    HEADSET: "absence-s6",
}


def file_of(channels, folder, name="night"):
    names = channels.split()
    return write_edf(folder / f"{name}_eeg.edf", noise(50, len(names)), names, [])


@pytest.mark.parametrize("channels", FITS)
@pytest.mark.parametrize("command", ["detect", "evaluate", "run --flat-out --source"])
def test_the_model_that_fits_is_taken_and_named(cli, tmp_path, command, channels):
    done = cli(*command.split(), file_of(channels, tmp_path), "--json")
    assert load_model(FITS[channels]).short_hash in done.stdout
    assert f"model: {FITS[channels]}," in done.stderr
    assert done.stderr.count("AF3 stands in for Fp1") == (channels == HEADSET)


def test_a_given_model_is_not_second_guessed(cli, refusal, tmp_path):
    path = file_of("TP9 AF7 AF8 TP10", tmp_path)
    assert cli("detect", path, "--model", "absence-muse").stderr == ""
    assert "has no channel Fp1" in refusal("detect", path, "--model", "absence-s4")


def test_the_nearest_model_says_what_is_missing(refusal, tmp_path):
    assert "has no channel TP10;" in refusal("detect", file_of("TP9 AF7 AF8 Cz", tmp_path))


def test_a_map_decides_the_model(cli, tmp_path):
    flags = ["--map", "Fp1=1,Fp2=2,T5=3,T6=4", "--json"]
    result = json.loads(cli("detect", file_of("a b c d", tmp_path), *flags).stdout)
    assert result["model_hash"] == load_model("absence-s4").short_hash
    assert model_for_source("cyton:PORT").montage.name == "s6"
    assert model_for_source("cyton:PORT", ReadOptions({"T5": "3"})).montage.name == "s4"


def test_a_folder_gets_the_model_that_fits_most_of_it():
    muses = [recording_of(noise(40, 4, seed=n), "muse", seizures=()) for n in range(2)]
    with pytest.warns(IctabandWarning, match="skipped"):
        result = evaluate([recording_of(noise(40), seizures=()), *muses])
    assert result.total.recordings == 2


def test_a_stand_in_is_taken_only_for_an_electrode_that_is_missing():
    assert detect(recording_of(noise(30, 8), [*HEADSET.split(), "Fp1", "Fp2"])).faults == []
    assert not recording_of(noise(30, 2), "AF3,AF4").fits("Fp1,AF3")
    with pytest.warns(IctabandWarning, match="AF[34] stands in"):
        assert choose_inputs("a stream", ["AF4", "O1", "AF3"], ["Fp1", "Fp2"], {}) == [2, 0]


def test_a_board_with_an_earlier_built_in_model_is_tested_with_that_one():
    with start_virtual(load_model("absence-s6-v1"), "rpi") as board:
        result = replay(recording_of(noise(30)), port=board.url)
    assert (result.device.model_hash, result.mismatches) == ("6d7e65d468ec166f", 0)
