import os
import re
import subprocess
import sys

from ictaband.virtual.board import start
from support.models import trained

USERS_TESTS = """
import numpy as np
from support.headband import recording

def test_a_flat_signal_is_a_fault(headband):
    headband.play(np.zeros((500, 4)))
    assert headband.faults() == {"flat", "blind"}
    assert headband.alerts == []

def test_a_loose_electrode_is_a_fault(headband):
    headband.virtual.set_lead_off(1)
    headband.virtual.advance(2)
    assert "lead-off" in headband.faults()

def test_the_device_matches_the_host(headband):
    assert headband.replay(recording("s4", seconds=32)).mismatches == 0
    assert headband.events == []
"""


def run_pytest(folder, *flags):
    (folder / "test_mine.py").write_text(USERS_TESTS)
    trained(montage="s4").save(folder / "model.json")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "ictaband.pytest_plugin", *flags]
    tests = os.path.commonpath([__file__, sys.modules["support.models"].__file__])
    environment = {**os.environ, "PYTHONPATH": tests, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(
        [*command, "--headband-model", "model.json"],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    return done.stdout


def test_the_same_tests_run_on_a_virtual_board_and_through_a_port(tmp_path):
    assert "3 passed in" in run_pytest(tmp_path)
    with start(trained(montage="s4")) as board:
        assert "1 passed, 1 skipped" in run_pytest(
            tmp_path, "--headband-port", board.url, "-k", "fault"
        )


def test_a_missing_port_is_one_line_and_no_traceback(tmp_path):
    output = run_pytest(tmp_path, "--headband-port", "missing", "-x")
    assert re.search(r"_+\ncannot open port missing: [^\n]+\n=+", output)
