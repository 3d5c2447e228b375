"""The long-running service: one source, the detector, and any number of outputs.

Samples are judged on the thread that read them, so no queue lies between them and an alert.
"""

import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

from ictaband_device.portable import codes
from ictaband_device.portable.headband import Headband
from ictaband_device.portable.link import Link
from ictaband_device.runtime import systemd
from ictaband_device.runtime.deployment import Deployment, counter
from ictaband_device.runtime.outputs.output import Output
from ictaband_device.runtime.sources.source import Source, SourceEnded, SourceLost

STALL_SECONDS = 2.0  # a Cyton's dongle may hold samples back for half a second
REOPEN_SECONDS = 1.0
HUNG_SECONDS = 20.0  # in one call to a source's driver
_TICK_SECONDS = 0.05
_JOIN_SECONDS = 3.0
_BACKLOG_BYTES = 2**14


def log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Service:
    """With `wait`, a source that is missing at the start is a fault and not an error."""

    def __init__(
        self,
        deployment: Deployment,
        source: Source,
        outputs: Sequence[Output],
        *,
        wait: bool = False,
    ) -> None:
        self._deployment = deployment
        self._source = source
        self._outputs = outputs
        self._wait = wait
        self._lock = threading.Lock()
        self._stopping = False
        self._failure: BaseException | None = None
        self._alerting = self._warning = False
        self._is_open = False
        self._input = codes.ELECTRODES
        self._complaint = ""
        self._source_returned_at = self._sampled_at = time.monotonic()

    def stop(self) -> None:
        """Ask `run` to return. It takes no lock, so a signal handler may call it."""
        self._stopping = True

    def run(self, on_start: Callable[[], None] = lambda: None) -> None:
        """Watch until `stop`, or until a recording ends."""
        traits = self._deployment.traits()
        traits.capabilities |= codes.CAN_TEST_SIGNAL if self._source.has_test_signal else 0
        traits.stall_ms = round(1000 * STALL_SECONDS) if self._source.is_live else 2**62
        links = [output.link for output in self._outputs if output.link]
        with ExitStack() as stack:
            for output in self._outputs:
                output.open()
                stack.callback(output.close)
            stack.callback(self._close_source)
            if not self._wait:
                self._open_source()
            on_start()
            self._headband = Headband(traits, links, self._deployment.new_detector, counter)
            if systemd.was_stopped_by_watchdog():
                self._headband.restarted_by_watchdog()
            for output in self._outputs:
                output.start(partial(self._receive, output.link), self._spawn)
            pump = self._spawn(self._pump)
            systemd.notify("READY=1")
            try:
                self._keep_time()
            finally:
                self.stop()
                systemd.notify("STOPPING=1")
                pump.join(_JOIN_SECONDS)
                with self._lock:
                    self._headband.stop()
                    self._show_alert()
        if self._failure:
            raise self._failure

    def _spawn(self, work: Callable[[], None]) -> threading.Thread:
        """A thread that dies takes the service with it, so that it never runs on deaf or mute."""

        def guarded() -> None:
            try:
                work()
            except BaseException as failure:
                self._failure = self._failure or failure
                self.stop()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def _keep_time(self) -> None:
        counted_ms = reassured_ms = time.monotonic_ns() // 10**6
        while not self._stopping:
            time.sleep(_TICK_SECONDS)
            with self._lock:
                now_ms = time.monotonic_ns() // 10**6
                self._headband.tick(now_ms - counted_ms)
                self._show_alert()
            counted_ms = now_ms
            # Only a restart frees a thread that hangs in a driver.
            hung = time.monotonic() - self._source_returned_at > HUNG_SECONDS
            if now_ms - reassured_ms >= 1000 and not hung:
                systemd.notify("WATCHDOG=1")
                reassured_ms = now_ms

    def _receive(self, link: Link | None, data: bytes) -> None:
        with self._lock:
            if link and not self._stopping:
                self._headband.receive(link, data)
                self._show_alert()

    def _show_alert(self) -> None:
        if self._headband.alerting() != self._alerting:
            self._alerting = not self._alerting
            for output in self._outputs:
                output.show_alert(self._alerting)
        if self._headband.warning() != self._warning:
            self._warning = not self._warning
            for output in self._outputs:
                output.show_warning(self._warning)

    def _open_source(self) -> None:
        self._input = codes.ELECTRODES
        self._is_open = True  # a source that opened in part is closed too
        self._source.open()
        self._sampled_at = time.monotonic()

    def _close_source(self) -> None:
        if self._is_open:
            self._is_open = False
            self._source.close()

    def _pump(self) -> None:
        while not self._stopping:
            try:
                self._pump_once()
            except SourceEnded:
                self._wait_for_readers(0)
                self.stop()
            except SourceLost as loss:
                self._recover(loss)
            self._source_returned_at = time.monotonic()

    def _pump_once(self) -> None:
        if not self._is_open:
            self._open_source()
        if self._input != self._headband.input:
            self._input = self._headband.input
            self._source.select(self._input)
        if not self._source.is_live:
            self._wait_for_readers(_BACKLOG_BYTES)
        block = self._source.read()
        if block:
            with self._lock:
                self._headband.take(*block, self._input)
                self._show_alert()
            self._sampled_at = time.monotonic()
            if self._complaint:
                self._complaint = ""
                log(f"{self._source.name} is back")
        elif self._source.is_live and time.monotonic() - self._sampled_at > STALL_SECONDS:
            raise SourceLost(f"{self._source.name} sends no samples", codes.ADC_STALLED)

    def _wait_for_readers(self, backlog: int) -> None:
        while not self._stopping and any(output.backlog > backlog for output in self._outputs):
            time.sleep(0.002)

    def _recover(self, loss: SourceLost) -> None:
        with self._lock:
            self._headband.source_failed(loss.cause, loss.detail)
            self._show_alert()
        if str(loss) != self._complaint:
            self._complaint = str(loss)
            log(f"warning: {loss} (trying again)")
        self._close_source()
        again_at = time.monotonic() + REOPEN_SECONDS
        while not self._stopping and time.monotonic() < again_at:
            time.sleep(_TICK_SECONDS)
