"""The virtual board's `machine`, and its `time` and `os.urandom`. This runs in MicroPython.

The ADS1299 and the host are in the parent process. To spare a round trip for each sample, the
parent clocks frames out of the chip in advance, and `SPI.readinto` checks that it reads them so.
"""

import json
import random

import parent

_TICKS_PERIOD = 1 << 30
_FRAME_US = 4000


def _ask(*request):
    return json.loads(parent.ask(json.dumps(request)))


class Time:
    """It passes only in sleeps and with the frames that are played."""

    now_us = 0

    def ticks_ms(self):
        # Twenty seconds before they wrap, so that every replay sees that happen.
        return (self.now_us // 1000 - 20_000) % _TICKS_PERIOD

    def ticks_us(self):
        return self.now_us % _TICKS_PERIOD

    def ticks_diff(self, later, earlier):
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    def sleep_us(self, microseconds):
        self.now_us += microseconds

    def sleep_ms(self, milliseconds):
        self.now_us += 1000 * milliseconds


class Os:
    def urandom(self, count):
        return bytes(random.getrandbits(8) for _ in range(count))

    def __getattr__(self, name):
        import uos

        return getattr(uos, name)


class _Board:
    def __init__(self):
        self.time = Time()
        self.wiring = _ask("wiring")
        self.levels = {self.wiring["drdy"]: 1}
        self.handler = None
        self.frame = self.received = self.sent = b""

    def exchange(self, busy):
        """Trade bytes with the host, and play the frames that are due."""
        alert = self.levels.get(self.wiring["alert"], 0)
        received, frames, late = _ask("exchange", self.time.now_us, self.sent.hex(), alert, busy)
        self.sent = b""
        self.received += bytes.fromhex(received)
        calls = 0
        for at, frame in enumerate(frames):
            self.time.now_us += _FRAME_US
            if frame:
                self.frame = bytes.fromhex(frame)
                self.levels[self.wiring["drdy"]] = 0
                calls += 1
            # A soft interrupt's calls queue up while the interpreter is busy.
            while calls and at >= late and self.handler:
                self.handler(Pin(self.wiring["drdy"]))
                calls -= 1

    def is_selected(self):
        return self.levels.get(self.wiring["cs"]) == 0


board = _Board()


def unique_id():
    return b"virtual"


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING = 0, 1, 1, 2

    def __init__(self, number, mode=None, pull=None, *, value=None):
        self._number = number
        self.value(value)

    def value(self, level=None):
        if level is not None:
            board.levels[self._number] = int(level)
        return board.levels.get(self._number, 0)

    def irq(self, handler, trigger=None):
        if self._number == board.wiring["drdy"]:
            board.handler = handler if trigger == Pin.IRQ_FALLING else None


class SPI:
    def __init__(self, number, *, baudrate, polarity, phase, sck, mosi, miso):
        self._bus = (2 * polarity + phase, baudrate)

    def write_readinto(self, data, answer):
        if board.is_selected():
            answer[:] = bytes.fromhex(_ask("spi", board.time.now_us, *self._bus, data.hex()))

    def readinto(self, frame, write=0):
        if write or not board.is_selected() or len(frame) != len(board.frame):
            raise OSError("a frame must be read whole, with CS and DIN low")
        frame[:] = board.frame
        board.levels[board.wiring["drdy"]] = 1


class UART:
    def __init__(self, number, *, baudrate, tx, rx, rxbuf, txbuf, timeout):
        self._room = txbuf

    def any(self):
        return len(board.received)

    def read(self, count):
        data, board.received = board.received[:count], board.received[count:]
        return data or None

    def txdone(self):
        return not board.sent

    def write(self, data):
        board.sent += data[: self._room]
        return min(len(data), self._room)

    def deinit(self):
        pass
