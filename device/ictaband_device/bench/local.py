"""Timing the runtime's own code, fed a frame at a time as an ADS1299 feeds it."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from typing import Any

from ictaband_device import protocol
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.bench.figures import (
    Span,
    alert_delays,
    histogram,
    machine,
    peak_memory_bytes,
    spread,
)
from ictaband_device.core import WATCHING, Core
from ictaband_device.errors import IctabandError
from ictaband_device.portable.headband import Headband
from ictaband_device.portable.link import Link
from ictaband_device.runtime.deployment import CoreDetector, Deployment, counter, pack
from ictaband_device.runtime.sources.replay import Chunks

STAGES = ("unpack", "detect", "encode", "write")
_FRAME_NS = 10**9 // SAMPLE_RATE
_LONGEST_SECONDS = 3600


class _Rig:
    """A headband whose every window ends in bytes for the system, as an alert's does."""

    def __init__(self, deployment: Deployment, sink: int) -> None:
        self.alerts: list[float] = []
        self._sink = sink
        self._sent: list[bytes] = []
        self._parser = protocol.MessageParser()
        self._entered = self._left = self._writing = 0
        link = Link(self._write, wired=True, acknowledges=False)
        link.streams = protocol.Stream.WINDOWS
        detector = CoreDetector(self._timed(deployment.new_core()))
        self._headband = Headband(deployment.traits(), [link], lambda: detector, counter)

    def _timed(self, core: Core) -> Core:
        push = core.push

        def timed(counts: Any) -> Any:
            self._entered = counter()
            windows = push(counts)
            self._left = counter()
            return windows

        core.push = timed  # type: ignore[method-assign]
        return core

    def _write(self, frame: bytes) -> None:
        began = counter()
        os.write(self._sink, frame)
        self._writing += counter() - began
        self._sent.append(frame)

    def take(self, frame: bytes, lost: int) -> tuple[int, int, list[int] | None]:
        """When the work began and ended, and its stages if it closed a watched window. In ns."""
        self._writing = 0
        began = counter()
        self._headband.take(frame, 0, lost)
        ended = counter()
        stages = None
        if self._sent:
            for message in self._parser.feed(b"".join(self._sent)):
                if isinstance(message, protocol.Window) and message.flags & WATCHING:
                    encoding = ended - self._left - self._writing
                    detecting = self._left - self._entered
                    stages = [self._entered - began, detecting, encoding, self._writing]
                if isinstance(message, protocol.Event) and message.kind == protocol.EventKind.ALERT:
                    self.alerts.append(message.at / SAMPLE_RATE)
            self._sent.clear()
        return began, ended, stages


def _frames(chunks: Chunks) -> Iterator[tuple[bytes, int]]:
    position = 0
    for start, counts in chunks:
        samples, width = pack(counts), 3 * counts.shape[1]
        for at in range(0, len(samples), width):
            yield samples[at : at + width], 0 if at else max(start - position, 0)
        position = max(start, position) + len(counts)


def _paced(rig: _Rig, frames: Sequence[bytes], seconds: float) -> dict[str, Any] | None:
    """A frame is due every 4 ms, and is late if it is not done when the next is due."""
    count = round(seconds * SAMPLE_RATE)
    if not count:
        return None
    missed, latencies = 0, []
    cpu, start = time.process_time_ns(), counter()
    for index in range(count):
        due = start + (index + 1) * _FRAME_NS
        time.sleep(max(due - counter(), 0) / 1e9)
        _, ended, stages = rig.take(frames[index % len(frames)], 0)
        missed += ended > due + _FRAME_NS
        if stages:
            latencies.append((ended - due) / 1000)
    return {
        "seconds": count / SAMPLE_RATE,
        "deadlines": count,
        "missed_deadlines": missed,
        "windows": len(latencies),
        "latency_us": spread(latencies) if latencies else None,
        "cpu_percent": round(100 * (time.process_time_ns() - cpu) / (counter() - start), 2),
    }


def bench_locally(
    deployment: Deployment,
    name: str,
    chunks: Chunks,
    seizures: Sequence[Span] | None,
    paced_seconds: float,
) -> dict[str, Any]:
    """Run a recording flat out, then more of it at real-time pace. docs/bench.md has the keys."""
    if not (math.isfinite(paced_seconds) and 0 <= paced_seconds <= _LONGEST_SECONDS):
        raise IctabandError(
            f"--seconds {paced_seconds:g} is out of range; give 0 to {_LONGEST_SECONDS}"
        )
    windows: list[list[int]] = []
    again: list[bytes] = []
    busy = count = 0
    with open(os.devnull, "wb") as sink:  # noqa: PTH123
        rig = _Rig(deployment, sink.fileno())
        for frame, lost in _frames(chunks):
            began, ended, stages = rig.take(frame, lost)
            busy, count = busy + ended - began, count + 1
            if stages:
                windows.append(stages)
            if windows and len(again) < 60 * SAMPLE_RATE:
                again.append(frame)
        if not windows:
            raise IctabandError(
                f"no window of {name} was watched, so there is nothing to time; "
                "give a longer or cleaner recording"
            )
        delays = alert_delays(rig.alerts, seizures)
        paced = _paced(rig, again, paced_seconds)
    latencies = [sum(stages) / 1000 for stages in windows]
    return {
        "model_hash": deployment.model_hash,
        "classifier_runs_in": "tflite" if deployment.score else "core",
        "machine": machine(),
        "recording": name,
        "eeg_seconds": count / SAMPLE_RATE,
        "windows": len(windows),
        "latency_us": spread(latencies),
        "stages_us": {
            stage: spread([stages[at] / 1000 for stages in windows])
            for at, stage in enumerate(STAGES)
        },
        "histogram": histogram(latencies),
        "real_time_factor": round(count * _FRAME_NS / busy, 1),
        "paced": paced,
        "peak_memory_bytes": peak_memory_bytes(),
        "alert_delay_s": delays,
    }
