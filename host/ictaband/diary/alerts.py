"""From entries to alerts: each once, with its end, however it reached the diary."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ictaband.diary.entries import ENDINGS, Entry, Kind, same_boot

_SLACK_SECONDS = 3.0
_DATED_SECONDS = 10.0  # between two advertisements, for a new alert to have the second one's time
_CLOCK_ERROR = 0.025  # of the ADS1299's own oscillator, which dates an event that arrives late


@dataclass(frozen=True)
class Alert:
    """One detected event, or one warning. Times are Unix seconds."""

    onset: float
    duration: float | None
    """None if its end never arrived."""
    alert_at: float
    device: str
    model: str
    via: str
    test: bool
    not_before: float | None = None
    """Set if a beacon's count alone told of it. It then happened between this and `onset`."""


def alerts_in(entries: Iterable[Entry], kind: Kind = Kind.ALERT) -> list[Alert]:
    """The alerts, or the warnings, among a diary's entries, tests included, by onset."""
    entries = [entry for entry in entries if entry.kind in (kind, ENDINGS[kind])]
    numbered = _pairs(entry for entry in entries if entry.number is not None)
    heard = _heard_pairs([entry for entry in entries if entry.number is None])
    alerts = [_alert(first, first.onset, end) for first, end in numbered]
    known = [first for first, _ in numbered if not first.test]
    alerts += [_alert(first, first.at, end) for first, end in _unmatched(heard, known)]
    return sorted(alerts, key=lambda alert: alert.onset)


_Pair = tuple[Entry, Entry | None]


def _alert(first: Entry, onset: float, end: Entry | None) -> Alert:
    duration = end.duration if end else None
    undated = first.number is None and not end and first.at - first.onset > _DATED_SECONDS
    about = (first.device, first.model, first.via, first.test)
    return Alert(onset, duration, first.at, *about, first.onset if undated else None)


def _pairs(entries: Iterable[Entry]) -> list[_Pair]:
    """An end whose alert was lost to an overflow stands for both."""
    pairs: list[_Pair] = []
    open_alerts: dict[object, int] = {}
    for entry in sorted(entries, key=lambda entry: entry.number or 0):
        key = (entry.device, entry.boot_id, entry.test, entry.onset_frame)
        if entry.kind in ENDINGS:
            open_alerts[key] = len(pairs)
            pairs.append((entry, None))
        elif (index := open_alerts.pop(key, None)) is not None:
            pairs[index] = (pairs[index][0], entry)
        else:
            pairs.append((entry, entry))
    return pairs


def _heard_pairs(entries: list[Entry]) -> list[_Pair]:
    """A beacon's end has, as its onset, the time at which the alert was heard."""
    ends = {(end.device, end.onset): end for end in entries if end.kind not in ENDINGS}
    # Of several alerts heard at once, only the last can still have been on.
    return [
        (entry, ends.pop((entry.device, entry.at), None))
        for entry in reversed(entries)
        if entry.kind in ENDINGS
    ]


def _unmatched(heard: list[_Pair], numbered: list[Entry]) -> list[_Pair]:
    """A beacon cannot be acknowledged, so the cable later brings its alerts again, with details."""
    free = defaultdict(list)
    for entry in sorted(numbered, key=lambda entry: entry.at):
        free[entry.device].append(entry)
    left = []
    for first, end in sorted(heard, key=lambda pair: pair[0].at):
        for index, twin in enumerate(free[first.device]):
            slack = _SLACK_SECONDS + _CLOCK_ERROR * abs(twin.received - twin.at)
            in_time = first.onset - slack <= twin.at <= first.at + slack
            if in_time and same_boot(first.boot_id, twin.boot_id):
                del free[first.device][index]
                break
        else:
            left.append((first, end))
    return left
