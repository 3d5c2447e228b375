"""Count the instructions, stack, flash and RAM of C functions on an emulated Cortex-M.

    program = compile_program(sources, ["total"], cpu="cortex-m0")
    with Meter(program) as meter:
        values = meter.allocate(numpy.arange(8, dtype="<i2"))
        call = meter.call("total", values, 8)
        print(call.result, call.instructions, meter.stack_bytes, program.flash_bytes)

The counts are instructions, not cycles: the emulator knows no pipeline or wait states.
"""

from ictaband.metering.meter import Call, Meter
from ictaband.metering.program import Program, compile_program
from ictaband_gen.cpus import CPUS

__all__ = ["CPUS", "Call", "Meter", "Program", "compile_program"]
