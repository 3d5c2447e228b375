"""Cut the sample's three absences out of its source: python scripts/cut_absences.py EEG_FOLDER

`stress` needs them at all 19 electrodes, and the sample recording has 8.
"""

import argparse
from pathlib import Path

import edfio
import numpy as np

from ictaband import find_recordings
from ictaband.stress.absences import FILE
from ictaband_gen.montage import Montage


def main() -> None:
    """Write the file into the package."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eeg", type=Path)
    (whole,) = find_recordings(parser.parse_args().eeg / "absence")
    assert whole.path
    assert whole.seizures
    channels = Montage.parse("s19").channels
    signals = [edfio.read_edf(whole.path).get_signal(f"EEG {name}") for name in channels]
    rate, microvolts = signals[0].sampling_frequency, np.array([each.data for each in signals]).T
    cuts = [microvolts[round(s.onset * rate) : round(s.end * rate)] for s in whole.seizures]
    np.savez_compressed(
        FILE,
        channels=channels,
        rate=rate,
        lengths=[len(cut) for cut in cuts],
        microvolts=np.concatenate(cuts).astype(np.float32),
    )


if __name__ == "__main__":
    main()
