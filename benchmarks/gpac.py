"""The recipe gpac on SIMULATED patients: prediction, the noise test, and speed. Needs LiteRT.

    python benchmarks/gpac.py [--size compact] [--window 5] [--noise] [--coupling 0.5]

Each net learns from three persons and is scored on three others. It fails if `ictaband run` is
less than ten times faster than real time on their six channels.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from ictaband import evaluate, train
from ictaband.recordings import Recording
from ictaband.simulation import add_noise, simulate_patient
from ictaband.simulation.files import save_simulated
from ictaband.simulation.noise import EXPONENTS, PAPER_SNR, coloured_noise
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.features import gpac
from ictaband_gen.model import Model

WINDOWS = (5, 10)  # the first takes mvnn-bilstm, the second cnn-lstm
PRE_ICTAL, SECONDS_A_SEIZURE = 120, 540
# The paper's trigger rests for longer than these seizures are apart.
ALARM = (f"refractory={PRE_ICTAL}",)
TIMED_SECONDS, LEAST_SPEED = 300, 10


class WithNoiseImages(gpac.Extractor):
    """The paper's own noise test: the images of pure noise are added to those of the EEG."""

    def __init__(self, colour: str, options: Mapping[str, str], channels: Sequence[str]) -> None:
        super().__init__(options, channels)
        self._of_noise = Plain(options, channels)
        self._noise = coloured_noise(colour, 1800 * SAMPLE_RATE, len(channels), seed=0).T
        self._start = 0

    def images(self, microvolts: NDArray[np.float64]) -> NDArray[np.float32]:
        """The noise moves on by a block with each word, as the EEG does."""
        self._start = (self._start + self._block) % (self._noise.shape[1] - self.frames)
        noise = self._noise[:, self._start : self._start + self.frames]
        return super().images(microvolts) + self._of_noise.images(noise)


Plain = gpac.Extractor  # the name itself is patched for that test


def patients(seeds: range, seizures: int, coupling: float) -> list[Recording]:
    """Coupling is all that changes before their seizures."""
    planted = {"pre_ictal": PRE_ICTAL, "coupling": coupling, "steepening": 0}
    duration = seizures * SECONDS_A_SEIZURE
    return [
        recording
        for seed in seeds
        for recording in simulate_patient(seed, "s6", duration, seizures=seizures, **planted)
    ]


def score(title: str, recordings: Sequence[Recording], model: Model) -> None:
    """Print a row."""
    total = evaluate(recordings, model).total
    words, made = total.windows, total.prediction
    if None in (
        made.time_in_warning,
        made.chance,
        made.p_value,
        words.sensitivity,
        words.specificity,
    ):
        print(f"  {title:24}too little could be watched to score", flush=True)
        return
    lead = "-" if made.median_lead is None else f"{made.median_lead:.0f} s"
    print(
        f"  {title:24}predicted {made.predicted}/{made.seizures}, lead {lead}, "
        f"false {made.false_predictions} in {made.interictal / 3600:.2f} h, "
        f"in warning {made.time_in_warning:.0%}, by chance {made.chance:.0%}, "
        f"p {made.p_value:.2g}; words: sensitivity {words.sensitivity:.1%}, "
        f"specificity {words.specificity:.1%}",
        flush=True,
    )


def speed(model: Model) -> float:
    """Seconds of EEG for each processor second of a whole `ictaband run`, with its start."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model.save(folder / "model.json")
        save_simulated(simulate_patient(0, "s6", TIMED_SECONDS, seizures=0), folder / "eeg")
        source = next(folder.rglob("*.edf"))
        flags = ["--model", str(folder / "model.json"), "--source", str(source), "--flat-out"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "ictaband", "run", *flags]
        subprocess.run(command, capture_output=True, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return TIMED_SECONDS / (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def main() -> None:
    """Print each net's rows."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", choices=["paper", "compact"], default="paper")
    parser.add_argument("--window", type=int, nargs="+", choices=WINDOWS, default=WINDOWS)
    parser.add_argument("--noise", action="store_true", help="score with noise too")
    parser.add_argument("--coupling", type=float, default=0.5, help="the planted depth, 0 to 1")
    given = parser.parse_args()
    training, test = patients(range(3), 2, given.coupling), patients(range(3, 6), 3, given.coupling)
    print(f"SIMULATED EEG, size {given.size}, coupling {given.coupling:g}")
    speeds = []
    for window in given.window:
        began = time.process_time()
        recipe = f"gpac:size={given.size},window={window},predict={PRE_ICTAL // 60}min"
        model = train(training, recipe, alarm=ALARM)
        print(
            f"{model.classifier.name}, {window} s: trained in {time.process_time() - began:.0f} s, "
            f"{len(model.classifier.tflite or b''):,} bytes, "
            f"int8 agrees with float in {model.provenance['agreement']:.1%}"
        )
        score("no noise", test, model)
        for colour in EXPONENTS if given.noise else ():
            with mock.patch.object(gpac, "Extractor", partial(WithNoiseImages, colour)):
                score(f"{colour} noise's images", test, model)
            for snr in (10, PAPER_SNR):
                noisy = [add_noise(recording, colour, snr) for recording in test]
                score(f"{colour} noise, SNR {snr:g}", noisy, model)
        speeds.append(speed(model))
        print(f"  run: {speeds[-1]:.0f} times real time", flush=True)
    if min(speeds) < LEAST_SPEED:
        sys.exit(f"a net is less than {LEAST_SPEED} times faster than real time")


if __name__ == "__main__":
    main()
