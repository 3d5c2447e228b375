"""The MicroPython runtime's own modules in CPython, with 32-bit floats as most boards have."""

import importlib
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
from scipy import signal

from ictaband.virtual.micropython import interpreter
from ictaband_device.core import window_dtype
from ictaband_device.runtime.deployment import pack
from ictaband_gen.build import build
from support.needs import need_program


def need_interpreter():
    need_program("node")
    need_program("npm")


def interpret(script, *folders):
    """Run a script in MicroPython with ulab, among the folders' files, and give what it prints."""
    need_interpreter()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "script.py").write_text(script, encoding="utf-8")
        command = interpreter.command(Path(scratch, "script.py"), *folders)
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def _sosfilt(sections, values, zi):
    assert values.dtype == zi.dtype == np.float32
    return signal.sosfilt(np.array(sections, np.float32), values, zi=zi)


def _ulab():
    """NumPy keeps float32 through every operation with a Python number, and so does SciPy."""
    names = ("clip", "diff", "dot", "floor", "frombuffer", "max", "min", "minimum", "sum")
    numpy = SimpleNamespace(
        zeros=lambda shape: np.zeros(shape, np.float32),
        array=lambda values: np.array(values, np.float32),
        **{name: getattr(np, name) for name in (*names, "int8", "uint8")},
    )
    return SimpleNamespace(
        numpy=numpy, scipy=SimpleNamespace(signal=SimpleNamespace(sosfilt=_sosfilt))
    )


@contextmanager
def imported(model, board="micropython", **modules):
    """Gives a function that imports a module of a fresh build, among these stand-ins."""
    with tempfile.TemporaryDirectory() as folder:
        build(model, board, Path(folder))
        stand_ins = {"ulab": _ulab(), **modules}
        sys.modules.update(stand_ins)
        try:
            with mock.patch.object(sys, "path", [folder, *sys.path]):
                yield lambda name: importlib.import_module(f"icta.{name}")
        finally:
            for name in list(sys.modules):
                if name in stand_ins or name.partition(".")[0] == "icta":
                    del sys.modules[name]


def float32_windows(model, counts):
    with imported(model) as load:
        windows = load("detector").Detector().push(pack(counts), 0)
    return np.array(windows, window_dtype(len(model.recipe.features)))
