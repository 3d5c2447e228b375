"""How far the MicroPython runtime, run in 32-bit floats, strays from the integer core.

python benchmarks/micropython_float.py MODEL FOLDER...
"""

import importlib
import sys
import warnings
from pathlib import Path

import numpy as np

from ictaband.detection import Detection, detect
from ictaband.hil import tolerance
from ictaband.models import load_model
from ictaband.recordings import ReadOptions, find_recordings, read_recording
from ictaband_device.core import ICTAL, WATCHING

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
float32_windows = importlib.import_module("support.micropython").float32_windows


def main() -> None:
    warnings.simplefilter("ignore")
    model = load_model(sys.argv[1])
    scales = np.array([feature.scale for feature in model.recipe.features])
    errors, seconds = [], 0.0
    verdicts = alerts = mismatches = 0
    for found in find_recordings(sys.argv[2:]):
        recording = found
        if found.path and not recording.fits(model.montage):
            stand_ins = ReadOptions(channel_map={"Fp1": "AF3", "Fp2": "AF4"})
            recording = read_recording(found.path, stand_ins)
        if recording.duration < 40 or not recording.fits(model.montage):
            continue
        host = detect(recording, model)
        counts = np.concatenate([chunk.counts for chunk in recording.stream(model.montage)])
        device = Detection(float32_windows(model, counts), (), host.channels, host.duration)
        both = host.has(WATCHING) & device.has(WATCHING)
        ours, theirs = (side.windows["features"][both] / scales for side in (host, device))
        errors.append(np.abs(ours - theirs))
        seconds += recording.duration
        verdicts += int((host.has(ICTAL) != device.has(ICTAL)).sum())
        alerts += len(host.events)
        for mismatch in (
            *tolerance.compare_windows_roughly(host.windows, device.windows, model),
            *tolerance.compare_alerts_roughly(host.events, device.events),
        ):
            mismatches += 1
            print(f"{recording.name} at {mismatch.time:g} s: {mismatch.what}")
    table = np.concatenate(errors)
    print(f"{'feature':<22}{'mean':>8}{'p99':>8}{'max':>8}")
    for name, column in zip(model.recipe.feature_names, table.T, strict=True):
        print(f"{name:<22}{column.mean():8.3f}{np.percentile(column, 99):8.3f}{column.max():8.3f}")
    print(f"{seconds / 3600:.1f} h, {len(table):,} watched windows, {alerts} alerts on the host")
    print(f"{verdicts} windows are ictal on one side only")
    print(f"{mismatches} windows and alerts are outside hil's tolerance")


if __name__ == "__main__":
    main()
