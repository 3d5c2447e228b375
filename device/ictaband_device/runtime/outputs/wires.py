"""The protocol on a serial port, or on a socket that only this machine can reach."""

import socket
import threading
import time
from contextlib import suppress

import serial

from ictaband_device.errors import IctabandError
from ictaband_device.portable.link import Link
from ictaband_device.protocol import BAUD_RATE
from ictaband_device.runtime.outputs.output import (
    FLUSH_SECONDS,
    POLL_SECONDS,
    Output,
    Receive,
    SendBuffer,
    Spawn,
)
from ictaband_device.runtime.service import log


class _Wire(Output):
    """A reader and a writer around a pipe that may come and go."""

    def __init__(self) -> None:
        self._buffer = SendBuffer()
        self._threads: list[threading.Thread] = []
        self.link = Link(self._buffer.put, wired=True)

    def start(self, receive: Receive, spawn: Spawn) -> None:
        def keep_reading() -> None:
            while not self._buffer.closed:
                if data := self._read():
                    receive(data)

        def keep_writing() -> None:
            while data := self._buffer.take():
                self._write(data)

        self._threads = [spawn(keep_writing), spawn(keep_reading)]

    def close(self) -> None:
        self._buffer.close()
        for thread in self._threads:
            thread.join(FLUSH_SECONDS)
        self._release()

    def _read(self) -> bytes:
        """Wait up to POLL_SECONDS for bytes, and mend the pipe if it is broken."""
        raise NotImplementedError

    def _write(self, data: bytes) -> None:
        """Bytes that cannot be sent are dropped: events are repeated until acknowledged."""
        raise NotImplementedError

    def _release(self) -> None:
        raise NotImplementedError


class SerialPort(_Wire):
    """A port that vanishes is opened again. With `wait`, it may be missing at the start too."""

    def __init__(self, url: str, wait: bool = False) -> None:
        super().__init__()
        self._url = url
        self._wait = wait
        self._port: serial.Serial | None = None
        self._writing = threading.Lock()

    def open(self) -> None:
        try:
            self._connect()
        except (OSError, ValueError) as error:
            cause = getattr(error.__context__, "strerror", None) or error
            problem = f"cannot open port {self._url}: {cause}; check the name and your permissions"
            if not self._wait or isinstance(error, ValueError):
                raise IctabandError(problem) from error
            log(f"warning: {problem} (trying again)")

    def _connect(self) -> None:
        self._port = serial.serial_for_url(
            self._url, BAUD_RATE, timeout=POLL_SECONDS, write_timeout=FLUSH_SECONDS, exclusive=True
        )

    def _read(self) -> bytes:
        if self._port is None:
            time.sleep(5 * POLL_SECONDS)
            with suppress(OSError):
                self._connect()
                log(f"port {self._url} is open")
            return b""
        try:
            return self._port.read(max(1, self._port.in_waiting))
        except OSError as error:
            log(f"warning: lost port {self._url}: {error} (trying again)")
            self._release()
            return b""

    def _write(self, data: bytes) -> None:
        with self._writing, suppress(OSError):
            if self._port:
                self._port.write(data)

    def _release(self) -> None:
        with self._writing, suppress(OSError):
            port, self._port = self._port, None
            if port:
                port.close()


class LoopbackPort(_Wire):
    """socket://127.0.0.1:PORT, for one host at a time. Port 0 takes any that is free."""

    def __init__(self, number: int, announce: bool = True) -> None:
        super().__init__()
        self.number = number
        self._announce = announce
        self._peer: socket.socket | None = None

    def open(self) -> None:
        if not 0 <= self.number <= 65535:
            raise IctabandError(f"--listen {self.number} is no port; give 0 to 65535")
        try:
            self._server = socket.create_server(("127.0.0.1", self.number))
        except OSError as error:
            raise IctabandError(
                f"cannot listen on port {self.number}: {error.strerror}; choose another"
            ) from error
        self._server.settimeout(POLL_SECONDS)
        self.number = self._server.getsockname()[1]
        if self._announce:
            log(f"listening on socket://127.0.0.1:{self.number}")

    def _read(self) -> bytes:
        try:
            if self._peer is None:
                peer = self._server.accept()[0]
                peer.settimeout(POLL_SECONDS)
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._peer = peer
            if data := self._peer.recv(4096):
                return data
        except TimeoutError:
            return b""
        except OSError:
            pass
        self._hang_up()
        return b""

    def _write(self, data: bytes) -> None:
        if peer := self._peer:
            with suppress(OSError):
                peer.sendall(data)

    def _hang_up(self) -> None:
        peer, self._peer = self._peer, None
        if peer:
            peer.close()

    def _release(self) -> None:
        self._hang_up()
        self._server.close()
