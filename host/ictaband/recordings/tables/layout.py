"""What the columns of a table mean, for each program that writes one."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ictaband.recordings import text
from ictaband.recordings.electrodes import is_scalp, split_label
from ictaband.recordings.tables.shape import NotATableError, Shape, is_time_text
from ictaband.recordings.units import microvolts_per
from ictaband_device.clipping import MUSE_LIMITS, UNSIGNED_MUSE_LIMITS, Limits

_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]*(?:rate|freq\w*)|s?rate|fs|sfreq)(?:\W*hz)?[^\w\n]*(?:eeg_)?"
    r"(\d+(?:\.\d+|,\d\d?(?!\d))?)(?![\d,]\d)\s*(khz)?",
    re.IGNORECASE,
)
_STATED_UNIT = re.compile(r"\bunits?[^\w\n]+(\w+)", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|[ _/]([nmu\u03bc]?V|[mu\u03bc]?s|sec))")
_TIME_NAME = re.compile(r"t|ts|s|ms|sec|secs|seconds?|zeit|temps|tiempo|tempo|elapsed.*|.*time.*")
_COUNTER_NAME = re.compile(
    r"|#|n|no|nr|i|id|idx|index|row|unnamed0|(eeg)?counter|(sample|frame|packet|package)s?"
    r"(index|number|num|no|id|count|counter)?"
)
_NOTE_NAME = re.compile(r"(marker|event|label|annotation|trigger|stim|note|comment|element).*")
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}
_MUSE = ("TP9", "AF7", "AF8", "TP10")
_MUSE_RATES = (256.0, 220.0, 500.0)
_BONN_NAME = re.compile(r"[ZONFS]\d{3}\.txt", re.IGNORECASE)
_BONN_RATE = 173.61

# BrainFlow writes no header. By the number of columns: EEG channels, and the boards' rates.
_BRAINFLOW_BOARDS = {
    7: (4, (256.0, 250.0)),  # Muse 2016
    8: (4, (256.0, 250.0)),  # Muse 2 and S
    11: (8, (250.0,)),  # PiEEG
    12: (8, (256.0, 250.0)),  # Crown
    15: (4, (200.0,)),  # Ganglion
    24: (8, (250.0, 1000.0)),  # Cyton
    32: (16, (125.0, 250.0, 1000.0)),  # Cyton with Daisy
}
_BRAINFLOW_MUSE_COLUMNS = (7, 8)
_UNICORN_COLUMNS = 19


@dataclass(frozen=True)
class Column:
    """A channel of a table."""

    position: int
    label: str
    unit: str | None  # None where nothing states it


@dataclass(frozen=True)
class Layout:
    """Where the samples and their times are."""

    format: str
    channels: tuple[Column, ...]
    time: int | None = None
    time_unit: float | None = None  # in seconds
    counter: int | None = None
    rate: float | None = None
    likely_rates: tuple[float, ...] = ()
    skip_first_row: bool = False
    limits: Limits | None = None


def is_bonn(path: Path) -> bool:
    """Whether a file is named like a segment of the Bonn data set."""
    return bool(_BONN_NAME.fullmatch(path.name))


def find_layout(path: Path, shape: Shape) -> Layout:
    """Recognise the program that wrote a table, or read its header."""
    if "OpenBCI" in shape.preamble and "Sample Rate" in shape.preamble:
        layout = _openbci(shape)
    elif shape.names:
        layout = _by_names(shape, shape.names)
    elif shape.width > 3 and _is_epoch(shape, shape.width - 2):
        layout = _brainflow(shape)
    elif shape.width == 1 and is_bonn(path) and len(text.first_lines(path, 4100)) in (4096, 4097):
        layout = Layout("Bonn", _numbered(range(1), "uV"), rate=_BONN_RATE)
    else:
        layout = _unnamed(shape)
    if not layout.channels:
        raise NotATableError(f"{path} has no column of samples; give a table with one a channel")
    if stated := _STATED_RATE.search(shape.preamble):
        rate = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
        layout = replace(layout, rate=rate or None)
    unit = _STATED_UNIT.search(shape.preamble)
    if unit and microvolts_per(unit[1]):
        channels = tuple(replace(one, unit=one.unit or unit[1]) for one in layout.channels)
        layout = replace(layout, channels=channels)
    return layout


def _column(shape: Shape, position: int) -> list[str]:
    return [row[position] for row in shape.rows if position < len(row) and row[position]]


def _numbers(shape: Shape, position: int) -> list[float]:
    numbers = (text.to_number(cell, shape.decimals[position]) for cell in _column(shape, position))
    return [number for number in numbers if number is not None]


def _is_epoch(shape: Shape, position: int) -> bool:
    """Whether a column holds seconds or milliseconds since 1970."""
    last = _numbers(shape, position)[-2:]
    return len(last) == 2 and all(1e9 < n < 5e9 or 1e12 < n < 5e12 for n in last)


def _is_clock(shape: Shape, position: int) -> bool:
    return any(map(is_time_text, _column(shape, position)[-2:]))


def _numbered(positions: range | list[int], unit: str | None) -> tuple[Column, ...]:
    return tuple(Column(at, str(number), unit) for number, at in enumerate(positions, 1))


def _openbci(shape: Shape) -> Layout:
    """Channels are numbered from 1, as on the board and in the GUI's window."""
    stated = re.search(r"Number of channels\D*(\d+)", shape.preamble)
    count = int(stated[1]) if stated else 16 if shape.width > 16 else 8 if shape.width > 10 else 4
    count = min(count, shape.width - 1)
    rest = range(count + 1, shape.width)
    times = [at for at in rest if _is_epoch(shape, at)] + [
        at for at in rest if _is_clock(shape, at)
    ]
    return Layout(
        "OpenBCI GUI",
        _numbered(range(1, count + 1), "uV"),
        time=times[0] if times else None,
        counter=0,
        # Version 5 can write zeros where the column names belong.
        skip_first_row=all(not cell.strip("0.,") for cell in shape.rows[0]),
    )


