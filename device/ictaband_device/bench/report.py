"""A benchmark's result as plain text."""

from collections.abc import Mapping, Sequence
from typing import Any

Result = Mapping[str, Any]

_BAR = 40


def spread_table(title: str, rows: Mapping[str, Mapping[str, float]]) -> list[str]:
    """One row of p50, p99 and max for each name."""
    lines = [f"{title:<44}" + "".join(f"{key:>10}" for key in ("p50", "p99", "max"))]
    for name, values in rows.items():
        lines.append(f"{name:<44}" + "".join(f"{value:>10,.1f}" for value in values.values()))
    return lines


def bars(bins: Sequence[Mapping[str, float]]) -> list[str]:
    """A histogram in which no bin that holds something looks empty."""
    most = max(each["count"] for each in bins)
    lengths = (-int(-_BAR * each["count"] // most) for each in bins)
    return [
        f"  up to {each['up_to_us']:>9,g} us {each['count']:>6} {'#' * length}".rstrip()
        for each, length in zip(bins, lengths, strict=True)
    ]


def machine_line(machine: Result) -> str:
    load = "" if machine["load"] is None else f", load {machine['load']:g}"
    return (
        f"{machine['model']} ({machine['architecture']}, {machine['cores']} cores{load}), "
        f"{machine['system']}, Python {machine['python']}"
    )


def delay_line(delays: Result | None) -> str:
    title = "Alert delay after seizure onset"
    if not delays or not delays["each"]:
        return f"{title}: not known, as no seizure is labelled"
    each = ", ".join("missed" if delay is None else f"{delay:.2f}" for delay in delays["each"])
    median = "no alert" if delays["median"] is None else f"median {delays['median']:.2f} s"
    return f"{title}: {median} ({each})"


def local_report(result: Result) -> str:
    """The result of `bench_locally`."""
    paced = result["paced"]
    rows = {f"flat out, {result['windows']} windows": result["latency_us"]}
    rows |= {f"  {stage}": values for stage, values in result["stages_us"].items()}
    if paced and paced["latency_us"]:
        rows[f"real-time pace with wake-up, {paced['windows']} windows"] = paced["latency_us"]
    lines = [
        f"Model {result['model_hash']} on {result['eeg_seconds']:g} s of {result['recording']}",
        f"Measured on {machine_line(result['machine'])}",
        "",
        *spread_table("Last sample to alert bytes, us", rows),
        "",
        *bars(result["histogram"]),
        "",
        f"Real-time factor: {result['real_time_factor']:,g} s of EEG a second",
    ]
    if paced:
        lines.append(
            f"At real-time pace: {paced['missed_deadlines']} of {paced['deadlines']} deadlines "
            f"missed, {paced['cpu_percent']:g} % of one core"
        )
    if result["peak_memory_bytes"]:
        lines.append(f"Peak memory: {result['peak_memory_bytes'] / 1e6:.1f} MB")
    return "\n".join([*lines, delay_line(result["alert_delay_s"])])
