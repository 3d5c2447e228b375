"""The monitor's main loop."""

import math
import os
import queue
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field

from ictaband.diary import Diary, Entry
from ictaband.link import LinkError
from ictaband.monitoring.beacon_feed import BeaconFeed
from ictaband.monitoring.finding import Cable, Radio
from ictaband.monitoring.journal import Journal
from ictaband.monitoring.link_feed import LinkFeed
from ictaband.monitoring.notify import Notifier
from ictaband.monitoring.recorder import Recorder
from ictaband.monitoring.status import Status
from ictaband.monitoring.watch import Watch
from ictaband_device.errors import IctabandError, IctabandWarning

_Feed = LinkFeed | BeaconFeed
_POLL_SECONDS = 0.05
_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 1.0
_LEAST_PATIENCE = 1.5


@dataclass(frozen=True, kw_only=True)
class MonitorOptions:
    """The flags of `ictaband monitor`, which docs/monitor.md describes."""

    port: str | None = None
    ble: bool = False
    device: str | None = None
    diary: str | os.PathLike[str] | None = None
    notify: Sequence[str] = field(default=(), repr=False)
    record: str | os.PathLike[str] | None = None
    rehearse: bool = False
    wait: bool = False
    timeout: float | None = None
    duration: float | None = None

    def __post_init__(self) -> None:
        if self.port and self.ble:
            raise IctabandError("--port and --ble are two ways to the headband; give one")
        if self.timeout is not None and not _LEAST_PATIENCE <= self.timeout < math.inf:
            raise IctabandError(
                f"--timeout {self.timeout:g} does not fit a heartbeat a second; "
                f"give {_LEAST_PATIENCE:g} seconds or more"
            )
        if self.duration is not None and not self.duration > 0:
            raise IctabandError(f"--duration {self.duration:g} is no time; give more than 0")


def monitor(
    options: MonitorOptions,
    on_entry: Callable[[Entry], None] = lambda _: None,
    on_status: Callable[[Status], None] = lambda _: None,
    stop: threading.Event | None = None,
) -> None:
    """Watch one headband until `stop` is set, through every loss of the link.

    `on_entry` gets each new diary entry once, and `on_status` each heartbeat and each loss.
    """
    with ExitStack() as stack:
        recorder = stack.enter_context(Recorder(options.record)) if options.record else None
        notifier = stack.enter_context(closing(Notifier(options.notify)))
        diary = stack.enter_context(Diary(options.diary, create=True))
        journal = Journal(diary, notifier, on_entry)
        stack.callback(journal.flush, now=True)
        stack.callback(notifier.close)
        patience = (BeaconFeed if options.ble else LinkFeed).patience
        watch = Watch(journal, on_status, options.timeout or patience)
        session = stack.enter_context(closing(_Session(options, watch, recorder)))
        end = time.monotonic() + (options.duration or math.inf)
        while not (stop and stop.is_set()) and time.monotonic() < end:
            session.step()
        if not session.has_connected and not options.wait and time.monotonic() >= end:
            raise LinkError(
                f"no headband answered in {options.duration:g} s; check it and its link"
            )


class _Attempt:
    """One try at reaching the headband, on a thread, so that the watch goes on meanwhile."""

    def __init__(self, reach: Callable[[], _Feed], delay: float) -> None:
        self._outcome: queue.SimpleQueue[_Feed | Exception] = queue.SimpleQueue()
        self._abandoned = threading.Event()
        threading.Thread(target=self._work, args=(reach, delay), daemon=True).start()

    def result(self, timeout: float) -> _Feed | Exception | None:
        try:
            return self._outcome.get(timeout=timeout)
        except queue.Empty:
            return None

    def abandon(self) -> None:
        self._abandoned.set()
        if isinstance(feed := self.result(0), _Feed):
            feed.close()

    def _work(self, reach: Callable[[], _Feed], delay: float) -> None:
        if self._abandoned.wait(delay):
            return
        try:
            self._outcome.put(reach())
        except Exception as error:
            self._outcome.put(error)
        if self._abandoned.is_set():
            self.abandon()


class _Session:
    def __init__(self, options: MonitorOptions, watch: Watch, recorder: Recorder | None) -> None:
        self.has_connected = False
        self._options, self._watch, self._recorder = options, watch, recorder
        self._reach: Callable[[], _Feed] = (
            Radio(options.device) if options.ble else Cable(options.port, options.device)
        )
        self._feed: _Feed | None = None
        self._attempt = _Attempt(self._reach, 0)
        self._delay = _FIRST_RETRY_SECONDS
        self._warned = False

    def step(self) -> None:
        if self._feed:
            self._on_the_feed(self._feed.receive)
        else:
            self._connect()
        if self.has_connected or self._options.wait:
            self._watch.check_silence()
        self._watch.journal.flush()
        if self._feed:
            self._on_the_feed(self._feed.answer)

    def close(self) -> None:
        self._attempt.abandon()
        if self._feed:
            self._feed.close()

    def _on_the_feed(self, call: Callable[[], None]) -> None:
        try:
            call()
        except LinkError:  # the watch raises the fault, unless the link is back in time
            self._try_again()

    def _try_again(self) -> None:
        feed, self._feed = self._feed, None
        if feed:
            with suppress(LinkError):
                feed.close()
        self._attempt = _Attempt(self._reach, self._delay)
        self._delay = min(2 * self._delay, _LONGEST_RETRY_SECONDS)

    def _connect(self) -> None:
        outcome = self._attempt.result(_POLL_SECONDS)
        try:
            if isinstance(outcome, Exception):
                raise outcome
            if outcome:
                self._start(outcome)
        except Exception as error:  # a port that comes and goes fails in many ways
            patient = self._options.wait and isinstance(error, LinkError)
            if not self.has_connected and not patient:
                raise
            if not self._warned and self._watch.silence > self._watch.patience:
                self._warned = True
                warnings.warn(f"{error} (still trying)", IctabandWarning, stacklevel=2)
            self._try_again()

    def _start(self, feed: _Feed) -> None:
        self._feed = feed
        feed.start(self._watch, self._recorder, self._options.rehearse and not self.has_connected)
        self._watch.patience = self._options.timeout or feed.patience
        self._watch.connected()
        self.has_connected, self._warned, self._delay = True, False, _FIRST_RETRY_SECONDS
