"""Where one person's recordings are cut into training and test data."""

import math
from collections.abc import Sequence

from ictaband.recordings import Recording
from ictaband.training.timeline import Timeline, by_number


def split_in_time(
    recordings: Sequence[Recording], pre_ictal: float | None = None
) -> list[tuple[Recording, float]]:
    """One person's recordings in order, each with the second from which it is test data.

    The cut lies midway between the middle two seizures; with fewer than two, midway in time.
    It comes sooner, if need be, to leave the later seizure twice its `pre_ictal` time.
    """
    dates = [recording.start_time for recording in recordings]
    is_dated = all(dates) and len(set(dates)) == len(dates)
    ordered = sorted(recordings, key=lambda r: str(r.start_time) if is_dated else by_number(r.name))
    offsets, seizures = [0.0], []
    for recording in ordered:
        seizures += [(offsets[-1] + s.onset, offsets[-1] + s.end) for s in recording.seizures or ()]
        offsets.append(offsets[-1] + recording.duration)
    cut = offsets[-1] / 2
    if len(seizures) >= 2:
        middle = math.ceil(len(seizures) / 2)
        ended, begins = seizures[middle - 1][1], seizures[middle][0]
        cut = (ended + begins) / 2
        if pre_ictal:
            cut = min(cut, max(begins - 2 * pre_ictal, ended))
    cut = next((onset for onset, end in seizures if onset < cut < end), cut)
    return [(each, max(cut - offset, 0.0)) for each, offset in zip(ordered, offsets, strict=False)]


def split_by_seizure(
    recordings: Sequence[Recording], timeline: Timeline, pre_ictal: float | None = None
) -> list[list[Recording]]:
    """One person's recordings in groups: each file with seizures, and those that lead up to it.

    No group ends within a seizure, or within the `pre_ictal` time before one.
    """
    groups: list[list[Recording]] = [[]]
    for recording in sorted(recordings, key=timeline.offset):
        groups[-1].append(recording)
        end = recording.duration
        is_inside = any(
            seizure.onset - (pre_ictal or 0) <= end < seizure.end
            for seizure in timeline.around(recording)
            if seizure.onset >= end
        )
        if any(each.seizures for each in groups[-1]) and not is_inside:
            groups.append([])
    if len(groups) > 1 and not any(each.seizures for each in groups[-1]):
        rest = groups.pop()
        groups[-1] += rest
    return groups
