"""A whole board: the chip with an image in its flash, an ADS1299, and time."""

import os
from collections import deque
from collections.abc import Sequence

from ictaband.virtual.ads1299 import Ads1299
from ictaband.virtual.emulator.bus import PERIPHERALS, Bus
from ictaband.virtual.emulator.cortex import Cortex, Crash
from ictaband.virtual.emulator.radio import Radio
from ictaband.virtual.emulator.spi import Spi
from ictaband.virtual.emulator.system import RESET_BY_WATCHDOG, System
from ictaband.virtual.emulator.uart import Uart
from ictaband_gen.image import Image
from ictaband_gen.nrf_board import RAM_ORIGIN, NrfBoard

FRAMES_PER_SECOND = 250
_FICR = 0x1000_0000
_BOOT_FRAMES = 2 * FRAMES_PER_SECOND
_PAINT = 0xA5  # RAM is not zero at power-on
_MOST_INTERRUPTS_AT_ONCE = 20_000
_PACKETS_KEPT = 30_000


class Machine:
    """Time passes only in `step`, a frame at a time."""

    def __init__(self, board: NrfBoard, image: Image, inputs: int, common_reference: bool) -> None:
        self.board = board
        self.frames = 0
        self.sent = bytearray()
        self.packets: deque[tuple[float, int, bytes]] = deque(maxlen=_PACKETS_KEPT)
        self.complaints: list[str] = []
        self.storage = bytearray(b"\xff" * 2 * board.chip.page)
        self.adc = Ads1299(inputs, clock=self.seconds, common_reference=common_reference)
        self.main_loop_runs = True
        self.cpu = cpu = Cortex(board.chip.cpu)
        cpu.map(0, board.flash.stop, writable=False)
        cpu.write(0, b"\xff" * board.flash.stop)
        cpu.write(image.start, image.content)
        cpu.map(_FICR, 0x1000, writable=False)
        cpu.write(_FICR, (b"\xff" * 0xA4 + os.urandom(6)).ljust(0x1000, b"\xff"))
        cpu.map(RAM_ORIGIN, -(-(board.ram.stop - RAM_ORIGIN) // 0x400) * 0x400, writable=True)
        cpu.write(board.ram.start, bytes([_PAINT]) * len(board.ram))
        for start, size in (
            (PERIPHERALS, 0x2_0000),
            (0x5000_0000, 0x1000),
            (0xE000_0000, 0x1_0000),
        ):
            cpu.map_registers(
                start,
                size,
                lambda at: self.bus.read(at),
                lambda at, value: self.bus.write(at, value),
            )
        cpu.map_registers(
            board.flash.stop,
            len(self.storage),
            lambda at: self._system.read_storage(at),
            lambda at, value: self._system.write_storage(at, value),
        )

    def seconds(self) -> float:
        """Since the power came on."""
        return self.frames / FRAMES_PER_SECOND

    def reset(self, cause: int) -> None:
        """Reset the chip, but not the ADS1299."""
        self.bus = Bus(self.cpu, self.board, self._complain)
        self._system = System(self.bus, self.seconds, self.storage, cause)
        self.uart = Uart(self.bus, self.sent.extend)
        self.spi = Spi(self.bus, self.adc)
        Radio(self.bus, lambda channel, pdu: self.packets.append((self.seconds(), channel, pdu)))
        self.adc.deselect()
        self.main_loop_runs = self._alive = True
        try:
            self.cpu.boot(self.board.flash.start)
        except Crash as crash:
            self._crash(crash)
        self.settle()

    def await_converter(self) -> None:
        """Let time pass until the program has started the ADS1299, or should have."""
        starts = self.adc.starts
        for _ in range(_BOOT_FRAMES):
            if self.adc.starts != starts:
                return
            self.step(None)

    def step(self, counts: Sequence[int] | None) -> None:
        """Four milliseconds pass, and a conversion of `counts` ends if the ADS1299 is running."""
        self.frames += 1
        now = self.seconds() + 1e-6
        if now >= self._system.bite_at:
            self.reset(RESET_BY_WATCHDOG)
        try:
            if counts is not None and self.adc.convert(counts):
                self.spi.data_ready()
        except Crash as crash:
            self._crash(crash)
        if now >= self._system.tick_at:
            self._system.tick()
        self.settle()

    def receive(self, data: bytes) -> None:
        """Bytes arrive from the host."""
        for byte in data:
            try:
                self.uart.receive(byte)
            except Crash as crash:
                self._crash(crash)
            self.settle()

    def settle(self) -> None:
        """Take interrupts until none is due."""
        taken = 0
        try:
            while self._alive and (handler := self.bus.next_handler()) is not None:
                self.cpu.interrupt(handler, wake=self.main_loop_runs)
                if (taken := taken + 1) > _MOST_INTERRUPTS_AT_ONCE:
                    raise Crash("an interrupt never ends; its handler must clear the event")
        except Crash as crash:
            self._crash(crash)

    def is_on(self, output: str) -> bool:
        """Whether every pin of `alert` or `status` is driven to its active level."""
        pins = self.board.outputs[output]
        return bool(pins) and all(self.bus.drives(pin, level) for pin, level in pins)

    def stack_bytes(self) -> int:
        """The deepest that the stack has been: all above the longest untouched stretch of RAM."""
        ram = self.cpu.read(self.board.ram.start, len(self.board.ram))
        untouched = bytes([_PAINT]) * 1024
        return len(ram) - max(ram.rfind(untouched), 0) - len(untouched)

    def _complain(self, text: str) -> None:
        if text not in self.complaints:
            self.complaints.append(text)

    def _crash(self, crash: Crash) -> None:
        self._alive = False  # until the watchdog bites
        self._complain(str(crash))
