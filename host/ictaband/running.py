"""The Pi runtime on a machine with the full package, which compiles and reads for it."""

from dataclasses import replace

from ictaband.recordings import ReadOptions, read_recording
from ictaband.recordings.options import DEFAULT_OPTIONS
from ictaband_device.errors import IctabandError
from ictaband_device.runtime.run import RunOptions
from ictaband_device.runtime.run import run as run_service
from ictaband_device.runtime.sources import live_source
from ictaband_device.runtime.sources.replay import Replay
from ictaband_gen.deployment import deploy
from ictaband_gen.model import Model


def run(
    model: Model,
    source: str,
    options: RunOptions,
    reading: ReadOptions = DEFAULT_OPTIONS,
    *,
    flat_out: bool = False,
    tflite: bool = False,
) -> None:
    """Watch `source` until SIGTERM, Ctrl-C or the end of a recording."""
    opened = live_source(source, model.montage.channels, reading.channel_map, flat_out)
    if opened is None:
        recording = read_recording(source, reading)
        opened = Replay(recording.name, recording.stream(model.montage), flat_out)
    elif reading != replace(DEFAULT_OPTIONS, channel_map=reading.channel_map):
        raise IctabandError(
            f"source {source} is live, and takes no reading flag but --map; drop the others"
        )
    run_service(deploy(model, tflite), opened, options)
