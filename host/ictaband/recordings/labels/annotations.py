"""Seizures among the annotations of a signal file."""

import re
from collections.abc import Sequence

from ictaband.recordings.labels.marks import Mark, means_seizure, words
from ictaband.recordings.notices import shown, warn
from ictaband.recordings.options import ReadOptions
from ictaband.recordings.source import Annotation
from ictaband_device.errors import IctabandError

_START = re.compile(r"\b(starts?|onset|begins?|on)\b")
_END = re.compile(r"\b(ends?|ended|offset|stops?|off|over)\b")
_MENTION = re.compile(r"\b(sz|seiz\w*)\b")


def annotated_marks(
    name: str, annotations: Sequence[Annotation], options: ReadOptions
) -> list[Mark] | None:
    """Annotations with a duration, and pairs of a start and an end. None if there are neither."""
    marks: list[Mark] = []
    begun: Annotation | None = None

    def place(note: Annotation) -> str:
        return f"{name}, annotation {shown(note.text)} at {note.onset:g} s"

    def unended(note: Annotation) -> IctabandError:
        return IctabandError(
            f"{place(note)}: the seizure has no end; give the times with --labels FILE"
        )

    for note in annotations:
        text = words(note.text)
        is_seizure = means_seizure(note.text, options)
        if is_seizure is None and _MENTION.search(text):
            warn(f"{place(note)} is not counted as a seizure; --seizure-label says what is")
        if not is_seizure:
            continue
        is_start = _START.search(text)
        if _END.search(text) and not is_start:
            if begun:
                marks.append(Mark(begun.onset, note.onset, place(begun)))
            elif not marks or note.onset > marks[-1].end + 1:
                raise IctabandError(
                    f"{place(note)}: the seizure has no start; give the times with --labels FILE"
                )
            begun = None
        elif note.duration and not (is_start and note.duration <= 1):  # a flag has a width too
            marks.append(Mark(note.onset, note.onset + note.duration, place(note)))
        elif begun and is_start:
            raise unended(begun)
        elif not begun and not (marks and note.onset <= marks[-1].end):
            begun = note
    if begun:
        raise unended(begun)
    return marks or None
