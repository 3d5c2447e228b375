import json
from pathlib import Path

import numpy as np
import pytest

from ictaband.doctor import computer, examine, headband
from ictaband.link import Link
from ictaband.monitoring import Channel
from ictaband.virtual.board import start
from ictaband_device.adc import to_counts
from ictaband_device.protocol import State
from support.monitoring import machine  # noqa: F401


@pytest.fixture
def board(sync_model):
    with start(sync_model, "nrf52840-dk") as board:
        noise = np.random.default_rng(0).normal(20_000, 10, (1000, 6))
        board.play(to_counts(noise), speed=6, loop=True)
        yield board


def failures(checks):
    return {check.name: check.text for check in checks if check.verdict == "FAIL"}


def test_a_loose_electrode_is_named_and_the_device_is_left_as_it_was(board, cli):
    board.set_lead_off(0b100)
    report = json.loads(cli("doctor", "--port", board.url, "--json", status=1).stdout)
    checks = {check["name"]: check for check in report["checks"]}
    assert [name for name in checks if checks[name]["verdict"] == "FAIL"] == ["electrode F7"]
    assert "offset +20.0 mV" in checks["electrode O2"]["text"]
    assert [checks[name]["verdict"] for name in ("compiler", "test signal", "noise")] == ["ok"] * 3
    with Link.open(board.url) as link:
        beat = link.subscribe(0)
    assert beat.pending and not beat.state & State.TEST


def test_a_wrong_converter_is_named_with_its_id(board, monkeypatch):
    monkeypatch.setattr(headband, "MEASURE_SECONDS", 0.7)
    board.set_adc_id(0x92)
    board.reset()
    assert "ID is 0x92" in failures(headband.check_headband(board.url))["adc-id"]


def test_a_weak_test_signal_and_a_noisy_input_fail():
    channels = (Channel("Fp1", "ok", 3700, 0), Channel("Fp2", "ok", 1875, 0))
    assert failures([headband._test_signal(channels)])["test signal"].startswith("Fp2 1875 uV")
    assert failures([headband._noise((Channel("O1", "ok", 25, 0),))])["noise"].startswith("O1 25")


def test_no_headband_is_a_failure_only_if_its_port_was_given(tmp_path):
    assert not failures(examine())
    assert "cannot open port" in failures(headband.check_headband(str(tmp_path / "no")))["headband"]


def test_a_forbidden_port_an_open_key_and_a_damaged_diary_fail(tmp_path, machine, monkeypatch):  # noqa: F811
    port = tmp_path / "ttyACM0"
    port.touch()
    machine.ports = {str(port): 0x1366}
    monkeypatch.setattr(computer.os, "access", lambda path, _: Path(path) != port)
    (tmp_path / "diary.sqlite").write_text("x" * 200)
    (tmp_path / "keys").mkdir()
    (tmp_path / "keys" / "a.json").touch()
    (tmp_path / "keys" / "a.json").chmod(0o644)
    assert set(failures(computer.check_computer(None))) == {"port", "diary", "beacon keys"}
