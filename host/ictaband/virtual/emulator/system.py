"""The clock, timers, watchdog, random numbers, AES and flash controller."""

import math
import os
from collections.abc import Callable

from ictaband.virtual.emulator.bus import Bus
from ictaband.virtual.emulator.cortex import Crash

POWER_RESETREAS = 0x4000_0400
RESET_BY_PIN, RESET_BY_WATCHDOG = 1, 2
CLOCK_HFCLKSTARTED = 0x4000_0100
_CLOCK = 0x4000_0000
_TIMER0, _TIMER1 = 0x4000_8000, 0x4000_9000
_RNG, _ECB, _WDT, _NVMC = 0x4000_D000, 0x4000_E000, 0x4001_0000, 0x4001_E000
_RELOAD = 0x6E52_4635


class System:
    """`storage` is the flash after the image, which outlives a reset."""

    def __init__(
        self, bus: Bus, clock: Callable[[], float], storage: bytearray, cause: int
    ) -> None:
        self.tick_at = self.bite_at = math.inf
        self._bus = bus
        self._clock = clock
        self._storage = storage
        self._cause = cause
        self._drawing = False
        bus.add_events(_CLOCK, 0x100)
        bus.add_task(_CLOCK, lambda: bus.signal(CLOCK_HFCLKSTARTED))
        bus.readers[POWER_RESETREAS] = lambda: self._cause
        bus.add_action(POWER_RESETREAS, self._clear_causes)

        bus.add(_TIMER0, 0x000, 0x040, 0x508, 0x510, 0x540)  # for cycles, so it stays at 0
        bus.add(_TIMER1, 0x200, 0x510, 0x540)
        bus.add_events(_TIMER1, 0x140)
        bus.add_task(_TIMER1, self._start_timer)

        bus.add(_WDT, 0x504, 0x50C)
        bus.add_task(_WDT, self._wind_watchdog)
        bus.add_action(_WDT + 0x600, self._feed_watchdog)

        bus.add(_RNG, 0x504, 0x508)
        bus.readers[_RNG + 0x100] = lambda: int(self._drawing)
        bus.add_action(_RNG + 0x100, lambda _: self._draw(self._drawing))
        bus.add_task(_RNG, lambda: self._draw(True))
        bus.add_task(_RNG + 0x004, lambda: self._draw(False))

        bus.add(_ECB, 0x504)
        bus.add_events(_ECB, 0x100)
        bus.add_task(_ECB, self._encrypt)

        bus.add(_NVMC, 0x504, 0x540)
        bus.values[_NVMC + 0x400] = 1
        bus.add_action(_NVMC + 0x508, self._erase)

    def tick(self) -> None:
        """The timer has reached its compare value."""
        self._bus.signal(_TIMER1 + 0x140)
        clears = self._bus.values[_TIMER1 + 0x200] & 1
        self.tick_at += self._timer_seconds(self._bus.values[_TIMER1 + 0x540] if clears else 2**16)

    def read_storage(self, address: int) -> int:
        """A word of the flash after the image."""
        at = address - self._bus.board.flash.stop
        return int.from_bytes(self._storage[at : at + 4], "little")

    def write_storage(self, address: int, value: int) -> None:
        """Programming can only clear bits."""
        if self._bus.values[_NVMC + 0x504] != 1:
            raise Crash(f"the program wrote flash at {address:#x} without enabling writes")
        at = address - self._bus.board.flash.stop
        self._storage[at : at + 4] = (self.read_storage(address) & value).to_bytes(4, "little")

    def _erase(self, address: int) -> None:
        at, page = address - self._bus.board.flash.stop, self._bus.board.chip.page
        if self._bus.values[_NVMC + 0x504] != 2 or at not in range(0, len(self._storage), page):
            raise Crash(f"the program erased {address:#x}: not enabled, or not the key's page")
        self._storage[at : at + page] = b"\xff" * page

    def _clear_causes(self, bits: int) -> None:
        self._cause &= ~bits

    def _timer_seconds(self, counts: int) -> float:
        return (counts << self._bus.values[_TIMER1 + 0x510]) / 16e6

    def _start_timer(self) -> None:
        self.tick_at = self._clock() + self._timer_seconds(
            self._bus.values[_TIMER1 + 0x540] % 2**16
        )

    def _wind_watchdog(self) -> None:
        if self._bus.values[_WDT + 0x50C] & 1:  # else it pauses in sleep, which is all the time
            self.bite_at = self._clock() + (self._bus.values[_WDT + 0x504] + 1) / 32768

    def _feed_watchdog(self, value: int) -> None:
        if value == _RELOAD and self.bite_at < math.inf:
            self._wind_watchdog()

    def _draw(self, running: bool) -> None:
        self._drawing = running
        self._bus.values[_RNG + 0x508] = os.urandom(1)[0]

    def _encrypt(self) -> None:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        address = self._bus.dma_address(_ECB + 0x504, 48)
        job = bytes(self._bus.cpu.read(address, 32))
        cipher = Cipher(algorithms.AES(job[:16]), modes.ECB()).encryptor()
        self._bus.cpu.write(address + 32, cipher.update(job[16:]))
        self._bus.signal(_ECB + 0x100)
