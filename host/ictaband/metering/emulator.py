"""The meter's other process. It alone loads unicorn, and it imports nothing of Ictaband.

Requests and replies are pickles on the pipes from and to the parent.
"""

import pickle
import signal
import sys
from collections.abc import Sequence
from typing import Any

import unicorn
from unicorn import arm_const as arm

PAGE = 0x1000
# Addresses that no linker script for a small Cortex-M uses.
RETURN_ADDRESS = 0x1E00_0000
STACK_START, STACK_SIZE = 0x6100_0000, 0x4_0000
PAINT = bytes.fromhex("a55ac33c")
WORD_MASK = 0xFFFF_FFFF
ARGUMENT_REGISTERS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)


class Fault(Exception):
    """The program did something that stops a real processor too. Carries the address."""


class Emulator:
    def load(self, cpu: str, sections: Sequence[tuple[int, int, bytes, bool]]) -> None:
        # UC_MODE_MCLASS would select a Cortex-M33, whatever model is asked for.
        self.core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        m0 = cpu == "cortex-m0"
        self.core.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M0 if m0 else arm.UC_CPU_ARM_CORTEX_M4)
        self.pages: set[int] = set()
        self.map(RETURN_ADDRESS, PAGE)
        self.map(STACK_START, STACK_SIZE)
        self.write(STACK_START, PAINT * (STACK_SIZE // len(PAINT)))
        for address, size, content, _ in sections:
            self.map(address, size)
            self.write(address, content)
        self.blocks: dict[int, list[int]] = {}  # address and size -> [instructions, runs]
        self.executed = self.limit = 0
        self.core.hook_add(unicorn.UC_HOOK_BLOCK, self._count)

    def map(self, address: int, size: int) -> None:
        """Sections may share their first and last page with what is already there."""
        first, last = address // PAGE, (address + size - 1) // PAGE
        first, last = first + (first in self.pages), last - (last in self.pages)
        if first <= last:
            self.core.mem_map(first * PAGE, (last - first + 1) * PAGE)
            self.pages.update(range(first, last + 1))

    def write(self, address: int, content: bytes) -> None:
        self.core.mem_write(address, content)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.core.mem_read(address, size))

    def _count(self, core: Any, address: int, size: int, _: object) -> None:
        block = self.blocks.get(address << 16 | size)
        if block is None:
            block = self.blocks[address << 16 | size] = [_instructions(self.read(address, size)), 0]
        block[1] += 1
        self.executed += block[0]
        if self.executed > self.limit:
            core.emu_stop()

    def call(
        self, address: int, calls: Sequence[Sequence[int]], limit: int
    ) -> list[tuple[int, int]]:
        self.limit = limit
        return [self._call_once(address, [word & WORD_MASK for word in each]) for each in calls]

    def _call_once(self, address: int, words: list[int]) -> tuple[int, int]:
        core, spilled = self.core, words[len(ARGUMENT_REGISTERS) :]
        stack = STACK_START + STACK_SIZE - 8 * ((len(spilled) + 1) // 2)
        if spilled:
            self.write(stack, b"".join(word.to_bytes(4, "little") for word in spilled))
        for register, word in zip(ARGUMENT_REGISTERS, words, strict=False):
            core.reg_write(register, word)
        core.reg_write(arm.UC_ARM_REG_SP, stack)
        core.reg_write(arm.UC_ARM_REG_LR, RETURN_ADDRESS | 1)
        self.executed = 0
        try:
            core.emu_start(address | 1, RETURN_ADDRESS)
        except unicorn.UcError as error:
            raise Fault(str(error), core.reg_read(arm.UC_ARM_REG_PC)) from error
        if (stopped_at := core.reg_read(arm.UC_ARM_REG_PC)) != RETURN_ADDRESS:
            raise Fault(f"no return after {self.executed:,} instructions", stopped_at)
        result = core.reg_read(arm.UC_ARM_REG_R0)
        return result - (result >> 31 << 32), self.executed

    def stack_bytes(self) -> int:
        stack = memoryview(self.read(STACK_START, STACK_SIZE)).cast("I")
        paint = int.from_bytes(PAINT, sys.byteorder)
        return STACK_SIZE - 4 * next((i for i, w in enumerate(stack) if w != paint), len(stack))

    def take_profile(self) -> list[tuple[int, int]]:
        profile = [(key >> 16, count * runs) for key, (count, runs) in self.blocks.items()]
        self.blocks.clear()
        return profile


def _instructions(code: bytes) -> int:
    """A Thumb instruction takes two halfwords when its first five bits are 11101 or more."""
    count = offset = 0
    while offset < len(code):
        offset += 4 if code[offset + 1] >= 0b11101000 else 2
        count += 1
    return count


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    emulator = Emulator()
    while True:
        try:
            method, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        reply: tuple[object, ...]
        try:
            reply = (None, getattr(emulator, method)(*arguments))
        except Fault as fault:
            reply = fault.args
        except unicorn.UcError as error:
            reply = (str(error), None)
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
