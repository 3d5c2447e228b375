"""Signal faults and bridges come to the same windows and events on every target."""

import numpy as np
import pytest

from ictaband import load_model, read_recording, replay, sample_path
from ictaband.hil import Headband
from ictaband.link import fault_name
from ictaband.monitoring.status import channels_of
from ictaband.stress import add_absences
from ictaband.virtual import start_virtual
from ictaband_device.protocol import EventKind
from support.micropython import need_interpreter
from support.signals import noise, recording_of, sine

INTEGER_BOARDS = ["nrf52840-dk", "xiao-nrf52840", "microbit", "rpi"]


def spoilt():
    """The sample's first absence at 40.5 s, among three bad channels and every kind of loss."""
    signal = read_recording(sample_path()).microvolts("s6", 110, 185)
    signal[:, 1:4] += np.hstack(
        [noise(75, 1, 400), sine(75, 50, 900, [0]), sine(75, 0.2, 2000, [0])]
    )
    for turn, first in enumerate(range(703, 13_000, 611)):
        signal[first : first + 1 + turn % 16] = np.nan
    for first in range(14_000, 15_000, 100):
        signal[first : first + 12] = np.nan
    signal[16_000:16_040] = np.nan
    return recording_of(signal)


def check(result):
    assert (result.differences, result.problems) == ((), ())
    assert {fault.cause for fault in result.host.faults} == {"noisy", "mains", "wandering", "gap"}
    assert result.device_windows["bridged"].sum() == result.host.bridged_frames > 150
    (event,) = result.events
    assert event.duration > 3


@pytest.mark.parametrize("board", [*INTEGER_BOARDS, "micropython"])
def test_every_board_names_and_bridges_as_the_host_does(board):
    if board == "micropython":
        need_interpreter()
    check(replay(spoilt(), "absence-s6", board=board))


def test_injected_losses_are_bridged_like_the_converters():
    with start_virtual(load_model("absence-s6"), "nrf52840-dk") as board:
        check(replay(spoilt(), "absence-s6", port=board.url))


@pytest.mark.parametrize("board", ["nrf52840-dk", "rpi"])
def test_events_and_heartbeat_tell_of_the_channels_and_count_the_bridges(board):
    signal = spoilt().microvolts("s6", 0, 50)
    with Headband("absence-s6", board=board) as headband:
        events = headband.play(recording_of(signal))
        beat = headband.heartbeat()
        contacts = [each.contact for each in channels_of(headband.description, beat, None)]
    faults = {(fault_name(e.cause), e.detail) for e in events if e.kind == EventKind.FAULT}
    assert faults == {("noisy", 0b10), ("mains", 0b100), ("wandering", 0b1000)}
    assert contacts == ["ok", "noisy", "mains", "wandering", "ok", "ok"]
    assert beat.bridged == np.isnan(signal[:, 0]).sum()
    assert [e.kind for e in events].count(EventKind.ALERT_ENDED) == 1


@pytest.mark.parametrize("board", INTEGER_BOARDS)
def test_a_real_muse_with_poor_contact_and_added_absences_gives_the_hosts_bits(board, real_eeg):
    (path,) = real_eeg.glob("muse-poor/sub-005/eeg/*run-05_eeg.edf")
    result = replay(add_absences(read_recording(path), "muse"), board=board)
    assert (result.differences, result.problems, result.bit_exact) == ((), (), True)
    assert result.device.model_hash == load_model("absence-muse").short_hash
    assert result.events
    assert {"noisy", "railed"} <= {fault.cause for fault in result.host.faults}
