"""One clock for each person's recordings, so that a seizure is seen from the file before it."""

import re
import warnings
from collections.abc import Iterable, Sequence
from datetime import datetime

from ictaband.recordings import Recording, Seizure
from ictaband_device.errors import IctabandWarning

_APART = 1e6  # seconds between recordings whose distance is unknown
_ALLOWED_OVERLAP = 10.0  # seconds; headers round, and clocks drift


def by_number(name: str) -> str:
    """A sort key that puts run-9 before run-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def by_person(recordings: Iterable[Recording]) -> dict[str, list[Recording]]:
    """Each person's recordings, in the order given."""
    persons: dict[str, list[Recording]] = {}
    for recording in recordings:
        persons.setdefault(recording.person, []).append(recording)
    return persons


class Timeline:
    """A recording with no start time, or one that overlaps another, stands far from the rest."""

    def __init__(self, recordings: Iterable[Recording]) -> None:
        self._offsets: dict[object, float] = {}
        self._seizures: dict[str, list[Seizure]] = {}
        self._alone: list[Recording] = []
        for person, own in by_person(recordings).items():
            self._place(own)
            self._seizures[person] = sorted(
                Seizure(self.offset(recording) + seizure.onset, seizure.duration)
                for recording in own
                for seizure in recording.seizures or ()
            )

    def offset(self, recording: Recording) -> float:
        """Where the recording starts, in seconds on its person's clock."""
        return self._offsets[_key(recording)]

    def seizures(self, person: str) -> list[Seizure]:
        """All of a person's seizures, on that clock."""
        return self._seizures[person]

    def around(self, recording: Recording) -> tuple[Seizure, ...]:
        """The same, in seconds from the start of this recording."""
        offset = self.offset(recording)
        return tuple(Seizure(s.onset - offset, s.duration) for s in self.seizures(recording.person))

    def warn_if_unplaced(self) -> None:
        """Prediction loses the pre-ictal time that lies in another file."""
        if self._alone:
            more = f" and {len(self._alone) - 1} more" if len(self._alone) > 1 else ""
            warnings.warn(
                f"the start time of {self._alone[0].name}{more} is missing or overlaps another "
                "recording, so seizures in the files around it are not seen",
                IctabandWarning,
                stacklevel=2,
            )

    def _place(self, recordings: Sequence[Recording]) -> None:
        spans = {
            each: (start, start + each.duration - _ALLOWED_OVERLAP)
            for each in recordings
            if (start := _start(each)) is not None
        }
        dated = [
            each
            for each, (start, end) in spans.items()
            if sum(first <= end and start <= last for first, last in spans.values()) <= 1
        ]
        dated.sort(key=spans.__getitem__)
        clock = 0.0
        for recording in dated:
            clock = max(spans[recording][0] - spans[dated[0]][0], clock)
            self._offsets[_key(recording)] = clock
            clock += recording.duration
        alone = sorted(set(recordings) - set(dated), key=lambda r: (by_number(r.name), _key(r)))
        for recording in alone:
            self._offsets[_key(recording)] = clock + _APART
            clock += _APART + recording.duration
        self._alone += alone if len(recordings) > 1 else []


def _key(recording: Recording) -> tuple[str, str, str]:
    # Other processes give back copies, so identity will not do.
    return recording.person, recording.name, recording.fingerprint


def _start(recording: Recording) -> float | None:
    began = recording.start_time
    return (began.replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds() if began else None
