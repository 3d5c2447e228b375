"""One connection to a host: its frames (see docs/protocol.md) and its streams."""

import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LONGEST_RUN = 254
_LONGEST_FRAME = 1200  # a full Inject, stuffed


def frame(body: bytes) -> bytes:
    """The bytes that carry `body`."""
    parts = [b"\0"]
    for run in (body + struct.pack("<I", crc32(body))).split(b"\0"):
        while len(run) >= _LONGEST_RUN:
            parts.append(b"\xff" + run[:_LONGEST_RUN])
            run = run[_LONGEST_RUN:]
        parts.append(bytes((len(run) + 1,)) + run)
    parts.append(b"\0")
    return b"".join(parts)


def counted(data: bytes) -> bytes:
    """A field of type `bytes` or `text`."""
    return struct.pack("<H", len(data)) + data


def _body(stuffed: bytes) -> bytes:
    """Empty unless `stuffed` is an intact frame."""
    parts = []
    at = 0
    while at < len(stuffed):
        code = stuffed[at]
        parts.append(stuffed[at + 1 : at + code])
        at += code
        if code <= _LONGEST_RUN and at < len(stuffed):
            parts.append(b"\0")
    plain = b"".join(parts)
    whole = at == len(stuffed) <= _LONGEST_FRAME
    return plain[:-4] if whole and struct.pack("<I", crc32(plain[:-4])) == plain[-4:] else b""


class Link:
    """`send` takes a whole frame or drops it, and never waits.

    Only a `wired` link may start tests. A link that never `acknowledges` gets each event once.
    """

    def __init__(
        self, send: "Callable[[bytes], object]", wired: bool, acknowledges: bool = True
    ) -> None:
        self.send = send
        self.wired = wired
        self.acknowledges = acknowledges
        self.streams = 0
        self._unfinished = b""

    def bodies(self, data: bytes) -> "list[bytes]":
        """The intact messages that `data` completes."""
        stretches = (self._unfinished + data).split(b"\0")
        self._unfinished = stretches.pop()[: _LONGEST_FRAME + 1]
        return [body for body in map(_body, stretches) if body]
