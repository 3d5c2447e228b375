"""Train absence-s6 and absence-s4 again: python scripts/train_built_in_models.py EEG_FOLDER

The folder is laid out as docs/development.md says. Only its seizure-free data sets are read; the
`absence` recording is test data.
"""

import argparse
import dataclasses
import warnings
from pathlib import Path

from ictaband import IctabandWarning, find_recordings, models, train
from ictaband.recordings import ReadOptions
from ictaband.workers import Workers

BACKGROUNDS = {
    "children": "Nasrabadi et al., EEG data for ADHD / Control children, IEEE DataPort",
    "adults": "Zyma et al., EEG During Mental Arithmetic Tasks, PhysioNet",
    "headset": "van Hees et al., EEG data collected in Guinea-Bissau, Zenodo 1252141",
}
SIMULATED_ROUNDS = 3


def main() -> None:
    """Write both model files into the package."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eeg", type=Path)
    parser.add_argument("--output", type=Path, default=Path(models.__file__).parent)
    arguments = parser.parse_args()

    warnings.filterwarnings("ignore", ".*AF[34]", IctabandWarning)  # only `headset` needs the map
    folders = [arguments.eeg / name for name in BACKGROUNDS]
    recordings = find_recordings(folders, ReadOptions({"Fp1": "AF3", "Fp2": "AF4"}))
    workers = Workers(jobs=-1, progress=True)
    for montage in ("s6", "s4"):
        model = train(
            recordings, "absence", None, montage, simulate=SIMULATED_ROUNDS, workers=workers
        )
        provenance = {**model.provenance, "backgrounds": list(BACKGROUNDS.values())}
        model = dataclasses.replace(model, provenance=provenance)
        model.save(arguments.output / f"absence-{montage}.json")
        print(f"absence-{montage}: {model.short_hash}, {model.alarm}")


if __name__ == "__main__":
    main()
