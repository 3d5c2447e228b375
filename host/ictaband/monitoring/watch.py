"""Keeps account of when the headband was heard, and raises a fault when it is not."""

import time
from collections.abc import Callable
from dataclasses import replace

from ictaband.diary import Coverage, Entry, Kind, Span
from ictaband.link import explain_fault, fault_name
from ictaband.monitoring.journal import Journal
from ictaband.monitoring.status import Status, cleared_text
from ictaband_device.protocol import Fault

_LINK_LOST = fault_name(Fault.LINK_LOST)


class Watch:
    """`patience` is the longest silence, in seconds, that still counts as a link."""

    def __init__(
        self, journal: Journal, on_status: Callable[[Status], None], patience: float
    ) -> None:
        self.journal = journal
        self.patience = patience
        self.status = Status()
        self._on_status = on_status
        self._heard_at = time.monotonic()
        self._heard_on_the_clock = time.time()
        self._span: Span | None = None
        self._lost = False

    @property
    def silence(self) -> float:
        """Seconds since the device last gave its state."""
        return time.monotonic() - self._heard_at

    def connected(self) -> None:
        """A link is open, and its first heartbeat has the usual time to come."""
        if not self._lost and self.status.state == Coverage.NOT_LISTENING:
            self._heard_at = time.monotonic()

    def heard(self, status: Status) -> None:
        """The device has given its state."""
        now, before = time.time(), self.status
        self.status = status
        if self._lost:
            self._lost, seconds = False, max(now - self._heard_on_the_clock, 0.0)
            self._note_link(Kind.FAULT_CLEARED, cleared_text(seconds), seconds)
        self._cover(before, now)
        self._heard_at, self._heard_on_the_clock = time.monotonic(), now
        self._on_status(status)

    def check_silence(self) -> None:
        """Call right after reading the link, so that no heartbeat is waiting unread."""
        if not self._lost and self.silence > self.patience:
            self._lost = True
            self.status = replace(
                self.status,
                state=Coverage.NOT_LISTENING,
                in_alert=False,
                in_warning=False,
                faults=(_LINK_LOST,),
                channels=(),
            )
            self._note_link(Kind.FAULT, explain_fault(Fault.LINK_LOST))
            self._on_status(self.status)

    def note_restart(self, device: str, at: float) -> None:
        """The device has lost whatever it had not delivered."""
        text = "the headband restarted, and lost any alerts that it had not delivered"
        self.journal.add(
            Entry(
                device=device,
                kind=Kind.RESTART,
                at=at,
                onset=at,
                received=time.time(),
                via="host",
                text=text,
            )
        )

    def _cover(self, before: Status, now: float) -> None:
        """The time between two heartbeats has the worse of their states."""
        since = self._heard_on_the_clock
        state = max(before.state, self.status.state, key=list(Coverage).index)
        # By the wall clock, which unlike the monotonic one runs on while the computer sleeps.
        unbroken = 0 <= now - since <= self.patience and before.device == self.status.device
        if state == Coverage.NOT_LISTENING or not unbroken:
            self._span = None
            return
        start = self._span.start if self._span and self._span.state == state else since
        self._span = Span(start, now, state)
        self.journal.cover(self.status.device, self._span)

    def _note_link(self, kind: Kind, text: str, duration: float | None = None) -> None:
        now = time.time()
        self.journal.add(
            Entry(
                device=self.status.device,
                kind=kind,
                at=now,
                onset=self._heard_on_the_clock,
                received=now,
                via="host",
                duration=duration,
                cause=_LINK_LOST,
                text=text,
            )
        )
