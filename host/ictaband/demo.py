"""The whole path: train, build, and replay real EEG through the image."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ictaband.detection import Event, detect
from ictaband.hil import Replay, replay
from ictaband.pictures import overview
from ictaband.recordings import Seizure, read_recording, sample_path
from ictaband.simulation import simulate_wearers
from ictaband.training import train
from ictaband_device.files import atomic_file
from ictaband_gen.build import Build, build

BOARD = "nrf52840-dk"
_WEARERS = 24
_TOLERANCE = 2.0  # seconds by which an alert may miss its seizure


@dataclass(frozen=True)
class Demo:
    """What the demo made and found."""

    model: Path
    build: Build
    picture: Path
    seizures: tuple[Seizure, ...]
    replay: Replay

    @property
    def found(self) -> int:
        """How many of the seizures raised an alert."""
        return len({seizure_of(event, self.seizures) for event in self.replay.events} - {None})

    @property
    def false_alerts(self) -> int:
        """How many alerts came outside every seizure."""
        return sum(seizure_of(event, self.seizures) is None for event in self.replay.events)


def seizure_of(event: Event, seizures: tuple[Seizure, ...]) -> Seizure | None:
    """The labelled seizure in which an alert was raised, if there is one."""
    near = (s for s in seizures if s.onset - _TOLERANCE <= event.alert_at <= s.end + _TOLERANCE)
    return next(near, None)


def run_demo(
    folder: str | os.PathLike[str],
    on_step: Callable[[str], None] = lambda text: None,
    on_alert: Callable[[Event, Seizure | None], None] = lambda event, seizure: None,
) -> Demo:
    """Write a model, its firmware and a picture into `folder`. The model never sees real EEG."""
    folder = Path(folder)
    sample = read_recording(sample_path())
    seizures = sample.seizures or ()

    on_step(f"Training on {_WEARERS} simulated wearers")
    model = train(simulate_wearers(_WEARERS, "s6", 120), "absence", "boosting", "s6", simulate=1)
    model.save(folder / "model.json")

    on_step(f"Building the image for {BOARD}")
    built = build(model, BOARD, folder / "firmware")

    on_step(f"Replaying {sample.duration:g} s of real EEG through that image, in an emulator")
    result = replay(
        sample,
        model,
        board=BOARD,
        image=built.elf,
        on_event=lambda event: on_alert(event, seizure_of(event, seizures)),
    )

    title = "Real absence seizures, and the alerts of firmware trained on simulated wearers"
    with atomic_file(folder / "demo.png") as picture:
        overview(sample, model, detect(sample, model), result.events, title).savefig(picture)
    return Demo(folder / "model.json", built, folder / "demo.png", seizures, result)
