"""The core beside its peers: every table of docs/benchmarks.md and docs/classifiers.md.

    python benchmarks/peers.py EEG [--only core image classifiers host]

`core` and `image` run on the bundled sample and need no folder. Counts are emulated instructions,
not cycles or time.
"""

import argparse
from pathlib import Path
from typing import Any

import host_speed
import numpy as np
from rivals import cmsis, numpy_sync
from rivals.checking import checked
from rivals.numpy_sync import BASELINE_HOPS, HOP, RATE, Array
from tables import print_header, print_row

import ictaband
from ictaband.bench.emulated import count_core
from ictaband.recordings import Chunk
from ictaband.virtual import load
from ictaband_device.core import Core
from ictaband_gen.codegen import core_library
from ictaband_gen.model import Model

PARTS = ("core", "image", "classifiers", "host")
SECONDS = 90  # the baseline, then a minute that is counted
PROFILED_FUNCTIONS = 5
COSTS = ("instructions_per_second", "ram_bytes", "flash_bytes")
SYNC = "`sync` with `lda`"


def _expected(samples: Array, hops: Array, lags: tuple[int, int]) -> Array:
    """The paper's features for windows that start so many frames before these hops."""
    columns = [
        numpy_sync.full_rate(samples, HOP - lag)[hops - 1, feature]
        for feature, lag in enumerate(lags)
    ]
    return np.column_stack(columns)


def report_own(models: dict[str, Model], counts: Array) -> dict[str, dict[str, Any]]:
    """Print each model's costs and where they go, and return those on the M4."""
    header = ("Instructions a second", "RAM, B", "Flash, B", "Longest call", "A frame a call")
    print_header("Model", "Processor", *header, texts=2)
    on_m4: dict[str, dict[str, Any]] = {}
    for name, model in models.items():
        for cpu in ("cortex-m4", "cortex-m0"):
            counted = count_core(model, [Chunk(0, counts)], cpu)
            singly = count_core(model, [Chunk(0, counts)], cpu, singly=True)[COSTS[0]]
            costs = (counted[key] for key in (*COSTS, "window_instructions"))
            print_row(name, cpu[-2:].upper(), *costs, singly)
            on_m4.setdefault(name, counted)

    print_header("On the M4", "Where the instructions go", texts=2)
    for name, counted in on_m4.items():
        shares = list(counted["profile"].items())[:PROFILED_FUNCTIONS]
        print_row(name, ", ".join(f"`{each}` {share * 100:.0f} %" for each, share in shares))
    return on_m4


def report_core(absence: Model, archive: Path | None) -> None:
    """Print our own costs, then those of `sync` on CMSIS-DSP in multiples of ours."""
    cmsis_dsp, sync = cmsis.library(archive), host_speed.sync_model()
    whole = host_speed.counts_of(ictaband.read_recording(ictaband.sample_path()))
    counts, samples = whole[: SECONDS * RATE], whole.T
    ours = report_own({SYNC: sync, "`absence-s6`": absence}, counts)[SYNC]

    header = ("Instructions a second", "RAM", "Flash", "Synchrony error")
    print_header("`sync` on an M4", *header, "Amplitude correlation")
    # count_core has held each emulated window against these.
    hops, features = host_speed.sync_features(sync, Core(core_library(sync)).push(counts))
    errors = checked("the core", features, _expected(samples, hops, (0, 0)))
    print_row("Ictaband", *["1x"] * len(COSTS), *errors)
    for name, design in cmsis.DESIGNS.items():
        measured = cmsis.measure(design, counts, cmsis_dsp)
        hops = np.arange(BASELINE_HOPS, len(measured.features))
        # A call ends the window that began with the call before it.
        errors = checked(name, measured.features[hops], _expected(samples, hops - 1, design.lags))
        costs = zip(measured[1:], COSTS, strict=True)
        ratios = (f"{cost / ours[key]:.1f}x ({cost:,})" for cost, key in costs)
        print_row(f"CMSIS-DSP, {name}", *ratios, *errors)


def main() -> None:
    """Print the parts that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", help="holds `absence` and `siena`")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cmsis-dsp", type=Path, help=f"cmsisdsp-{cmsis.VERSION}.tar.gz")
    arguments = parser.parse_args()
    if arguments.folder is None and {"classifiers", "host"} & set(arguments.only):
        parser.error("give the folder of EEG, or --only core image")
    absence = ictaband.load_model("absence-s6")
    if "core" in arguments.only:
        report_core(absence, arguments.cmsis_dsp)
    if "image" in arguments.only:
        print()
        load.print_table(absence)
    if "classifiers" in arguments.only:
        import classifiers  # it alone needs the extra `benchmarks`

        classifiers.report(arguments.folder)
    if "host" in arguments.only:
        host_speed.report(arguments.folder)


if __name__ == "__main__":
    main()
