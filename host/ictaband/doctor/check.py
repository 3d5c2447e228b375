"""The outcome of one check."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    """A note is something absent that may not be needed."""

    OK = "ok"
    NOTE = "note"
    FAIL = "FAIL"


@dataclass(frozen=True)
class Check:
    """`text` gives what was found and, unless all is well, the next step."""

    name: str
    verdict: Verdict
    text: str
