"""A period of a diary, day by day. Every second of it is accounted for."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise

from ictaband.diary.alerts import Alert, alerts_in
from ictaband.diary.entries import ENDINGS, Coverage, Entry, Kind, Span, local_time
from ictaband.diary.store import Diary
from ictaband_device.errors import IctabandError

__all__ = ["Alert", "Day", "Summary", "day_start", "summarise"]

_MOST_DAYS = 36_600


@dataclass(frozen=True)
class Day:
    """One calendar day. An alert belongs to the day of its onset."""

    date: date
    alerts: int
    alert_seconds: float
    longest_seconds: float
    unknown_durations: int
    watching_seconds: float
    unable_seconds: float
    """The headband was heard, but blind, warming up or in a test."""
    not_listening_seconds: float
    faults: int
    losses: int
    """Overflows and restarts, at which the headband may have lost alerts."""
    warnings: int = 0
    """A predictor's. They are never counted among the alerts."""
    predicting_seconds: float = 0.0


@dataclass(frozen=True)
class Summary:
    """What a diary holds between two Unix times."""

    start: float
    end: float
    zone: tzinfo | None
    days: list[Day]
    alerts: list[Alert]
    """Live alerts only."""
    tests: list[Alert]
    spans: list[Span]
    """Without gaps or overlaps, from `start` to `end`."""
    notes: list[Entry]
    """Faults, overflows and restarts, without those of tests."""
    warnings: Sequence[Alert] = ()
    """A predictor's live warnings."""

    @property
    def has_prediction(self) -> bool:
        """Whether a predictor was at work in this period."""
        return any(day.warnings or day.predicting_seconds for day in self.days)


def day_start(day: date, zone: tzinfo | None = None) -> float:
    """The Unix time of a day's first moment in `zone`, or in this computer's zone."""
    return datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()


def summarise(
    diary: Diary,
    start: float | None = None,
    end: float | None = None,
    zone: tzinfo | None = None,
    device: str | None = None,
) -> Summary:
    """By default, from the start of the diary's first day to the end of its last, or to now."""
    entries, owned = diary.entries(), diary.spans()
    devices = {entry.device for entry in entries} | {owner for owner, _ in owned}
    if device is not None and device not in devices:
        held = ", ".join(sorted(filter(None, devices))) or "none"
        raise IctabandError(f"{diary.path} has no device {device}; it has {held}")
    entries = [entry for entry in entries if device in (None, entry.device)]
    stored = [span for owner, span in owned if device in (None, owner)]
    alerts, warnings = alerts_in(entries), alerts_in(entries, Kind.WARNING)
    times = [entry.at for entry in entries] + [each.onset for each in alerts + warnings]
    times += [moment for span in stored for moment in (span.start, span.end)]
    start, end = _period(start, end, times, zone)
    alerts = [alert for alert in alerts if start <= alert.onset < end]
    live = [alert for alert in alerts if not alert.test]
    warnings = [each for each in warnings if start <= each.onset < end and not each.test]
    notes = [
        entry
        for entry in entries
        if start <= entry.at < end
        and not entry.test
        and entry.kind not in (*ENDINGS, *ENDINGS.values())
    ]
    spans = _timeline(stored, start, end)
    days = _days(live, warnings, notes, spans, zone)
    tests = [alert for alert in alerts if alert.test]
    return Summary(start, end, zone, days, live, tests, spans, notes, warnings)


def _period(
    start: float | None, end: float | None, times: list[float], zone: tzinfo | None
) -> tuple[float, float]:
    if start is not None and end is not None and end <= start:
        raise IctabandError("the period ends before it begins; swap the two dates")
    now = max([time.time(), *times]) + 0.001
    if end is None:
        last = local_time(max(times), zone).date() if times and start is None else None
        end = day_start(last + timedelta(days=1), zone) if last else now
    end = min(end, now)
    if start is None:
        start = day_start(local_time(min(times), zone).date(), zone) if times else end
    if end - start > _MOST_DAYS * 86400:
        raise IctabandError(f"the period has more than {_MOST_DAYS} days; give later dates")
    return min(start, end), end


def _timeline(stored: Iterable[Span], start: float, end: float) -> list[Span]:
    """Where two monitors or headbands overlap, the better state counts."""
    changes: dict[float, Counter[Coverage]] = {start: Counter(), end: Counter()}
    for span in stored:
        if span.end > start and span.start < end:
            changes.setdefault(max(span.start, start), Counter())[span.state] += 1
            changes.setdefault(min(span.end, end), Counter())[span.state] -= 1
    active = Counter([Coverage.NOT_LISTENING])
    spans: list[Span] = []
    for first, stop in pairwise(sorted(changes)):
        active.update(changes[first])
        state = next(state for state in Coverage if active[state])
        joins = spans and spans[-1].state == state
        spans.append(Span(spans.pop().start if joins else first, stop, state))
    return spans


def split_at_midnight(spans: Iterable[Span], zone: tzinfo | None) -> list[tuple[date, Span]]:
    """Each span's part of each day."""
    parts = []
    for span in spans:
        day, at = local_time(span.start, zone).date(), span.start
        while at < span.end:
            until = min(span.end, day_start(day + timedelta(days=1), zone))
            parts.append((day, Span(at, until, span.state)))
            day, at = day + timedelta(days=1), until
    return parts


def _days(
    alerts: list[Alert],
    warnings: list[Alert],
    notes: list[Entry],
    spans: list[Span],
    zone: tzinfo | None,
) -> list[Day]:
    seconds: dict[date, dict[Coverage, float]] = {}
    for day, part in split_at_midnight(spans, zone):
        seconds.setdefault(day, dict.fromkeys(Coverage, 0.0))[part.state] += part.end - part.start
    durations: dict[date, list[float | None]] = {day: [] for day in seconds}
    for alert in alerts:
        durations[local_time(alert.onset, zone).date()].append(alert.duration)
    noted = Counter((local_time(entry.at, zone).date(), entry.kind) for entry in notes)
    warned = Counter(local_time(each.onset, zone).date() for each in warnings)
    days = []
    for day, states in seconds.items():
        known = [duration for duration in durations[day] if duration is not None]
        watching, unheard = states.pop(Coverage.WATCHING), states.pop(Coverage.NOT_LISTENING)
        predicting = states.pop(Coverage.PREDICTING)
        days.append(
            Day(
                date=day,
                alerts=len(durations[day]),
                alert_seconds=round(sum(known), 3),
                longest_seconds=round(max(known, default=0.0), 3),
                unknown_durations=len(durations[day]) - len(known),
                watching_seconds=round(watching, 3),
                unable_seconds=round(sum(states.values()), 3),
                not_listening_seconds=round(unheard, 3),
                faults=noted[day, Kind.FAULT],
                losses=noted[day, Kind.OVERFLOW] + noted[day, Kind.RESTART],
                warnings=warned[day],
                predicting_seconds=round(predicting, 3),
            )
        )
    return days
