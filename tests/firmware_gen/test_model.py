import ctypes
import dataclasses
import hashlib
import json
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband_device.errors import IctabandError
from ictaband_gen.alarm import AlarmRule
from ictaband_gen.codegen import c_string, detector_sources
from ictaband_gen.model import Model
from ictaband_gen.toolchain import WARNINGS, shared_library, write_sources
from ictaband_gen.wavelet import Wavelet
from support.needs import need_program


def resealed(document):
    content = {key: value for key, value in document.items() if key != "hash"}
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return json.dumps({**content, "hash": hashlib.sha256(canonical.encode()).hexdigest()})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.json"


def test_a_saved_model_gives_the_same_hash_text_and_sources(sync_model, path):
    sync_model.save(path)
    loaded = Model.load(path)
    assert (loaded.hash, loaded.to_text()) == (sync_model.hash, sync_model.to_text())
    assert detector_sources(loaded) == detector_sources(sync_model)


def test_reformatting_the_file_keeps_it_valid(sync_model, path):
    path.write_text(json.dumps(json.loads(sync_model.to_text()), indent=4), "utf-16")
    assert Model.load(path).hash == sync_model.hash


def test_another_alarm_rule_is_another_model(sync_model, path):
    sync_model.save(path)
    loaded = Model.load(path)
    assert loaded.with_alarm(["3/4"]).hash != loaded.hash
    assert loaded.with_alarm(["2/2"]).hash == loaded.hash


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.replace('"votes": 2', '"votes": 1'), "does not match its hash"),
        (lambda text: text[:700], "not whole JSON"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "upgrade"),
        (lambda text: resealed(json.loads(text.replace('"sync"', '"later"'))), "upgrade"),
        (lambda text: text.replace('"hold": 1.0', '"hold": NaN'), "damaged"),
        (lambda text: "[]", "not a model file"),
        (lambda text: "[" * 100_000, "not a model file"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_with_its_cause(sync_model, path, spoil, cause):
    path.write_text(spoil(sync_model.to_text()))
    with pytest.raises(IctabandError, match=cause):
        Model.load(path)


odd_values = st.sampled_from([None, True, -1, 2**40, 10**400, 0.5, "", "*/", [], [[]], {}, [2**20]])


@given(data=st.data(), value=odd_values)
@settings(max_examples=300)
def test_any_resealed_edit_is_refused_or_still_generates(sync_model, path, data, value):
    document = node = json.loads(sync_model.to_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.booleans())):
            break
        node = node[key]
    node[key] = value
    path.write_text(resealed(document))
    try:
        model = Model.load(path)
    except IctabandError as error:
        assert str(path) in str(error)
    else:
        assert model.short_hash in detector_sources(model)["icta_model.h"]


def test_user_text_stays_text_in_c():
    text = '"); evil(" */ x /* a\\ ??/ line\nbreak Fp1é7 %s\\'
    library = shared_library({"text.c": f"const char *text = {c_string(text)};\n"})
    assert ctypes.c_char_p.in_dll(ctypes.CDLL(str(library)), "text").value.decode() == text


def test_the_detector_compiles_as_cpp_too(sync_model, tmp_path):
    write_sources(detector_sources(sync_model), tmp_path)
    command = [need_program("g++"), "-std=c++11", "-fsyntax-only", *WARNINGS, "-x", "c++"]
    done = subprocess.run([*command, *tmp_path.glob("*.c")], capture_output=True, text=True)
    assert done.stderr == ""


def test_taps_that_could_overflow_are_refused():
    wavelet = Wavelet.design()
    with pytest.raises(IctabandError, match="overflow"):
        dataclasses.replace(wavelet, real=tuple(2 * tap for tap in wavelet.real))


@given(frequency=st.floats(2, 18), centre=st.floats(0.5, 2))
def test_every_wavelet_is_designed_or_refused_for_its_length(frequency, centre):
    if centre / frequency > 0.3334:
        with pytest.raises(IctabandError, match="centre frequency"):
            Wavelet.design(frequency, centre)
    elif centre / frequency < 0.3333:
        assert sum(map(abs, Wavelet.design(frequency, centre).real)) > 30_000


def test_alarm_settings_change_only_what_they_name():
    rule = AlarmRule().changed(["3 of 4, refractory=10", "threshold=0.5"], score_scale=100)
    assert rule == AlarmRule(votes=3, of=4, refractory=10, threshold=50)


@pytest.mark.parametrize(
    "setting", ["5/4", "0/1", "1/33", "hold=-1", "refractory=nan", "threshold=1e99", "x=1", ""]
)
def test_an_impossible_alarm_setting_is_refused(setting):
    with pytest.raises(IctabandError, match="alarm"):
        AlarmRule().changed([setting])
