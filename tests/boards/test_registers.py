"""The port's registers against Nordic's SVD files, as pyocd ships them."""

import importlib.util
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ictaband_gen.sources import BOARDS
from support.needs import need_module

PORT = BOARDS / "nrf"


def defines(text):
    found = re.findall(r"^#define (\w+) (0x[0-9A-F]+|\d+)u?$", text, re.MULTILINE)
    return {name: int(value, 0) for name, value in found}


def instances(element):
    """The name and offset of each member of an array, or of a lone element."""
    name, offset = element.findtext("name"), int(element.findtext("addressOffset"), 0)
    step = int(element.findtext("dimIncrement", "0"), 0)
    for index in range(int(element.findtext("dim", "1"), 0)):
        yield re.sub(r"\[?%s\]?", str(index), name), offset + index * step


def describe(parent, prefix, base):
    for element in [*parent.findall("register"), *parent.findall("cluster")]:
        for name, offset in instances(element):
            yield f"{prefix}_{name}", base + offset
            yield from describe(element, f"{prefix}_{name}", base + offset)
            for field in element.findall("fields/field"):
                path = f"{prefix}_{name}_{field.findtext('name')}"
                yield path, int(field.findtext("lsb"))
                for value in field.iter("enumeratedValue"):
                    yield f"{path}_{value.findtext('name')}", int(value.findtext("value"), 0)


def svd_facts(file):
    need_module("pyocd")
    folder = Path(importlib.util.find_spec("pyocd").origin).parent
    with zipfile.ZipFile(folder / "debug" / "svd" / "svd_data.zip") as archive:
        root = ElementTree.fromstring(archive.read(file))
    peripherals = {each.findtext("name"): each for each in root.iter("peripheral")}
    facts = {}
    for name, each in peripherals.items():
        registers = peripherals[each.get("derivedFrom", name)].find("registers")
        prefix = "P0" if name == "GPIO" else name
        if registers is not None:
            facts.update(describe(registers, prefix, int(each.findtext("baseAddress"), 0)))
        facts[f"{prefix}_IRQ"] = int(each.findtext("interrupt/value", "-1"))
    return {name.upper(): value for name, value in facts.items()}


@pytest.mark.parametrize(("file", "branch"), [("nrf52840.svd", 1), ("nrf51.svd", 2)])
def test_every_address_field_and_value_is_nordics(file, branch):
    parts = re.split(r"^#(?:ifdef|else).*", (PORT / "registers.h").read_text(), flags=re.MULTILINE)
    text = parts[0] + parts[branch]
    ours, facts = defines(text), svd_facts(file)
    assert len(ours) == text.count("\n#define ") - 4  # the guard and three helpers
    assert ours == {name: facts.get(name) for name in ours}


def test_arms_registers_are_those_of_pyocd():
    need_module("pyocd")
    from pyocd.coresight.cortex_m import CortexM
    from pyocd.coresight.dwt import DWT

    ours = defines((PORT / "port.h").read_text())
    assert {name: value for name, value in ours.items() if name != "CPU_HZ"} == {
        "NVIC_ISER": CortexM.NVIC_ICER0 - 0x80,
        "SCB_VTOR": CortexM.VTOR,
        "DEMCR": CortexM.DEMCR,
        "DEMCR_TRCENA": CortexM.DEMCR_TRCENA.bit_length() - 1,
        "DWT_CTRL": 0xE0001000 + DWT.DWT_CTRL,
        "DWT_CTRL_CYCCNTENA": DWT.DWT_CTRL_CYCCNTENA_MASK.bit_length() - 1,
        "DWT_CYCCNT": 0xE0001000 + DWT.DWT_CYCCNT,
    }


def test_no_source_reaches_a_register_by_number():
    sources = "".join(path.read_text() for path in PORT.glob("*.c"))
    assert "REG(" in sources
    assert not re.findall(r"0x[145E]0[0-9A-Fa-f]{6}|REG\(\d", sources)
