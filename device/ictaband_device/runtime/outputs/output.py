"""What every output provides."""

import threading
from collections.abc import Callable

from ictaband_device.portable.link import Link

Receive = Callable[[bytes], None]
Spawn = Callable[[Callable[[], None]], threading.Thread]

POLL_SECONDS = 0.1
FLUSH_SECONDS = 2.0


class Output:
    """An output that speaks the protocol has a `link`."""

    link: Link | None = None

    @property
    def backlog(self) -> int:
        """Unwritten bytes for which a recording should wait."""
        return 0

    def open(self) -> None:
        """Claim the hardware, or raise IctabandError and hold nothing."""

    def start(self, receive: Receive, spawn: Spawn) -> None:
        """Begin to hand a host's bytes to `receive`, on threads from `spawn`."""

    def show_alert(self, alerting: bool) -> None:
        """Called when the wearer's alert begins or ends."""

    def show_warning(self, warning: bool) -> None:
        """The same for a predictor's warning."""

    def close(self) -> None:
        """Send what is left, within FLUSH_SECONDS, and release the hardware."""


class SendBuffer:
    """Frames on their way out. One that does not fit is dropped whole."""

    def __init__(self, limit: int = 16_384) -> None:
        self.size = 0
        self.dropped = 0
        self.closed = False
        self._limit = limit
        self._frames: list[bytes] = []
        self._changed = threading.Condition()

    def put(self, frame: bytes) -> None:
        with self._changed:
            if self.size + len(frame) > self._limit:
                self.dropped += 1
            else:
                self._frames.append(frame)
                self.size += len(frame)
                self._changed.notify()

    def take(self, wait: bool = True) -> bytes:
        """Everything so far. With `wait`, that is empty only after `close`."""
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self.closed or not wait)
            frames, self._frames, self.size = self._frames, [], 0
        return b"".join(frames)

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify()
