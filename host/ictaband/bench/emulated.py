"""The core's instructions, flash and RAM, counted on an emulated Cortex-M."""

from collections.abc import Iterable
from itertools import pairwise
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

_FRAMES_PER_TICK = 5
_COUNTED_HOPS = 120  # a minute; the cost hardly depends on the signal
_STATE = '#include "icta_detector.h"\n\nicta_detector detector;\n'
_INTERFACE = ("icta_push", "icta_init", "icta_take_window", "icta_skip", "icta_set_lead_off")


def count_core(
    model: Model, chunks: Iterable[Chunk], cpu: str, *, singly: bool = False
) -> dict[str, Any]:
    """Count the half seconds that end in a watched window, checking each against the host's.

    Frames are pushed five at a time, as the firmware does, or else `singly`.
    """
    sources = {**detector_sources(model), "state.c": _STATE}
    keep = [*_INTERFACE, "icta_the_model", "detector"]
    program = compile_program(sources, keep, cpu=cpu, flags=[OPTIMISATION])
    host = Core(core_library(model))
    step = 1 if singly else _FRAMES_PER_TICK
    hops: list[list[int]] = []
    calls: list[int] = []
    with Meter(program) as meter:
        detector = program.symbol("detector").address
        meter.call("icta_init", detector, program.symbol("icta_the_model").address)
        for chunk in chunks:
            gap = max(chunk.start - host.frames_taken, 0)
            meter.call("icta_skip", detector, gap)
            host.skip(gap)
            position = host.frames_taken
            # Frames short of a tick are left out, and so become a gap.
            counts = chunk.counts[: len(chunk.counts) // _FRAMES_PER_TICK * _FRAMES_PER_TICK]
            windows = host.push(counts)
            address, stride = meter.allocate(counts), 4 * counts.shape[1]
            cuts = pairwise([0, *(windows["closed_at"] - position).tolist(), len(counts)])
            for (first, last), window in zip(cuts, [*windows, None], strict=True):
                pushes = [
                    (detector, address + stride * at, step) for at in range(first, last, step)
                ]
                calls += [call.instructions for call in meter.call_each("icta_push", pushes)]
                if window is None:
                    continue
                _check_window(meter, window)
                if window["flags"] & WATCHING:
                    hops.append(calls[-FRAMES_PER_HOP // step :])
                elif not hops:
                    meter.take_profile()  # of the warm-up
            if len(hops) >= _COUNTED_HOPS:
                break
        stack_bytes, profile = meter.stack_bytes, meter.take_profile()
    if not hops:
        raise IctabandError(
            "no window of the recording was watched, so there is nothing to count; "
            "give a longer or cleaner one"
        )
    total = sum(profile.values())
    return {
        "emulated_cpu": cpu,
        "instructions_per_second": round(np.sum(hops) / len(hops) * SAMPLE_RATE / FRAMES_PER_HOP),
        "window_instructions": max(hop[-1] for hop in hops),
        "flash_bytes": program.flash_bytes,
        "ram_bytes": program.ram_bytes + stack_bytes,
        "profile": {name: round(count / total, 4) for name, count in profile.items()},
    }


def _check_window(meter: Meter, expected: np.void) -> None:
    address = meter.call("icta_take_window", meter.program.symbol("detector").address).result
    if not address or meter.read(address, expected.dtype)[0] != expected:
        raise IctabandError(
            f"the emulated {meter.program.cpu} and this machine differ at"
            f" {expected['closed_at'] / SAMPLE_RATE:g} s; run hil to see how"
        )
