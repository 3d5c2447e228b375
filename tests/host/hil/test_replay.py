import dataclasses
import json
import time
from xml.etree import ElementTree

import edfio
import pytest
from elftools.elf.elffile import ELFFile

from ictaband.hil import replay
from ictaband.link import Link
from ictaband.recordings import Recording
from ictaband.virtual.board import start
from ictaband_device import protocol
from ictaband_device.errors import IctabandError
from ictaband_gen.boards import load_board
from ictaband_gen.build import build
from ictaband_gen.image import Image
from ictaband_gen.montage import Montage
from support.headband import BURST_AT, microvolts, patched_image, recording
from support.models import trained

DK = "nrf52840-dk"


@pytest.mark.parametrize(
    ("board", "classifier", "montage"),
    [
        (DK, "lda", "s6"),
        (DK, "knn", "s4"),
        ("xiao-nrf52840", "lda", "s6"),
        ("microbit", "lda", "s4"),
    ],
)
def test_every_board_computes_the_hosts_bits(board, classifier, montage):
    announced = []
    model = trained("sync", classifier, montage)
    result = replay(recording(montage), model, board=board, on_event=announced.append)
    assert (result.windows, result.mismatches, result.problems) == (78, 0, ())
    assert (result.device_windows == result.host.windows).all()
    assert result.events == result.host.events
    assert [event.alert_at for event in announced] == [result.events[0].alert_at]
    assert result.device.board == board


@pytest.mark.parametrize("gap", [(35.3, 35.7), (1.1, 12.2)], ids=["in an alert", "long"])
def test_a_gap_in_the_recording_is_a_gap_on_the_device(gap, sync_model):
    result = replay(recording(gap=gap), sync_model)
    assert result.host.gaps
    assert (result.mismatches, result.problems) == (0, ())


def test_eight_bipolar_channels_work_with_the_absence_recipe():
    montage = Montage.parse("Fp1-F7,F7-T3,T3-T5,T5-O1,Fp2-F8,F8-T4,T4-T6,T6-O2")
    model = dataclasses.replace(trained("absence"), montage=montage)
    result = replay(Recording.from_array(microvolts(40, [BURST_AT], 8), 250, montage), model)
    assert (result.mismatches, result.problems) == (0, ())
    assert result.device_windows["features"].any()


def test_a_board_with_other_pins_works_too(sync_model, tmp_path):
    text = load_board(DK).path.read_text().replace("P1.11", "P0.03").replace("P0.06", "P1.01")
    (tmp_path / "board.toml").write_text(text)
    assert replay(recording(), sync_model, board=tmp_path).mismatches == 0
    with pytest.raises(IctabandError, match="does not answer: the UART is not on"):
        replay(recording(), sync_model, board=tmp_path, image=build(sync_model, DK, tmp_path).elf)


def test_a_corrupted_table_fails_hil(cli, sync_model, tmp_path):
    elf = build(sync_model, DK, tmp_path).elf
    with elf.open("rb") as file:
        (table,) = ELFFile(file).get_section_by_name(".symtab").get_symbol_by_name("icta_wavelet")
    content = bytearray(Image.read(elf).content)
    content[table["st_value"] + table["st_size"] // 4 | 1] ^= 0x01
    (tmp_path / "bad.hex").write_bytes(Image(0, bytes(content)).to_hex())
    sync_model.save(tmp_path / "model.json")
    signals = [
        edfio.EdfSignal(trace - trace.mean(), 250, label=name, physical_dimension="uV")
        for name, trace in zip(
            sync_model.montage.channels, microvolts(40, [BURST_AT]).T, strict=True
        )
    ]
    edfio.Edf(signals).write(tmp_path / "eeg.edf")
    command = ["hil", "eeg.edf", "--model", "model.json", "--junit", "hil.xml", "--image"]
    assert "78 windows, 0 mismatches, 1 alert" in cli(*command, elf, cwd=tmp_path).stdout
    assert ElementTree.parse(tmp_path / "hil.xml").find("testsuite").get("failures") == "0"
    result = json.loads(cli(*command, "bad.hex", "--json", status=1, cwd=tmp_path).stdout)
    assert result["mismatches"] > 10
    report = ElementTree.parse(tmp_path / "hil.xml")
    assert report.find("testsuite").get("failures") == "1"
    assert "synchrony is" in report.find("testsuite/testcase/failure").text


@pytest.mark.parametrize(
    ("name", "old", "new", "problem"),
    [
        ("icta_ads1299.c", "command(hardware, SDATAC);", "", "without SDATAC"),
        ("icta_ads1299.c", "GAIN_24 | adc->input", "GAIN_24 | 1", None),
        ("icta_watch.c", "band->state = window", "*(volatile int *)0x30000000 = window", "crashed"),
    ],
    ids=["no SDATAC", "inputs shorted", "crash"],
)
def test_a_faulty_image_gets_no_eeg(name, old, new, problem, sync_model):
    result = replay(recording(), sync_model, image=patched_image(sync_model, DK, name, old, new))
    assert result.mismatches >= result.windows
    assert result.events == []
    assert problem is None or problem in result.problems[0]


def test_injection_gives_the_same_bits_and_leaves_the_wearers_events(sync_model):
    model = trained(montage="s4")
    with start(model) as board:
        board.set_lead_off(1)
        board.advance(2)
        result = replay(recording("s4", gap=(35.3, 35.7), seconds=37), model, port=board.url)
        assert (result.mismatches, len(result.events), result.problems) == (0, 1, ())
        with Link.open(board.url) as link:
            beat = link.request(protocol.Hello(), protocol.Heartbeat)
            link.ping()
            kept = [got for got in link.take_received() if isinstance(got, protocol.Event)]
        assert (beat.state, beat.streams, beat.alerts) == (0, 0, 0)
        assert kept
        assert not any(event.test for event in kept)
        with pytest.raises(IctabandError, match=f"runs model '{model.short_hash}', not"):
            replay(recording(), sync_model, port=board.url)


def test_pacing_takes_as_long_as_asked(sync_model):
    heard = []
    began = time.monotonic()
    result = replay(
        recording(), sync_model, speed=25, on_event=lambda _: heard.append(time.monotonic())
    )
    assert result.mismatches == 0
    assert heard[0] - began >= result.events[0].alert_at / 25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"port": "loop://", "board": DK}, "leave out the board"),
        ({"speed": 0}, "speed of 0"),
        ({"speed": float("nan")}, "speed of nan"),
        ({"image": "missing.hex"}, "cannot read image missing.hex"),
    ],
)
def test_impossible_requests_are_refused(options, message, sync_model):
    with pytest.raises(IctabandError, match=message):
        replay(recording(), sync_model, **options)


def test_an_image_for_another_address_is_refused(sync_model, tmp_path):
    with pytest.raises(IctabandError, match="the image lies at 0x27000"):
        replay(recording(), sync_model, image=build(sync_model, "xiao-nrf52840", tmp_path).elf)
