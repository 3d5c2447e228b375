import json
import subprocess
import sys

import matplotlib.image

import ictaband


def test_the_demo_finds_the_three_real_absences_bit_for_bit(cli, tmp_path):
    folder = tmp_path / "a folder"
    result = json.loads(cli("demo", "-o", folder, "--json").stdout)
    assert (result["found"], len(result["events"]), result["false_alerts"]) == (3, 3, 0)
    assert (result["windows"], result["mismatches"]) == (598, 0)
    assert matplotlib.image.imread(folder / "demo.png").std() > 0.1
    assert ictaband.load_model(folder / "model.json").montage.channels


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "ictaband", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert "numpy" not in imported


def test_every_public_name_exists():
    assert all(getattr(ictaband, name) for name in ictaband.__all__)
