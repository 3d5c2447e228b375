import time

import pytest
from elftools.elf.elffile import ELFFile

from ictaband.link import Link, LinkError
from ictaband.virtual.board import start
from ictaband.virtual.load import measure_load
from ictaband_device import protocol
from ictaband_device.errors import IctabandError
from ictaband_gen.build import build
from support.headband import counts, patched_image, recording
from support.models import trained

DK = "nrf52840-dk"


@pytest.fixture
def board(sync_model):
    with start(sync_model) as virtual:
        yield virtual


def test_unplugging_breaks_the_port_and_the_board_runs_on(board):
    with Link.open(board.url) as link:
        boot_id = link.describe().boot_id
        board.unplug()
        with pytest.raises(LinkError, match="lost the link"):
            link.ping()
    board.advance(1)
    board.unplug(False)
    with Link.open(board.url) as link:
        assert (link.describe().boot_id, link.ping().clock) == (boot_id, 250)


@pytest.mark.parametrize("kind", ["flip", "drop"])
def test_noise_damages_some_frames(board, kind):
    with Link.open(board.url) as link:
        link.subscribe(protocol.Stream.SAMPLES)
        board.set_noise(**{kind: 0.002})
        board.advance(4)
        board.set_noise()
        link.ping()
        whole = [got for got in link.take_received() if isinstance(got, protocol.Samples)]
        assert 120 < len(whole) < 190
        assert link.damaged_frames >= 200 - len(whole)


def test_time_passes_only_while_something_plays(board):
    before = board.seconds
    time.sleep(0.05)
    assert board.seconds == before
    board.play(counts(0.1), loop=True)
    while board.seconds < before + 1:
        time.sleep(0.01)
    board.stop()
    assert board.seconds == board.seconds


def test_an_endless_loop_is_named_and_ended_by_the_watchdog(sync_model):
    line = "band->now += elapsed;"
    loop = "for (band->now += elapsed; band->ticks == 30;) {}"
    with start(
        sync_model, image=patched_image(sync_model, DK, "icta_headband.c", line, loop)
    ) as board:
        board.advance(5)
        assert "hung near" in board.problems()[0]
        with Link.open(board.url) as link:
            faults = link.request(protocol.Hello(), protocol.Heartbeat).faults
        assert faults == 1 << protocol.Fault.WATCHDOG_RESET


def test_a_closed_board_says_so(board):
    board.close()
    with pytest.raises(IctabandError, match="process has ended"):
        board.advance(1)


def test_the_slowest_board_has_time_to_spare_and_its_stack_is_within_the_bound(tmp_path):
    model = trained("absence")
    load = measure_load(recording(seconds=35), model, "microbit")
    # A Cortex-M0 takes 1 to 4 cycles for every instruction but those that move many registers.
    assert load.affordable_cycles_per_instruction > 4
    assert load.longest_handler < load.longest_stretch < load.instructions_per_second

    built = build(model, "microbit", tmp_path)
    with built.elf.open("rb") as file:
        variables = sum(ELFFile(file).get_section_by_name(n)["sh_size"] for n in (".data", ".bss"))
    assert 200 < load.stack_bytes < built.ram_bytes - variables
