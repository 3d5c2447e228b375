"""The figures of docs/models.md: python scripts/score_built_in_models.py EEG_FOLDER

People whom a model learnt from are scored by siblings of it: the same training, threshold and all,
done again without each fifth of them. Everybody else is scored by the model itself.
"""

import argparse
import statistics
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from train_built_in_models import DATA, open_set, plan_for, with_least_threshold

from ictaband import IctabandWarning, Recording, detect, find_recordings, load_model
from ictaband.evaluation.scoring import match
from ictaband.stress import Outcome, stress_test
from ictaband.training.fit import fit_model, gather, group_persons
from ictaband.workers import Workers, skip_failures
from ictaband_device.adc import SAMPLE_RATE
from ictaband_gen.model import Model

FOLDS = 5
_SHIFTS = range(0, 125, 25)  # frames, over the half second between two decisions
_WORKERS = Workers(jobs=-1, progress=True)

Tests = list[tuple[Recording, Model]]


def held_out(eeg: Path, montage: str) -> dict[str, Tests]:
    """By data set, each recording with a sibling that has not learnt from its person."""
    sets = {name: open_set(eeg, name, montage) for name in DATA[montage]}
    recordings, plan = [each for own in sets.values() for each in own], plan_for(montage)
    examples, fold_of = gather(recordings, plan, _WORKERS), group_persons(recordings, FOLDS)
    others = [[e for e in examples if fold_of[e.recording.person] != f] for f in range(FOLDS)]
    fitted = skip_failures(_WORKERS.map(partial(fit_model, plan=plan), others, "Training"))
    siblings = [with_least_threshold(each) for each in fitted]
    return {name: [(r, siblings[fold_of[r.person]]) for r in own] for name, own in sets.items()}


def background(name: str, tests: Tests) -> str:
    """False alerts and blind time on seizure-free EEG, and `stress` on the same."""
    found = [(recording, detect(recording, model)) for recording, model in tests]
    false = [f"{each.name} at {e.alert_at:.0f} s" for each, d in found for e in d.events]
    watched = sum(d.watched_seconds for _, d in found)
    blind = sum(d.fault_seconds for _, d in found) / sum(d.duration for _, d in found)
    long_enough = [(each, model) for each, model in tests if each.duration > 45]
    stressed = sum((stress_test([each], model).total for each, model in long_enough), Outcome())
    return (
        f"{name}: {len(false)} false alerts in {watched / 3600:.2f} h {false}, {blind:.1%} blind; "
        f"stress finds {stressed.found} of {stressed.added} after {stressed.median_delay} s, and "
        f"misses {stressed.missed_in_fault} in a fault and {stressed.missed_silently} silently"
    )


def real_absences(eeg: Path, model: Model) -> Iterator[str]:
    """The child, also with the half-second grid of decisions moved against the EEG."""
    (child,) = find_recordings(eeg / "absence")
    seizures, signal = child.seizures or (), child.microvolts(model.montage)
    hits, _, others = match(seizures, detect(child, model).events)
    cover = [(min(s.end, e.end) - max(s.onset, e.onset)) / s.duration for s, e in hits]
    yield (
        f"absence: delays {[round(e.alert_at - s.onset, 2) for s, e in hits]}, "
        f"cover {statistics.mean(cover):.0%}, "
        f"overrun {max(max(s.onset - e.onset, e.end - s.end) for s, e in hits):.2f} s, "
        f"other alerts at {[e.alert_at for e in others]}"
    )
    delays = []
    for shift in _SHIFTS:
        labels = [(each.onset - shift / SAMPLE_RATE, each.duration) for each in seizures]
        moved = Recording.from_array(signal[shift:], SAMPLE_RATE, model.montage, seizures=labels)
        hits = match(moved.seizures or (), detect(moved, model).events)[0]
        delays += [event.alert_at - seizure.onset for seizure, event in hits]
    yield f"absence, 5 grids: {len(delays)} of 15, median {statistics.median(delays):.2f} s"


def discharges(eeg: Path, model: Model, quiet: Sequence[Recording]) -> Iterator[str]:
    """Each of `discharges`, from its first channels, added 50 s into quiet EEG."""
    for source in find_recordings(eeg / "discharges"):
        piece = source.microvolts(source.channels)[:, : len(model.montage.channels)]
        delays = []
        for turn, recording in enumerate(quiet):
            signal, first = recording.microvolts(model.montage), 50 * SAMPLE_RATE + 13 * turn
            signal[first : first + len(piece)] += piece - piece.mean(axis=0)
            added = Recording.from_array(signal, SAMPLE_RATE, model.montage)
            after = (event.alert_at - first / SAMPLE_RATE for event in detect(added, model).events)
            delays += [delay for delay in after if 0 < delay < source.duration + 2][:1]
        quantiles = np.round(np.percentile(delays or [np.nan], [50, 100]), 2)
        yield f"{source.person}: {len(delays)} of {len(quiet)}, median and longest {quantiles} s"


def main() -> None:
    """Print a line for each model and data set."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eeg", type=Path)
    parser.add_argument("--only", nargs="+", choices=DATA, default=list(DATA))
    parser.add_argument("--quick", action="store_true", help="leave out the siblings")
    arguments = parser.parse_args()
    eeg = arguments.eeg

    warnings.filterwarnings("ignore", ".*AF[34] stands in", IctabandWarning)
    for montage in arguments.only:
        model = load_model(f"absence-{montage}")
        print(f"absence-{montage} {model.short_hash}")
        tests = {} if arguments.quick else held_out(eeg, montage)
        if montage == "muse":
            tests["muse-poor"] = [(each, model) for each in open_set(eeg, "muse-poor", montage)]
        lines = [background(name, own) for name, own in tests.items()]
        if montage != "muse":
            lines += real_absences(eeg, model)
        quiet = open_set(eeg, "muse-lab" if montage == "muse" else "adults", montage)
        quiet = [each for each in quiet if each.duration > 70]
        lines += discharges(eeg, model, quiet[:: len(quiet) // 10][:10])
        print(*(f"  {line}" for line in lines), sep="\n", flush=True)


if __name__ == "__main__":
    main()
