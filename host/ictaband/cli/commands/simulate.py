"""`ictaband simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from ictaband.cli.options import MontageOption


def simulate(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new folder.")],
    patients: Annotated[int, typer.Option(metavar="N", min=1, help="How many persons.")] = 1,
    hours: Annotated[float, typer.Option(metavar="H", help="EEG for each person.")] = 4,
    seizures: Annotated[int, typer.Option(metavar="N", help="Seizures for each person.")] = 4,
    pre_ictal: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long the planted change lasts.")
    ] = 600,
    coupling: Annotated[
        float, typer.Option(metavar="DEPTH", help="Planted delta-gamma coupling, 0 to 1.")
    ] = 0.8,
    steepening: Annotated[
        float, typer.Option(metavar="X", help="Planted rise of the spectral exponent.")
    ] = 0.4,
    montage: MontageOption = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The first person's seed.")] = 0,
) -> None:
    """Write simulated EEG with a planted pre-ictal change, to test prediction on.

    Example: ictaband simulate -o simulated --patients 2 --hours 6
    """
    from ictaband.simulation import simulate_patient
    from ictaband.simulation.files import save_simulated

    recordings = [
        recording
        for patient in range(patients)
        for recording in simulate_patient(
            seed + patient,
            montage or "s6",
            3600 * hours,
            seizures=seizures,
            pre_ictal=pre_ictal,
            coupling=coupling,
            steepening=steepening,
        )
    ]
    save_simulated(recordings, output)
    print(f"{output}: {len(recordings)} file(s) of simulated EEG, not recorded from anyone")
