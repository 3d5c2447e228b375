import json
import re
import struct

import pytest
from elftools.elf.elffile import ELFFile
from intelhex import IntelHex

from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_gen.boards import load_board
from ictaband_gen.build import build
from ictaband_gen.image import Image
from support.headband import patched_image
from support.models import trained

BOARDS = ["nrf52840-dk", "xiao-nrf52840", "microbit"]
HEAP_OR_FLOAT = re.compile(
    r"^_*(malloc|calloc|realloc|free|sbrk)(_r)?$|^__aeabi_(c?[fd][a-z2]|u?[il]2[fd])|^__\w+[sd]f\d?"
    r"|^(sqrt|exp|log|pow|sin|cos)f?$"
)


def forbidden_symbols(elf):
    with elf.open("rb") as file:
        names = [
            symbol.name for symbol in ELFFile(file).get_section_by_name(".symtab").iter_symbols()
        ]
    assert "icta_push" in names
    return [name for name in names if HEAP_OR_FLOAT.search(name)]


def changed_board(folder, old, new, name="microbit"):
    text = load_board(name).path.read_text()
    assert old in text
    (folder / "mine.toml").write_text(text.replace(old, new))
    return folder / "mine.toml"


@pytest.mark.parametrize("board", BOARDS)
def test_the_image_links_no_heap_and_no_floating_point(board, sync_model, tmp_path):
    assert forbidden_symbols(build(sync_model, board, tmp_path).elf) == []


def test_that_check_sees_a_float(sync_model):
    line = "band->now += elapsed;"
    elf = patched_image(
        sync_model,
        BOARDS[0],
        "icta_headband.c",
        line,
        "band->now += (uint32_t)(1.5f * (float)elapsed);",
    )
    assert "__aeabi_fmul" in forbidden_symbols(elf)


def test_every_xiao_file_holds_the_same_bytes_above_the_softdevice(sync_model, tmp_path):
    built = build(sync_model, "xiao-nrf52840", tmp_path)
    elf, as_hex, uf2 = (tmp_path / f"ictaband.{suffix}" for suffix in ("elf", "hex", "uf2"))
    assert Image.read(elf) == Image.read(as_hex)
    assert Image.read(uf2).content.rstrip(b"\xff") == Image.read(elf).content.rstrip(b"\xff")
    assert IntelHex(str(as_hex)).segments() == [(0x27000, 0x27000 + built.flash_bytes)]
    blocks = list(struct.iter_unpack("<8I476xI", uf2.read_bytes()))
    assert blocks == [
        (
            0x0A324655,
            0x9E5D5157,
            0x2000,
            0x27000 + 256 * n,
            256,
            n,
            len(blocks),
            0xADA52840,
            0x0AB16F30,
        )
        for n in range(-(-built.flash_bytes // 256))
    ]


@pytest.mark.parametrize(
    ("old", "new", "memory"),
    [("0x40000", "0x2000", "flash"), ("0x20004000", "0x20001000", "RAM")],
)
def test_a_model_that_does_not_fit_is_refused_with_advice(old, new, memory, sync_model, tmp_path):
    with pytest.raises(IctabandError, match=rf"bytes of {memory}, [\d,]+ more than") as refused:
        build(sync_model, changed_board(tmp_path, old, new), tmp_path / "out")
    assert str(refused.value).endswith(sync_model.classifier.shrink_advice)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.toml"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"P0.16"', '"P1.02"', "cs = 'P1.02' is no pin of the nrf51822"),
        ('"P0.16"', '"P0.18"', "P0.18 serves both cs and drdy"),
        ('"P0.16"', "16", "cs = 16 is no str"),
        ("drdy =", "ready =", "role 'ready' is unknown"),
        ("flash_end = 0x40000", "", "flash_end is missing"),
        ("0x40000", "0x40001", "does not fit the chip"),
        ("0x00000", "0x18000", "cannot move its vector table"),
        ("nrf51822", "esp32", "chip 'esp32' is unknown"),
        ('"nrf"', '"avr"', "unknown kind 'avr'"),
        ("[pins]", "[pins", "cannot read board file"),
    ],
)
def test_a_wrong_board_file_is_explained(old, new, message, sync_model, tmp_path):
    with pytest.raises(IctabandError, match=message):
        build(sync_model, changed_board(tmp_path, old, new), tmp_path / "out")


def test_an_image_left_from_another_build_is_pointed_out(sync_model, tmp_path):
    build(sync_model, "xiao-nrf52840", tmp_path)
    build(sync_model, "xiao-nrf52840", tmp_path)
    with pytest.warns(IctabandWarning, match=r"ictaband\.uf2 is left from another build"):
        build(sync_model, "microbit", tmp_path)


def test_more_channels_than_one_ads1299_has_are_refused(tmp_path):
    with pytest.raises(IctabandError, match="12 channels, but the ADS1299"):
        build(trained(montage="s12"), BOARDS[0], tmp_path)


@pytest.mark.parametrize("content", [b"", b"\x7fELF", b"UF2\nshort", b":00", b"\xff\xfe"])
def test_a_file_that_is_no_image_is_refused(content, tmp_path):
    (tmp_path / "image").write_bytes(content)
    with pytest.raises(IctabandError, match="cannot read image"):
        Image.read(tmp_path / "image")


def test_the_command_reports_files_sizes_and_agreement(cli, refusal, sync_model, tmp_path):
    sync_model.save(tmp_path / "model.json")
    command = ["build", "--model", "model.json", "-o", "out"]
    result = json.loads(cli(*command, "--json", cwd=tmp_path).stdout)
    assert all((tmp_path / file).is_file() for file in result["files"])
    assert result["flash_bytes"] == len(Image.read(tmp_path / "out" / "ictaband.hex").content)
    assert result["agreement"] == sync_model.provenance["agreement"]
    assert f"{result['ram_bytes']:,} bytes" in cli(*command, cwd=tmp_path).stdout
    assert "microbit" in refusal(*command, "--board", "uno", cwd=tmp_path)
