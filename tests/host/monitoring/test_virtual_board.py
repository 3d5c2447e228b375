"""The monitor against the image that a user would flash."""

import logging
import os
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictaband.detection import detect
from ictaband.diary import Coverage
from ictaband.link import Link
from ictaband.monitoring import MonitorOptions, finding, keys, monitor
from ictaband.monitoring.beacon_feed import BTHOME_SERVICE, read_beacon
from ictaband.monitoring.bluetooth import Advertisement
from ictaband.recordings import read_recording, szcore_tsv
from ictaband.training import train
from ictaband.virtual.board import start
from ictaband_device.errors import IctabandError, IctabandWarning
from support.monitoring import Monitoring, kept, minute_with_an_alert, sample_model, summary


@pytest.fixture(scope="module")
def seizure():
    return minute_with_an_alert(sample_model())


@pytest.fixture
def board():
    with start(sample_model(), "nrf52840-dk") as board:
        yield board
        assert board.problems() == []


def test_the_diary_has_what_detect_finds_and_the_recording_has_every_sample(
    board, seizure, tmp_path
):
    counts, expected = seizure
    with Monitoring(port=board.url, record=tmp_path / "night.bdf") as running:
        running.until(lambda: len(running.statuses) > 1)
        board.play(counts)
        board.stall_adc()
        board.advance(1)
        running.entry("fault", "adc-stalled")
    (alert,) = summary().alerts
    assert alert.duration == expected.duration
    assert alert.alert_at - alert.onset == pytest.approx(expected.alert_at - expected.onset)
    chunks = read_recording(tmp_path / "night.bdf").stream("s6")
    np.testing.assert_array_equal(np.concatenate([chunk.counts for chunk in chunks]), counts)
    (tmp_path / "night_events.tsv").write_text(szcore_tsv([expected], 60))
    trained = train([read_recording(tmp_path / "night.bdf")], "sync", "lda", "s6")
    assert detect(read_recording(tmp_path / "night.bdf"), trained).events


def test_a_headband_that_cannot_watch_says_why_and_the_time_is_not_watched(board):
    with Monitoring(port=board.url) as running:
        running.until(lambda: running.statuses)
        board.advance(40)
        running.state("watching")
        board.set_lead_off(0b10)
        board.advance(3)
        fault = running.entry("fault", "lead-off")
        assert (fault.channels, running.state("watching").channels[1].contact) == (
            "Fp2",
            "lead-off",
        )
        board.set_lead_off(0b111111)
        board.advance(3)
        running.state("blind")
        began = time.time()
        time.sleep(0.3)
        board.advance(2)
        running.until(lambda: time.time() > began + 0.4)
    (span,) = [span for span in summary().spans if span.start <= began + 0.2 < span.end]
    assert span.state == Coverage.BLIND


def test_a_rehearsal_gives_a_test_alert_that_is_never_counted(board):
    with Monitoring(port=board.url, rehearse=True) as running:
        assert running.until(lambda: [e for e in running.entries if e.kind == "alert"], 120)[0].test
        running.entry("alert-ended")
        running.state("blind")  # live again, with no samples playing
    assert not any(status.in_alert for status in running.statuses)
    found = summary()
    assert (len(found.alerts), len(found.tests), found.days[-1].alerts) == (0, 1, 0)
    assert not any(day.watching_seconds for day in found.days)


def fetch_key(board):
    with Monitoring(port=board.url) as running:
        running.until(lambda: running.statuses)
        return running.until(keys.stored_keys)[0]


def send(air, packets, address=None):
    for packet in packets:
        air.broadcast(address or packet.address, packet.pdu[8:])


def test_the_key_is_private_and_in_no_other_file(board, tmp_path, cli):
    shown = cli("monitor", "--port", board.url, "--json", "--duration", 1.2)
    (stored,) = keys.stored_keys()
    with Link.open(board.url) as link:
        assert link.beacon_key().key.hex() == stored.key
    (file,) = (tmp_path / "keys").iterdir()
    assert os.name != "posix" or file.stat().st_mode & 0o777 == 0o600
    diary = (tmp_path / "diary.sqlite").read_bytes()
    assert stored.key not in shown.stdout + shown.stderr + repr(stored) + diary.decode("latin-1")
    assert bytes.fromhex(stored.key) not in diary


