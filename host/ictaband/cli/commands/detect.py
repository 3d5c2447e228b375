"""`ictaband detect`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

from ictaband.cli.options import (
    AlarmOption,
    FittingModelOption,
    JsonFlag,
    OutputFile,
    RecordingArgument,
)
from ictaband.cli.output import note, note_built_in, print_or_write
from ictaband.cli.reading import reads_recordings
from ictaband.progress import progress_bar
from ictaband_device.errors import IctabandError

if TYPE_CHECKING:
    from ictaband.detection import Detection
    from ictaband.recordings import ReadOptions
    from ictaband_gen.model import Model

_FAULTS_SHOWN = 10


@reads_recordings
def detect(
    recording: RecordingArgument,
    model: FittingModelOption = None,
    alarm: AlarmOption = None,
    output: OutputFile = None,
    as_json: JsonFlag = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Print the alerts that a headband would raise, as SzCORE TSV.

    A predictor gives warnings instead, and recipe background a research score.

    Example: ictaband detect night.edf --model absence-s4 -o night_alerts.tsv
    """
    from ictaband import detection
    from ictaband.models import model_for
    from ictaband.recordings import read_recording, szcore_tsv

    opened = read_recording(recording, reading)
    chosen = model_for([opened], model)
    loaded = chosen.with_alarm(alarm or [])
    with progress_bar("Detecting", opened.duration) as show:
        found = detection.detect(opened, loaded, on_progress=show)
    score = _research_score(found, loaded) if loaded.recipe.screens else {}
    if as_json:
        result = {
            "model_hash": loaded.short_hash,
            "events": [asdict(event) for event in found.events],
            "warnings": [each.as_warning() for each in found.warnings],
            "faults": [asdict(fault) for fault in found.faults],
            "duration": found.duration,
            "watched_seconds": found.watched_seconds,
            "warm_up_seconds": round(found.warm_up_seconds, 3),
            "fault_seconds": round(found.fault_seconds, 3),
            "bridged_gaps": len(found.bridges),
            "bridged_frames": found.bridged_frames,
            **score,
        }
        text = json.dumps(result, indent=2) + "\n"
    elif score:
        text = "\t".join(score) + "\n" + "\t".join(map(str, score.values())) + "\n"
    elif found.predicts:
        # Not SzCORE, whose rows would claim seizures, or that there were none.
        rows = (
            f"{w.onset:.2f}\t{w.duration:.2f}\twarning\t{w.alert_at:.2f}\n" for w in found.warnings
        )
        text = "onset\tduration\tkind\twarned_at\n" + "".join(rows)
    else:
        text = szcore_tsv(found.events, opened.duration, opened.start_time)
        if not found.watched_seconds:
            # A `bckg` row would claim that there was no seizure.
            text = text.splitlines(keepends=True)[0]
    print_or_write(text, output)
    if model is None:
        note_built_in(chosen)
    if found.bridges:
        note(
            f"bridged {len(found.bridges):,} short gap(s), {found.bridged_frames:,} samples in all"
        )
    _warn_of_faults(found)
    if not found.watched_seconds and not loaded.recipe.screens:
        note("warning: nothing was watched, so the lack of alerts says nothing about seizures")


def _research_score(found: "Detection", model: "Model") -> dict[str, object]:
    from ictaband.detection import research_score
    from ictaband_device.core import RESEARCH_NOTICE

    score, epochs = research_score(found, model), int(found.fresh.sum())
    if score is None:
        raise IctabandError(
            "no epoch is clear enough of artefacts and faults for a score; record again, at rest"
        )
    return {"research_score": round(score, 3), "epochs": epochs, "notice": RESEARCH_NOTICE}


def _warn_of_faults(found: "Detection") -> None:
    for fault in found.faults[:_FAULTS_SHOWN]:
        what = "no samples" if fault.cause == "gap" else f"{' '.join(fault.channels)} {fault.cause}"
        effect = "could not watch" if fault.blind else "watched on"
        note(f"warning: {what} from {fault.onset:g} s for {fault.duration:g} s; {effect}")
    if len(found.faults) > _FAULTS_SHOWN:
        note(f"warning: {len(found.faults) - _FAULTS_SHOWN} more faults; --json lists them all")