def _brainflow(shape: Shape) -> Layout:
    time = shape.width - 2
    if shape.width == _UNICORN_COLUMNS:
        return Layout("BrainFlow", _numbered(range(8), "uV"), time, counter=15, rate=250.0)
    count, rates = _BRAINFLOW_BOARDS.get(shape.width, (time - 1, ()))
    channels = _numbered(range(1, count + 1), "uV")
    limits = MUSE_LIMITS if shape.width in _BRAINFLOW_MUSE_COLUMNS else None
    return Layout("BrainFlow", channels, time, counter=0, likely_rates=rates, limits=limits)


def _unnamed(shape: Shape) -> Layout:
    time = counter = None
    channels: list[int] = []
    for at in range(shape.width):
        numbers = _numbers(shape, at)
        steps = [later - earlier for earlier, later in pairwise(numbers)]
        rises = shape.width > 1 and len(steps) > 20 and min(steps) > 0
        if _is_clock(shape, at) or _is_epoch(shape, at):
            time = at if time is None else time
        elif rises and at < 2 and not channels and min(steps) == 1:
            counter = at
        elif (
            rises and at < 2 and not channels and sorted(steps)[len(steps) // 2] < 1.5 * min(steps)
        ):
            time = at
        elif numbers:
            channels.append(at)
    return Layout("table", _numbered(channels, None), time, counter=counter)


def _by_names(shape: Shape, names: tuple[str, ...]) -> Layout:
    times: list[tuple[int, float | None]] = []
    counter = None
    channels = []
    for at, name in enumerate(names):
        found = _NAME_AND_UNIT.fullmatch(name)
        unit = (found[2] or found[3] or "").strip() if found else ""
        # Brackets after an electrode hold its unit, even one that is no voltage.
        has_unit = found and (microvolts_per(unit) or is_scalp(split_label(found[1])[0]))
        label = found[1] if found and has_unit else name
        key = re.sub(r"[^\w#]|_", "", (found[1] if found else name).lower())
        numbers = _numbers(shape, at)
        if _is_clock(shape, at) or (_TIME_NAME.fullmatch(key) and len(set(numbers)) > 1):
            times.append((at, _SECONDS_IN.get(unit.lower() or key)))
        elif _COUNTER_NAME.fullmatch(key) and numbers and _mostly_rises(numbers):
            counter = at if counter is None else counter
        elif _NOTE_NAME.fullmatch(key) or _TIME_NAME.fullmatch(key):
            continue
        elif 2 * len(numbers) > len(_column(shape, at)) or is_scalp(split_label(label)[0]):
            channels.append(Column(at, label or str(at + 1), unit if has_unit else None))
    # Of several time columns, the one with the most distinct values is the finest.
    time, time_unit = max(times, key=lambda t: len(set(_column(shape, t[0]))), default=(None, None))
    layout = Layout("table", tuple(channels), time, time_unit, counter)
    if raw := [one for one in channels if one.label.upper().startswith("RAW_")]:
        renamed = tuple(Column(one.position, one.label[4:], "uV") for one in raw)
        return _as_muse(replace(layout, format="Mind Monitor", channels=renamed), shape)
    if {one.label.upper() for one in channels} >= set(_MUSE) and len(channels) <= 6:
        stated = tuple(replace(one, unit=one.unit or "uV") for one in channels)
        return _as_muse(replace(layout, format="muse-lsl", channels=stated), shape)
    return layout


def _as_muse(layout: Layout, shape: Shape) -> Layout:
    """Some programs write a Muse's samples around 0, and others around 840 uV."""
    electrodes = [one for one in layout.channels if one.label.upper() in _MUSE]
    samples = sorted(number for one in electrodes for number in _numbers(shape, one.position))
    is_unsigned = bool(samples) and samples[0] >= 0 and samples[len(samples) // 2] > 400
    limits = UNSIGNED_MUSE_LIMITS if is_unsigned else MUSE_LIMITS
    in_microvolts = all(microvolts_per(one.unit or "uV") == 1 for one in electrodes)
    return replace(layout, likely_rates=_MUSE_RATES, limits=limits if in_microvolts else None)


def _mostly_rises(numbers: list[float]) -> bool:
    return sum(later >= earlier for earlier, later in pairwise(numbers)) >= 0.9 * (len(numbers) - 1)
