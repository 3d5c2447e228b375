"""Round trips to a device, and its own count of cycles while it takes recorded EEG."""

import time
from typing import Any

import numpy as np

from ictaband.link import Injection, Link
from ictaband.recordings import Recording
from ictaband_device import protocol
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.bench.figures import histogram, spread
from ictaband_device.core import FRAMES_PER_HOP, WATCHING
from ictaband_device.errors import IctabandError
from ictaband_device.protocol import Capability

_PINGS = 200
_WINDOWS = 40
_WRAP = 2**32


def time_device(link: Link, device: protocol.Description, recording: Recording) -> dict[str, Any]:
    """This is a test session: the device does not watch its wearer meanwhile."""
    needed = Capability.WINDOWS | Capability.INJECTION
    if device.capabilities & needed != needed:
        raise IctabandError(f"the device cannot be timed on {link.name}; use its wired link")
    chunks = recording.stream(device.montage.split(","))
    trips = []
    for _ in range(_PINGS):
        began = time.perf_counter()
        link.ping()
        trips.append(1e6 * (time.perf_counter() - began))
    streams = link.request(protocol.Hello(), protocol.Heartbeat).streams
    link.subscribe(protocol.Stream.WINDOWS)
    probe = _Probe(link)
    with Injection(link, device, probe.hear) as injection:
        for chunk in chunks:
            if chunk.start > injection.position:
                injection.skip(chunk.start - injection.position)
            probe.play(injection, chunk.counts)
            if len(probe.latencies) >= _WINDOWS:
                break
    link.subscribe(streams)
    if not probe.latencies:
        raise IctabandError(
            f"no window of {recording.name} was watched, so there is nothing to time; "
            "give a longer or cleaner recording"
        )
    return {
        "round_trip_us": spread(trips),
        "window_round_trip_us": spread(probe.latencies),
        "windows": len(probe.latencies),
        "histogram": histogram(probe.latencies),
        "cycles": _cycles(probe.pongs),
    }


class _Probe:
    """Sends the frame that closes a watched window by itself, and times the window's way back."""

    def __init__(self, link: Link) -> None:
        self.latencies: list[float] = []
        self.pongs: list[protocol.Pong] = []
        self._link = link
        self._window: protocol.Window | None = None
        self._heard_at = 0.0

    def hear(self, message: protocol.Message) -> None:
        if isinstance(message, protocol.Window) and message.test:
            self._window, self._heard_at = message, time.perf_counter()
        elif isinstance(message, protocol.Event) and message.test:
            self._link.acknowledge(message)

    def play(self, injection: Injection, counts: np.ndarray[Any, Any]) -> None:
        while len(counts) and len(self.latencies) < _WINDOWS:
            closed_at = self._window.closed_at if self._window else 0
            left = (closed_at - injection.position - 1) % FRAMES_PER_HOP + 1
            hop, counts = counts[:left], counts[left:]
            injection.push(hop[:-1])
            injection.flush()
            began = time.perf_counter()
            injection.push(hop[-1:])
            injection.flush()
            window = self._window
            if window and window.closed_at == injection.position and window.flags & WATCHING:
                self.latencies.append(1e6 * (self._heard_at - began))
                self.pongs.append(self._link.ping())


def _cycles(pongs: list[protocol.Pong]) -> dict[str, Any] | None:
    """None for a device that does not count, such as a virtual board."""
    first, last = pongs[0], pongs[-1]
    cycles, frames = (last.cycles - first.cycles) % _WRAP, (last.frames - first.frames) % _WRAP
    if not (cycles and frames and last.cycles_per_second):
        return None
    per_second = cycles * SAMPLE_RATE / frames
    return {
        "counter_hertz": last.cycles_per_second,
        "per_second_of_eeg": round(per_second),
        "cpu_percent": round(100 * per_second / last.cycles_per_second, 3),
        "longest_window": max(pong.window_cycles for pong in pongs),
    }
