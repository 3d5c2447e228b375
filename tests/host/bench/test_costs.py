"""Deterministic counts and sizes against their record, costs.json.

After a change that is meant to move them, write the record again and refresh the docs' tables:

    ICTABAND_RECORD_COSTS=1 pytest tests/host/bench/test_costs.py
"""

import functools
import json
import os
from dataclasses import asdict
from pathlib import Path

import pytest

from ictaband import build, load_model, read_recording, sample_path
from ictaband.bench import emulated
from ictaband.features import run_recipe
from ictaband.metering.classifiers import classifier_cost
from ictaband.recordings import Recording
from ictaband.virtual.load import measure_load
from ictaband_device.errors import IctabandError
from support.models import trained
from support.released import RELEASED

RECORD = Path(__file__).with_name("costs.json")
# A net that LiteRT runs has no C to count.
MODELS = [
    path
    for path in sorted(RELEASED.glob("1/models/*.json"))
    if not load_model(path).classifier.is_interpreted
]
TOLERANCE = 0.05
# Instructions for a second of EEG on an M4 and on an M0, RAM with the stack, and flash.
BUDGETS = {
    "sync-lda": ({"cortex-m4": 55_000, "cortex-m0": 200_000}, 3_000, 8_000),
    "absence-s6": ({"cortex-m4": 100_000, "cortex-m0": 400_000}, 5_000, 24_000),
}


@functools.cache
def eeg():
    """The bundled sample's baseline, and a few seconds that are watched."""
    return Recording.from_array(read_recording(sample_path()).microvolts("s6", 0, 35), 250, "s6")


def drifts(measured, recorded):
    """A record that is too high would hide growth, so shrinking counts as well."""
    return [
        f"{key} went from {recorded[key]:,} to {value:,}"
        for key, value in measured.items()
        if abs(value - recorded[key]) >= TOLERANCE * max(recorded[key], 1)
    ]


def hold_to_record(name, figures):
    measured = {key: round(value) for key, value in figures.items()}
    record = json.loads(RECORD.read_text())
    if os.environ.get("ICTABAND_RECORD_COSTS"):
        record[name] = measured
        RECORD.write_text(json.dumps(record, indent=2, sort_keys=True) + "\n")
    assert not drifts(measured, record[name]), __doc__


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0"])
@pytest.mark.parametrize("name", BUDGETS)
def test_the_core_keeps_its_cost_and_its_budget(name, cpu):
    model = trained("sync", "lda", "s6") if name == "sync-lda" else load_model(name)
    counted = emulated.count_core(model, eeg().stream("s6"), cpu)
    hold_to_record(f"core {name} {cpu}", {k: v for k, v in counted.items() if type(v) is int})
    instructions, ram, flash = BUDGETS[name]
    assert counted["instructions_per_second"] <= instructions[cpu]
    assert counted["ram_bytes"] <= ram
    assert counted["flash_bytes"] <= flash


@pytest.mark.parametrize("board", ["nrf52840-dk", "microbit"])
def test_the_image_keeps_its_cost(board, tmp_path):
    model = load_model("absence-s6")
    built, load = build(model, board, tmp_path), asdict(measure_load(eeg(), model, board))
    # A Cortex-M0 takes 1 to 4 cycles for every instruction but those that move many registers.
    assert load.pop("affordable_cycles_per_instruction") > 4
    sizes = {"flash_bytes": built.flash_bytes, "ram_bytes": built.ram_bytes}
    hold_to_record(f"image absence-s6 {board}", load | sizes)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_each_kind_of_classifier_keeps_its_cost(path):
    model = load_model(path)
    features = run_recipe(read_recording(sample_path()), model.recipe, model.montage).integers
    hold_to_record(f"classifier {path.stem}", classifier_cost(model.classifier, features)._asdict())


def test_a_twentieth_more_is_caught():
    recorded = {"flash_bytes": 1000, "ram_bytes": 0}
    assert drifts({"flash_bytes": 1049, "ram_bytes": 0}, recorded) == []
    assert drifts({"flash_bytes": 1050}, recorded) == ["flash_bytes went from 1,000 to 1,050"]
    assert drifts({"ram_bytes": 4}, recorded)


def test_a_core_that_computes_something_else_is_not_counted(monkeypatch, sync_model):
    sources = emulated.detector_sources(sync_model)
    sources["icta_synchrony.c"] = sources["icta_synchrony.c"].replace("(18 * ", "(19 * ")
    monkeypatch.setattr(emulated, "detector_sources", lambda _: sources)

    with pytest.raises(IctabandError, match=r"cortex-m4 and this machine differ at 30\.\d+ s"):
        emulated.count_core(sync_model, eeg().stream("s6"), "cortex-m4")
