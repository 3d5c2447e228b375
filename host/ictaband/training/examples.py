"""Labelled windows of a recording and of its simulated copies, and their cache."""

import hashlib
import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictaband.features import run_recipe
from ictaband.recordings import Recording, Seizure
from ictaband.simulation import add_discharges, add_mimics
from ictaband.training.groups import has_epilepsy
from ictaband.training.labels import (
    UNSURE,
    Labels,
    label_background,
    labels_for,
    seizures_of,
)
from ictaband.training.plan import Plan
from ictaband.training.timeline import Timeline
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.errors import IctabandError
from ictaband_device.files import atomic_file
from ictaband_device.version import __version__
from ictaband_gen.codegen import feature_library
from ictaband_gen.toolchain import cache_folder

# A window's origin: the recording as it is; played at another speed; with simulated additions.
RECORDED, WARPED, SIMULATED = range(3)

_LONGEST_BACKGROUND = 600.0  # seconds of a recording that simulation holds in memory
_WARPED_RATES = (300, 225, 275, 240, 330, 260)

_ROW = [("label", "i4"), ("origin", "u1")]


@dataclass(frozen=True, eq=False)
class Examples:
    """Watched windows in order, each with `label`, `origin` and `features`."""

    recording: Recording
    windows: NDArray[np.void]
    left_out: int = 0
    """The recorded windows that were dropped to save memory."""


def examples_of(
    recording: Recording,
    plan: Plan,
    until: float = math.inf,
    cache: bool = False,
    timeline: Timeline | None = None,
) -> Examples:
    """The windows that end before `until` seconds.

    With a `timeline`, the labels of a recipe that looks far from a seizure follow those in the
    person's other files too.
    """
    recipe = plan.recipe
    seizures = (recording.seizures or ()) if recipe.screens else seizures_of(recording)
    if timeline and (recipe.pre_ictal or recipe.screens):
        seizures = timeline.around(recording)
    recording.check_band(plan.montage, recipe)
    group = has_epilepsy(recording) if recipe.screens else None
    labelling = (seizures, recipe.pre_ictal, recipe.reach, group)
    stored = _cache_file(recording, plan, labelling, until) if cache and recording.path else None
    if stored and stored.exists():
        try:
            with stored.open("rb") as file:
                return Examples(recording, np.load(file)["windows"])
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            pass  # computed again, and replaced
    parts = [_windows(recording, seizures, plan, RECORDED, until)]
    copies = _copies(recording, plan, until)
    parts += [_windows(copy, seizures_of(copy), plan, origin) for origin, copy in copies]
    windows = np.concatenate(parts)
    if stored:
        with atomic_file(stored) as path:
            np.savez(path, windows=windows)
    return Examples(recording, windows)


def _cache_file(recording: Recording, plan: Plan, labelling: object, until: float) -> Path:
    # The library's name is a hash of the core's sources and the recipe's tables.
    core = feature_library(plan.recipe, plan.montage).stem
    simulation = (
        (plan.simulate, plan.seed, recording.person, recording.name) if plan.simulate else ()
    )
    recipe = (core, plan.recipe.version, plan.recipe.title, plan.montage.channels)
    identity = (__version__, recipe, recording.fingerprint, labelling, until, simulation)
    return (
        cache_folder() / "features" / f"{hashlib.sha256(repr(identity).encode()).hexdigest()}.npz"
    )


def _windows(
    recording: Recording,
    seizures: Sequence[Seizure],
    plan: Plan,
    origin: int,
    until: float = math.inf,
) -> NDArray[np.void]:
    recipe = plan.recipe
    table = run_recipe(recording, recipe, plan.montage)
    windows = np.empty(len(table.times), [*_ROW, ("features", "i2", table.integers.shape[1:])])
    if recipe.screens:
        windows["label"] = label_background(recipe, table.times, seizures, has_epilepsy(recording))
        _require_background(recording, windows["label"], recipe.seizure_margin)
    else:
        windows["label"] = labels_for(recipe, table.times, seizures)
    windows["origin"] = origin
    windows["features"] = table.integers
    return windows[table.times + recipe.reach[1] <= until]


def _require_background(recording: Recording, labels: Labels, margin: float) -> None:
    if not len(labels):
        raise IctabandError(
            f"{recording.name} has no epoch that is clear enough of artefacts and faults; "
            "try a montage without its worst channels"
        )
    if (labels == UNSURE).all():
        raise IctabandError(
            f"{recording.name} has no epoch more than {margin:g} s from a seizure; give EEG from "
            f"between seizures{', or the recipe option margin=0' if margin else ''}"
        )


def _copies(recording: Recording, plan: Plan, until: float) -> Iterator[tuple[int, Recording]]:
    """For each round, the background with discharges, with mimics, and at two other speeds."""
    if not plan.simulate:
        return
    montage, first = plan.montage, plan.recipe.warm_up
    signal = recording.microvolts(montage, 0, min(until, _LONGEST_BACKGROUND))
    seconds = len(signal) / SAMPLE_RATE
    if seconds < first + 5 or np.isnan(signal).all():
        return
    own = [seizure for seizure in seizures_of(recording) if seizure.onset < seconds]
    background = Recording.from_array(signal, SAMPLE_RATE, montage, seizures=own)
    identity = zlib.crc32(f"{recording.person}/{recording.name}".encode())
    for turn in range(plan.simulate):
        seeds = np.random.SeedSequence([plan.seed, identity, turn]).generate_state(2).tolist()
        yield SIMULATED, add_discharges(background, montage, seed=seeds[0], first=first)
        yield SIMULATED, add_mimics(background, montage, seed=seeds[1], first=first)
        # Real artefacts at another pace, or backwards, are the best stand-in for unseen ones.
        for step, rate in zip((1, -1), _WARPED_RATES[2 * turn :], strict=False):
            if not own and len(signal) / rate > first + 2:
                yield WARPED, Recording.from_array(signal[::step], rate, montage, seizures=())
