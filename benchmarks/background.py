"""Recipe `background` on real EEG, by held-out persons, beside what a confound alone would give.

python benchmarks/background.py EEG
"""

import argparse
import dataclasses
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tables import print_header, print_row

from ictaband import IctabandWarning, Recording, detect, find_recordings, simulate_wearers, train
from ictaband.evaluation import cross_validate_screening
from ictaband.training import Plan, with_groups
from ictaband.training.groups import CONTROL, EPILEPSY, has_epilepsy

HEADSET = "AF3,AF4,F3,F4,F7,F8,T7,T8,P7,P8,O1,O2"
CLINIC = "Fp1,Fp2,F7,F3,Fz,F4,F8,T3,C3,Cz,C4,T4,T5,P3,Pz,P4,T6"
CLASSIFIERS = ("logistic", "svm", "forest", "boosting")
DEALS = 5  # of the persons into folds
SHUFFLES = 20


def row(title: str, recordings: Sequence[Recording], plan: Plan) -> list[str]:
    """Means over several deals, since one deal of so few persons is mostly luck."""
    plans = (dataclasses.replace(plan, seed=seed) for seed in range(DEALS))
    results = [cross_validate_screening(recordings, each) for each in plans]
    by_epoch = [np.mean([r.by_epoch[name] for r in results]) for name in ("accuracy", "f1", "auc")]
    areas = [result.by_person["auc"] for result in results]
    counts = results[0].by_person
    return [
        title,
        *(f"`{name}`" for name in (plan.recipe.title, plan.classifier)),
        f"{counts[EPILEPSY]} + {counts[CONTROL]}",
        *(f"{figure:.2f}" for figure in by_epoch),
        f"{np.mean(areas):.2f} ({min(areas):.2f}-{max(areas):.2f})",
    ]


def shuffled_areas(recordings: Sequence[Recording], plan: Plan) -> list[float]:
    """The AUC by person when the groups are dealt at random, one recording a person."""
    groups = [EPILEPSY if has_epilepsy(each) else CONTROL for each in recordings]
    areas = []
    for seed in range(SHUFFLES):
        dealt = zip(recordings, np.random.default_rng(seed).permutation(groups), strict=True)
        marked = [dataclasses.replace(each, group=str(group)) for each, group in dealt]
        areas.append(cross_validate_screening(marked, plan).by_person["auc"])
    return areas


def speed() -> float:
    """Seconds of six-channel EEG for each second of processor time, from samples to score."""
    wearers = simulate_wearers(4, "s6", 600)
    calm = [dataclasses.replace(each, seizures=()) for each in wearers]
    model = train(with_groups(calm[:2], calm[2:]), "background")
    detect(calm[0], model)  # compiles
    began = time.process_time()
    return sum(detect(each, model).duration for each in calm) / (time.process_time() - began)


def main() -> None:
    """Print the table, the shuffled control and the speed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eeg", type=Path, help="the folder with headset, siena and adults")
    folder = parser.parse_args().eeg
    warnings.simplefilter("ignore", IctabandWarning)  # the table counts the persons who are left
    headset = find_recordings(folder / "headset")
    clinic = with_groups(find_recordings(folder / "siena"), find_recordings(folder / "adults"))
    print_header(
        "Data", "Recipe", "Classifier", "Persons", "Accuracy", "F1", "AUC", "AUC by person", texts=3
    )
    for title, recordings, montage, recipe, others in (
        ("headset", headset, HEADSET, "background:top=45", ["features=power"]),
        ("siena", clinic, CLINIC, "background:margin=0", ["top=45", "top=45,features=power"]),
    ):
        plans = [Plan.of(recipe, classifier, montage) for classifier in CLASSIFIERS]
        plans += [Plan.of(f"{recipe},{options}", "logistic", montage) for options in others]
        for plan in plans:
            print_row(*row(title, recordings, plan))
    areas = shuffled_areas(headset, Plan.of("background:top=45", "logistic", HEADSET))
    print(f"\nheadset, groups shuffled: AUC {np.mean(areas):.2f}, at most {max(areas):.2f}")
    print(f"six channels: {speed():.0f} times real time")


if __name__ == "__main__":
    main()