def test_a_beacon_alert_counts_once_though_the_cable_brings_it_again(board, seizure, air, caplog):
    caplog.set_level(logging.DEBUG)
    stored = fetch_key(board)
    board.play(seizure[0])
    packets = board.take_advertisements()
    with Monitoring(ble=True, device=stored.device) as running:
        running.until(lambda: air.scanning)
        send(air, packets, "5A1C0DE0-0000-4000-8000-0123456789AB")  # as macOS names it
        running.entry("alert-ended")
        running.until(lambda: len(running.statuses) == len(packets) // 3)  # one for three channels
    assert any(status.in_alert for status in running.statuses)
    assert [alert.via for alert in summary().alerts] == ["beacon"]
    assert stored.key not in caplog.text
    # The board's time ran ahead of ours, so its alert seems to be from before the key was fetched.
    with Monitoring(port=board.url) as running, pytest.MonkeyPatch.context() as patch:
        running.entry("alert-ended")
        patch.setattr("ictaband.diary.alerts._SLACK_SECONDS", 30)
        assert [(a.via, a.duration) for a in summary().alerts] == [("serial", seizure[1].duration)]


def test_replays_are_rejected_even_by_the_next_monitor(board, air, monkeypatch):
    stored = fetch_key(board)
    board.advance(5)
    old = board.take_advertisements()
    board.reset()
    board.set_lead_off(1)
    board.advance(3)
    new = board.take_advertisements()
    with Monitoring(ble=True, device=stored.address, timeout=1.5) as running:
        running.until(lambda: air.scanning)
        send(air, new)
        running.entry("fault", "lead-off")
        running.entry("restart")
        running.until(
            lambda: send(air, old + new[-3:]) or running.statuses[-1].state == "not-listening"
        )
    assert len(running.statuses) == len(new) // 3 + 1
    monkeypatch.setattr(finding, "SCAN_SECONDS", 0.4)
    with (
        pytest.warns(IctabandWarning, match="or are replays"),
        pytest.raises(IctabandError, match="heard no headband"),
        Monitoring(ble=True) as running,
    ):
        running.until(lambda: send(air, old + new))


def test_a_wrong_key_or_a_plain_advertisement_is_not_believed(board, air, monkeypatch):
    stored = fetch_key(board)
    keys.save_key(replace(stored, key="00" * 16))
    board.advance(3)
    packets = board.take_advertisements()
    plain = bytes.fromhex("1316d2fc40 0f01 2600 2701 3d0100 3d0000 3d0000")
    monkeypatch.setattr(finding, "SCAN_SECONDS", 0.4)
    with (
        pytest.warns(IctabandWarning, match="do not fit the stored key"),
        pytest.raises(IctabandError, match="heard no headband"),
        Monitoring(ble=True) as running,
    ):
        running.until(lambda: send(air, packets) or air.broadcast(stored.address, plain))
    assert kept() == []
    with Monitoring(port=board.url) as running:
        running.until(lambda: keys.stored_keys() == [stored])


def test_an_alert_that_the_beacon_raised_unheard_is_noted_from_its_count(board, seizure, air):
    stored = fetch_key(board)
    board.play(seizure[0])
    for packet in board.take_advertisements()[-6::3]:
        with Monitoring(ble=True, device=stored.device) as running:
            running.until(lambda packet=packet: send(air, [packet]) or running.statuses)
    (alert,) = [entry for entry in kept() if entry.kind == "alert"]
    assert (alert.via, summary().alerts[0].duration) == ("beacon", None)


def test_bluetooth_that_does_not_work_is_one_line(air, monkeypatch):
    async def start(_):
        raise OSError("no adapter")

    monkeypatch.setattr("support.bluetooth._Scanner.start", start)
    with pytest.raises(IctabandError, match=r"cannot scan.*no adapter; turn Bluetooth on"):
        monitor(MonitorOptions(ble=True))


def test_no_stranger_s_advertisement_is_believed_or_upsets_the_reader(air):
    stored = keys.StoredKey("d", "C0:00:00:00:00:01", "11" * 16, "b")

    @given(st.sampled_from([0x40, 0x41, 0x43, 0x45, 0x21, 0xFF]), st.binary(max_size=26))
    def check(first, rest):
        data = {BTHOME_SERVICE: bytes([first]) + rest}
        assert read_beacon(Advertisement(stored.address, "", (), data, None), stored) is None

    check()
