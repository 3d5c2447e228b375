"""The figures of docs/methods/ppc.md, as Markdown tables.

python benchmarks/ppc.py EEG [segments] [stream] [absences]
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictaband.evaluation import Tally, cross_validate, evaluate
from ictaband.fitting import fit_classifier
from ictaband.recordings import Recording, find_recordings
from ictaband.training import Plan, train
from ictaband_device.features import extractor_of
from ictaband_gen.model import Model

# By title: the recipe's options and the classifier. The paper compares the first four.
METHODS = {
    "coupling, `ssae`": ("size=paper", "ssae"),
    "spectra, `ssae`": ("features=spectra", "ssae"),
    "coupling, `svm`": ("size=paper", "svm"),
    "coupling, `forest`": ("size=paper", "forest"),
    "compact, `ssae`": ("size=compact", "ssae"),
}
SIENA_CHANNELS = "Fp1,Fp2,F7,F3,Fz,F4,F8,T3,C3,Cz,C4,T4,T5,P3,Pz,P4,T6"
# By folder: the montage, and the highest frequency that its recordings hold.
CORPORA = {"siena": (SIENA_CHANNELS, 120), "chbmit": ("C3-P3,C4-P4", 30)}
FOLDS = 3
ALERT_COLUMNS = ("Found", "False alerts an hour", "Median delay, s")
WINDOW_COLUMNS = ("Window sensitivity, %", "Specificity, %", "Accuracy, %", "MCC")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def plan_of(method: str, montage: str, top: int, simulate: int = 0) -> Plan:
    options, classifier = METHODS[method]
    return Plan.of(f"ppc:{options},top={top}", classifier, montage, simulate=simulate)


def segments_of(recording: Recording, plan: Plan) -> Iterator[tuple[bool, NDArray[np.int16]]]:
    """Each seizure, and as long a stretch before it. The shorter of the two sets the length."""
    channels, free_from = plan.montage.channels, 0.0
    extractor = extractor_of("ppc", plan.recipe.options, channels)
    for seizure in recording.seizures or ():
        seconds = min(seizure.duration, seizure.onset - free_from)
        for is_ictal, start in ((False, seizure.onset - seconds), (True, seizure.onset)):
            eeg = recording.microvolts(plan.montage, start, start + seconds).T
            features = extractor(eeg.astype(np.float64), np.ones(len(channels), bool))
            assert features is not None
            yield is_ictal, features
        free_from = seizure.end


def person_by_person(recordings: Sequence[Recording], plan: Plan) -> NDArray[np.float64]:
    """For each person, left out in turn: sensitivity, specificity and accuracy in percent."""
    found = [(each.person, *one) for each in recordings for one in segments_of(each, plan)]
    persons, labels, features = map(np.array, zip(*found, strict=True))
    settings = plan.recipe.settings.get(plan.classifier)
    figures = []
    for person in np.unique(persons):
        own = persons == person
        fitted = fit_classifier(plan.classifier, features[~own], labels[~own], settings=settings)
        is_right = fitted.predict(features[own]) == labels[own]
        figures.append(
            [is_right[labels[own]].mean(), is_right[~labels[own]].mean(), is_right.mean()]
        )
    return np.asarray(100 * np.array(figures))


def segments(eeg: Path) -> None:
    """The paper's protocol: one vector a segment, and the mean and deviation over persons."""
    header("Data", "Method", "Sensitivity, %", "Specificity, %", "Accuracy, %")
    for corpus, (montage, top) in CORPORA.items():
        recordings = find_recordings([eeg / corpus])
        for method in list(METHODS)[:4]:
            figures = person_by_person(recordings, plan_of(method, montage, top))
            cells = (f"{each.mean():.1f} ± {each.std(ddof=1):.1f}" for each in figures.T)
            row(f"`{corpus}`", method, *cells)


def tally_cells(total: Tally) -> list[str]:
    windows, delay = total.windows, total.median_delay
    shares = (windows.sensitivity, windows.specificity, windows.accuracy)
    return [
        f"{total.found} of {total.seizures}",
        f"{total.false_alerts / total.hours:.1f}",
        "-" if delay is None else f"{delay:.1f}",
        *("-" if share is None else f"{100 * share:.1f}" for share in shares),
        "-" if windows.mcc is None else f"{windows.mcc:.2f}",
    ]


def stream(eeg: Path) -> None:
    """As a headband would run it: an epoch every second, scored on held-out persons."""
    header("Data", "Method", *ALERT_COLUMNS, *WINDOW_COLUMNS)
    for corpus, (montage, top) in CORPORA.items():
        recordings = find_recordings([eeg / corpus])
        for method in METHODS:
            plan = plan_of(method, "s4" if corpus == "siena" else montage, top)
            total = cross_validate(recordings, plan, folds=FOLDS).total
            row(f"`{corpus}`", method, *tally_cells(total))


def times_real_time(model: Model, recording: Recording) -> float:
    """Seconds of EEG for each CPU second of `ictaband run`, its start included."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.json"
        model.save(path)
        command = ["run", "--model", str(path), "--source", str(recording.path), "--flat-out"]
        before = os.times()
        subprocess.run(
            [sys.executable, "-m", "ictaband", *command], check=True, capture_output=True
        )
        after = os.times()
    return recording.duration / (sum(after[2:4]) - sum(before[2:4]))


def absences(eeg: Path) -> None:
    """Learn simulated absences on other people's real background; score the real child."""
    header("Method", *ALERT_COLUMNS, *WINDOW_COLUMNS, "Times real time")
    background, child = (find_recordings([eeg / each]) for each in ("children", "absence"))
    for method in METHODS:
        model = train(background, plan_of(method, "s6", 60, simulate=1))
        speed = times_real_time(model, child[0])
        row(method, *tally_cells(evaluate(child, model).total), f"{speed:,.0f}")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (segments, stream, absences)}
    if len(sys.argv) < 2 or not parts.keys() >= set(sys.argv[2:]):
        sys.exit(__doc__)
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
