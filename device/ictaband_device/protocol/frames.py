"""Frames: a zero byte, COBS(body, CRC-32), a zero byte. See docs/protocol.md."""

import zlib

MAX_BODY = 8192  # bytes that any receiver on a host must accept
_CRC_BYTES = 4
_LONGEST_RUN = 254


def encode_frame(body: bytes) -> bytes:
    """The bytes that carry `body` (a type byte and its fields) over the wire."""
    if not 1 <= len(body) <= MAX_BODY:
        raise ValueError(f"a body of {len(body)} bytes is outside 1 to {MAX_BODY}")
    frame = bytearray(1)
    for run in (body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")).split(b"\0"):
        while len(run) >= _LONGEST_RUN:
            frame += b"\xff" + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        frame += bytes([len(run) + 1]) + run
    return bytes(frame + b"\0")


def _checked_body(stuffed: bytes, max_body: int) -> bytes | None:
    plain = bytearray()
    at = 0
    while at < len(stuffed):
        code = stuffed[at]
        plain += stuffed[at + 1 : at + code]
        at += code
        if code <= _LONGEST_RUN and at < len(stuffed):
            plain.append(0)
    body, crc = bytes(plain[:-_CRC_BYTES]), int.from_bytes(plain[-_CRC_BYTES:], "little")
    whole = at == len(stuffed) and 1 <= len(body) <= max_body
    return body if whole and zlib.crc32(body) == crc else None


class FrameParser:
    """Finds the intact frames in a byte stream, however it is cut up, in bounded memory."""

    def __init__(self, max_body: int = MAX_BODY) -> None:
        self.damaged = 0
        """How many stretches between zero bytes were no frame."""
        self._max_body = max_body
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The bodies of the frames that `data` completes."""
        *finished, unfinished = (self._unfinished + data).split(b"\0")
        # Whatever is cut here is already too long to pass as a frame.
        self._unfinished = unfinished[: 2 * self._max_body + 16]
        bodies = [_checked_body(stuffed, self._max_body) for stuffed in finished if stuffed]
        self.damaged += bodies.count(None)
        return [body for body in bodies if body is not None]
