"""What all label formats share: which words mean a seizure, and which times are possible."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path

from ictaband.recordings.events import Seizure
from ictaband.recordings.options import ReadOptions
from ictaband.recordings.text import tidy
from ictaband_device.errors import IctabandError

DAY = 86_400
_ROUNDING_SECONDS = 1.0  # labels in whole seconds may overshoot by this much

_SEIZURE = re.compile(
    r"\b(szs?|seiz|seizures?|ictal|absences?|convulsions?|gtcs?|fbtcs?|tonic|clonic|atonic"
    r"|myoclonic|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz)\b"
)
_NOT_ONE = re.compile(
    r"\b(no|non|not|without|pre|post|inter|before|after|free|nesz|pnes|psychogenic|pseudo"
    r"|nonepileptic|absence of)\b"
)
_DOUBTED = re.compile(r"\?|\b(possible|possibly|probable|suspected|maybe|button|detect\w*|like)\b")
_OTHER = re.compile(
    r"\b(bckg|impd|background|baseline|normal|(inter|pre|post)ictal|nonseizure|art[ie]facts?"
    r"|artf|eyem|chew|shiv|musc|elpp|elec|blinks?|eyes?|sleep|awake|wake|movement|noise|spikes?"
    r"|photic|hyperventilation|impedance|calibration|none|fault|bad)\b"
)


@dataclass(frozen=True)
class Target:
    """The recording that labels are wanted for."""

    path: Path
    duration: float
    start_time: datetime | None
    options: ReadOptions

    def since_start(self, time_of_day: float) -> float:
        """Seconds from the start to the next moment at which the clock shows this time."""
        assert self.start_time
        start = self.start_time
        began = start.hour * 3600 + start.minute * 60 + start.second + start.microsecond / 1e6
        return (time_of_day - began + _ROUNDING_SECONDS) % DAY - _ROUNDING_SECONDS


@dataclass(frozen=True)
class Mark:
    """A seizure as a file gives it, before it is checked."""

    onset: float
    end: float
    place: str
    """The file and line, for messages."""


def words(label: str) -> str:
    """A label in lower case, with spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", tidy(label))
    return " ".join(re.findall(r"[^\W_]+|\?", spaced.casefold()))


def means_seizure(label: str, options: ReadOptions) -> bool | None:
    """Whether an event's type is a seizure, or None if that cannot be told."""
    if options.seizure_labels:
        own = tidy(label).casefold()
        return any(fnmatchcase(own, tidy(wanted).casefold()) for wanted in options.seizure_labels)
    if label.startswith("sz_"):  # SzCORE's types, whatever words follow
        return True
    text = words(label)
    if _SEIZURE.search(text):
        return False if _NOT_ONE.search(text) else None if _DOUBTED.search(text) else True
    return False if _OTHER.search(text) else None


def fits(mark: Mark, duration: float) -> bool:
    """Whether a mark lies within a recording."""
    slack = _ROUNDING_SECONDS
    return -slack <= mark.onset < duration and 0 < mark.end <= duration + slack


def checked(marks: Iterable[Mark], target: Target) -> tuple[Seizure, ...]:
    """Seizures in order, with those that overlap joined, as marks for single channels do."""
    spans: list[list[float]] = []
    for mark in sorted(marks, key=lambda mark: mark.onset):
        times = f"the seizure from {mark.onset:g} to {mark.end:g} s"
        if not mark.end > mark.onset:
            cause = "has no duration" if mark.end == mark.onset else "ends before it starts"
            raise IctabandError(f"{mark.place}: {times} {cause}; mend its times")
        if not fits(mark, target.duration):
            raise IctabandError(
                f"{mark.place}: {times} lies outside {target.path.name}, which lasts "
                f"{target.duration:g} s; mend its times"
            )
        onset, end = max(mark.onset, 0.0), min(mark.end, target.duration)
        if spans and onset <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([onset, end])
    return tuple(Seizure(round(onset, 6), round(end - onset, 6)) for onset, end in spans)
