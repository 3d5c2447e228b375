"""Notifications through apprise. Each target has a thread, so none can hold up anything else.

A URL holds a secret. Messages name a target by its place and scheme, and the diary by a digest.
"""

import hashlib
import logging
import queue
import re
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ictaband.diary.entries import ENDINGS, Entry, Kind, local_time
from ictaband.link import fault_name
from ictaband_device.errors import IctabandError, IctabandWarning, import_extra
from ictaband_device.protocol import Fault

GRACE_SECONDS = 10.0  # a fault that clears sooner wakes nobody
FIRST_RETRY_SECONDS = 1.0
_LONGEST_RETRY_SECONDS = 60.0
_CLOSING_SECONDS = 3.0
_BLINDING = {
    fault_name(fault)
    for fault in (
        Fault.BLIND,
        Fault.ADC_ID,
        Fault.ADC_SETUP,
        Fault.ADC_STALLED,
        Fault.SOURCE_LOST,
        Fault.LINK_LOST,
    )
}


def deserves_notice(entry: Entry) -> bool:
    """Alerts, warnings, whatever stops the watch, and whatever may have lost an alert."""
    if entry.kind in (Kind.ALERT, Kind.WARNING, Kind.OVERFLOW):
        return True
    if entry.cause == fault_name(Fault.WATCHDOG_RESET):
        return entry.kind == Kind.FAULT
    return entry.cause in _BLINDING and not entry.test


def _wording(entry: Entry) -> dict[str, str]:
    title, kind = "alerts may be lost", "warning"
    if entry.kind == Kind.ALERT:
        title, kind = ("TEST alert", "info") if entry.test else ("seizure alert", "failure")
    elif entry.kind == Kind.WARNING:
        title, kind = ("TEST warning", "info") if entry.test else ("early warning", "warning")
    elif entry.kind == Kind.FAULT_CLEARED:
        title, kind = f"{entry.cause} cleared", "success"
    elif entry.cause in _BLINDING:
        title = f"not watching ({entry.cause})"
    body = f"{local_time(entry.at):%Y-%m-%d %H:%M:%S}: {entry.text}"
    return {"title": f"Ictaband: {title}", "body": body, "notify_type": kind, "body_format": "text"}


@dataclass(frozen=True, eq=False)
class _Notice:
    entry_id: int | None  # None while the diary cannot be written
    entry: Entry
    due: float


class _Target:
    """One URL. It tries again, with growing pauses, until each notice is taken."""

    def __init__(self, service: Any, name: str) -> None:
        self.name = name
        self.settled: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self.failing = False
        self._service = service
        self._notices: list[_Notice] = []
        self._sending: _Notice | None = None
        self._changed = threading.Condition()
        self._closed = False
        threading.Thread(target=self._work, daemon=True).start()

    def post(self, entry_id: int | None, entry: Entry) -> None:
        held = entry.kind == Kind.FAULT and entry.cause in _BLINDING
        with self._changed:
            if brief := self._brief_fault_ended_by(entry):
                self._notices.remove(brief)
                self.settled.put(brief.entry_id)
                self.settled.put(entry_id)
            else:
                due = time.monotonic() + GRACE_SECONDS * held
                self._notices.append(_Notice(entry_id, entry, due))
                self._changed.notify_all()

    def close(self, deadline: float) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self.failing or not self._next(), deadline - time.monotonic()
            )
            self._closed = True
            self._changed.notify_all()

    def _brief_fault_ended_by(self, end: Entry) -> _Notice | None:
        if end.kind != Kind.FAULT_CLEARED or (end.duration or 0) >= GRACE_SECONDS:
            return None
        for notice in reversed(self._notices):
            if (notice.entry.kind, notice.entry.cause) == (Kind.FAULT, end.cause):
                return None if notice is self._sending else notice
        return None

    def _next(self) -> _Notice | None:
        """Alerts and warnings go first. The rest keep their order, so no end overtakes a fault."""
        alerts = (notice for notice in self._notices if notice.entry.kind in ENDINGS)
        notice = next(alerts, self._notices[0] if self._notices else None)
        return notice if notice and notice.due <= time.monotonic() else None

    def _work(self) -> None:
        pause = FIRST_RETRY_SECONDS
        while not self._closed:
            with self._changed:
                notice = self._sending = self._next()
                if notice is None:
                    self._changed.wait(0.2)
                    continue
            taken = self._send(notice.entry)
            with self._changed:
                self._sending, self.failing = None, not taken
                self._changed.notify_all()
                if taken:
                    self._notices.remove(notice)
                    self.settled.put(notice.entry_id)
                    pause = FIRST_RETRY_SECONDS
                elif not self._closed:
                    self._changed.wait(pause)  # a new notice ends the pause
                    pause = min(2 * pause, _LONGEST_RETRY_SECONDS)

    def _send(self, entry: Entry) -> bool:
        try:
            return bool(self._service.notify(**_wording(entry)))
        except Exception:  # a plugin's message may quote the URL, so it goes nowhere
            return False


class Notifier:
    """Sends entries to apprise URLs. What is not yet taken stays owed in the diary."""

    def __init__(self, urls: Sequence[str] = ()) -> None:
        services = {}
        for place, url in enumerate(dict.fromkeys(urls), 1):
            scheme = re.match(r"[a-z0-9+]{1,16}://", url)
            name = f"notifier {place}" + (f" ({scheme[0]}...)" if scheme else "")
            digest = hashlib.scrypt(
                url.encode(errors="replace"), salt=b"ictaband", n=4096, r=8, p=1
            )
            services[digest.hex()[:16]] = (_service(url, name), name)
        self._targets = {key: _Target(*service) for key, service in services.items()}
        self._failing: set[str] = set()

    @property
    def targets(self) -> list[str]:
        """The keys under which the diary knows the URLs."""
        return list(self._targets)

    def post(self, entry_id: int | None, entry: Entry, target: str | None = None) -> None:
        """Queue a notification for one target, or for all. This never waits."""
        for key in [target] if target else self._targets:
            self._targets[key].post(entry_id, entry)

    def settled(self) -> Iterator[tuple[int, str]]:
        """The entry ids and targets that are no longer owed. Warns of a target that fails."""
        for key, target in self._targets.items():
            if not target.failing:
                self._failing.discard(key)
            elif key not in self._failing:
                self._failing.add(key)
                message = f"{target.name} failed and will be tried again; check URL and network"
                warnings.warn(message, IctabandWarning, stacklevel=2)
            while not target.settled.empty():
                if (entry_id := target.settled.get()) is not None:
                    yield entry_id, key

    def close(self) -> None:
        """Give what is due a moment to go out."""
        deadline = time.monotonic() + _CLOSING_SECONDS
        for target in self._targets.values():
            target.close(deadline)


def _service(url: str, name: str) -> Any:
    apprise = import_extra("apprise", "notify")
    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # its log quotes URLs
    service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    if not service.add(url):
        raise IctabandError(
            f"{name} is not a URL that apprise can use; see its list of services and their forms"
        )
    return service
