"""Figures that every kind of benchmark reports."""

import os
import platform
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

Span = tuple[float, float]

_LATE_ALERT_SECONDS = 2.0  # after a seizure's end, as windows close late


def spread(microseconds: Sequence[float]) -> dict[str, float]:
    """Percentiles that are measured values: none is interpolated."""
    values = np.percentile(microseconds, [50, 99, 100], method="inverted_cdf")
    return dict(zip(("p50", "p99", "max"), np.round(values, 1).tolist(), strict=True))


def histogram(microseconds: Sequence[float]) -> list[dict[str, float]]:
    """Counts in bins of constant ratio, from the first to the last that is not empty."""
    edges = [step * 10**power for power in range(9) for step in (1, 1.5, 2, 3, 5, 7)]
    counts = np.bincount(np.searchsorted(edges[:-1], microseconds))
    first = int(np.flatnonzero(counts)[0])
    return [{"up_to_us": edges[at], "count": int(counts[at])} for at in range(first, len(counts))]


def alert_delays(alerts: Sequence[float], seizures: Sequence[Span] | None) -> dict[str, Any] | None:
    """Seconds of EEG from each labelled onset to its first alert; None for a missed seizure."""
    if seizures is None:
        return None
    each = [
        next(
            (
                round(at - onset, 2)
                for at in alerts
                if 0 <= at - onset <= length + _LATE_ALERT_SECONDS
            ),
            None,
        )
        for onset, length in seizures
    ]
    found = [delay for delay in each if delay is not None]
    return {"median": round(float(np.median(found)), 2) if found else None, "each": each}


def _read(path: str) -> str:
    with suppress(OSError):
        return Path(path).read_text(encoding="utf-8", errors="replace")
    return ""


def machine() -> dict[str, Any]:
    """The board's or processor's name, and how busy it is."""
    processor = re.search(r"^model name\s*:\s*(.+)", _read("/proc/cpuinfo"), re.MULTILINE)
    board = _read("/proc/device-tree/model").rstrip("\0\n")
    return {
        "model": board or (processor[1] if processor else platform.processor()) or "unknown",
        "architecture": platform.machine(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.release()}",
        "python": platform.python_version(),
        "load": round(os.getloadavg()[0], 2) if hasattr(os, "getloadavg") else None,
    }


def peak_memory_bytes() -> int | None:
    """The most that this process has had resident, where the system tells."""
    # Linux's getrusage would count the parent's memory before exec as well.
    if peak := re.search(r"VmHWM:\s*(\d+) kB", _read("/proc/self/status")):
        return 1024 * int(peak[1])
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return None
