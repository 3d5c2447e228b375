"""`ictaband hil`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli.options import (
    AlarmOption,
    FittingModelOption,
    JsonFlag,
    RecordingArgument,
)
from ictaband.cli.output import note, note_built_in, print_json, print_table
from ictaband.cli.reading import reads_recordings
from ictaband.progress import progress_bar

if TYPE_CHECKING:
    from ictaband.hil import Replay
    from ictaband.recordings import ReadOptions

_MISMATCHES_SHOWN = 5


@reads_recordings
def hil(
    recording: RecordingArgument,
    model: FittingModelOption = None,
    board: Annotated[
        str | None,
        typer.Option(
            "--board", metavar="BOARD", help="A virtual board, by name or board.toml; nrf52840-dk."
        ),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="URL", help="A real board's port, or a pyserial URL."),
    ] = None,
    image: Annotated[
        Path | None,
        typer.Option("--image", metavar="FILE", help="An ELF, hex or UF2 for the virtual board."),
    ] = None,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Play at the pace of the recording.")
    ] = False,
    speed: Annotated[
        float | None, typer.Option("--speed", metavar="X", help="Play at X times real time.")
    ] = None,
    junit: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE", help="Also write a JUnit report.")
    ] = None,
    alarm: AlarmOption = None,
    as_json: JsonFlag = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Replay a recording on a board and compare it with the host; exit 1 if a window differs.

    Example: ictaband hil night.edf --model absence-s6 --port /dev/ttyACM0 --junit hil.xml
    """
    from ictaband.hil import junit_xml, replay
    from ictaband.hil.replaying import check_target, model_to_replay
    from ictaband.recordings import read_recording
    from ictaband_device.files import write_text

    opened = read_recording(recording, reading)
    check_target(board, port, image)
    chosen = model_to_replay(opened, model, port)
    with progress_bar("Replaying", opened.duration) as show:
        result = replay(
            opened,
            chosen.with_alarm(alarm or []),
            board=board,
            port=port,
            image=image,
            on_event=lambda event: note(f"alert at {event.alert_at:.2f} s"),
            speed=1.0 if real_time and speed is None else speed,
            on_progress=show,
        )
    if model is None:
        note_built_in(chosen)
    for problem in result.problems:
        note(f"warning: {problem}")
    if as_json:
        print_json(
            {
                "board": result.device.board,
                "model_hash": result.device.model_hash,
                "windows": result.windows,
                "mismatches": result.mismatches,
                "bit_exact": result.bit_exact,
                "events": [asdict(event) for event in result.events],
                "warnings": [each.as_warning() for each in result.warnings],
                "differences": [asdict(mismatch) for mismatch in result.differences],
                "problems": result.problems,
            }
        )
    else:
        _print_result(result)
    if junit:
        write_text(junit, junit_xml(result, opened.name))
    if result.mismatches:
        raise typer.Exit(1)


def _print_result(result: "Replay") -> None:
    if result.events:
        rows = [[f"{e.onset:.2f}", f"{e.duration:.2f}", f"{e.alert_at:.2f}"] for e in result.events]
        print_table(["onset", "duration", "alert at"], rows)
    for mismatch in result.differences[:_MISMATCHES_SHOWN]:
        print(f"mismatch at {mismatch.time:g} s: {mismatch.what}")
    mismatches = f"{result.mismatches} {'mismatch' if result.mismatches == 1 else 'mismatches'}"
    alerts = f"{len(result.events)} {'alert' if len(result.events) == 1 else 'alerts'}"
    if result.host.predicts:
        alerts = f"{len(result.warnings)} {'warning' if len(result.warnings) == 1 else 'warnings'}"
    print(f"{result.windows} windows, {mismatches}, {alerts}")
    if not result.bit_exact:
        from ictaband.hil.tolerance import TOLERANCE

        print(f"This device does not claim the host's bits. Compared: {TOLERANCE}")
