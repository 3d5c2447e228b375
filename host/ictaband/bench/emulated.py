"""The core's instructions, flash and RAM, counted on an emulated Cortex-M."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ictaband.metering import Meter, compile_program
from ictaband.recordings import Chunk
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.core import FRAMES_PER_HOP, WATCHING, Core
from ictaband_device.errors import IctabandError
from ictaband_gen.codegen import core_library, detector_sources
from ictaband_gen.cpus import OPTIMISATION
from ictaband_gen.model import Model

_FRAMES_PER_CALL = 5
_COUNTED_HOPS = 120  # a minute; the cost hardly depends on the signal
_STATE = '#include "icta_detector.h"\n\nicta_detector detector;\n'
_INTERFACE = ("icta_push", "icta_init", "icta_take_window", "icta_skip", "icta_set_lead_off")


def count_core(model: Model, chunks: Iterable[Chunk], cpu: str) -> dict[str, Any]:
    """Push EEG five frames at a time, and count the half seconds that end in a watched window."""
    sources = {**detector_sources(model), "state.c": _STATE}
    keep = [*_INTERFACE, "icta_the_model", "detector"]
    program = compile_program(sources, keep, cpu=cpu, flags=[OPTIMISATION])
    host = Core(core_library(model))
    hops: list[list[int]] = []
    calls: list[int] = []
    with Meter(program) as meter:
        detector = program.symbol("detector").address
        meter.call("icta_init", detector, program.symbol("icta_the_model").address)
        for chunk in chunks:
            position = host.frames_taken
            meter.call("icta_skip", detector, max(chunk.start - position, 0))
            host.skip(max(chunk.start - position, 0))
            position = host.frames_taken
            # Frames short of a call are left out, and so become a gap.
            counts = chunk.counts[: len(chunk.counts) // _FRAMES_PER_CALL * _FRAMES_PER_CALL]
            windows = host.push(counts)
            watched = set(windows["closed_at"][windows["flags"] & WATCHING != 0].tolist())
            address, stride = meter.allocate(counts), 4 * counts.shape[1]
            starts = range(0, len(counts), _FRAMES_PER_CALL)
            arguments = [(detector, address + stride * at, _FRAMES_PER_CALL) for at in starts]
            for at, call in zip(starts, meter.call_each("icta_push", arguments), strict=True):
                calls.append(call.instructions)
                if position + at + _FRAMES_PER_CALL in watched:
                    hops.append(calls[-FRAMES_PER_HOP // _FRAMES_PER_CALL :])
            if len(hops) >= _COUNTED_HOPS:
                break
        stack_bytes = meter.stack_bytes
    if not hops:
        raise IctabandError(
            "no window of the recording was watched, so there is nothing to count; "
            "give a longer or cleaner one"
        )
    return {
        "emulated_cpu": cpu,
        "instructions_per_second": round(np.sum(hops) / len(hops) * SAMPLE_RATE / FRAMES_PER_HOP),
        "window_instructions": max(hop[-1] for hop in hops),
        "flash_bytes": program.flash_bytes,
        "ram_bytes": program.ram_bytes + stack_bytes,
    }
