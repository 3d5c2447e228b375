import numpy as np
import pytest

from ictaband.metering import Meter, Program, compile_program
from ictaband_device.errors import IctabandError

SOURCE = r"""
#include <stdint.h>
int32_t calls = 40;
int32_t last[25];
static const int16_t table[500] = {7, 8, [499] = 9};

/* Three instructions a turn, one of them four bytes long, and one to return. */
__attribute__((naked)) void spin(uint32_t turns)
{
    __asm__(".syntax unified\n1: dmb\n subs r0, #1\n bne 1b\n bx lr");
}
__attribute__((noinline)) int32_t look_up(int index) { return table[index]; }
int32_t total(const int16_t *values, int count, int a, int b, int fifth, int32_t *out)
{
    int32_t sum = a + b + fifth;
    for (int i = 0; i < count; i++) sum += values[i] * look_up(i);
    last[calls++ - 25] = *out = sum;
    return -sum;
}
int deep(void)
{
    volatile uint8_t room[1000];
    for (int i = 0; i < 1000; i++) room[i] = 1;
    return room[5];
}
void halve(float *value) { *value *= 0.5f; }
const char unused[9000] = {1};
"""


def build(cpu="cortex-m4", keep=("total", "spin", "deep", "last")):
    return compile_program({"a.c": SOURCE}, keep, cpu=cpu)


@pytest.fixture(params=["cortex-m4", "cortex-m0"])
def meter(request):
    with Meter(build(request.param)) as meter:
        yield meter


def test_counts_are_those_of_the_assembly_listing(meter):
    calls = meter.call_each("spin", [[1], [1000], [1]])
    assert [call.instructions for call in calls] == [4, 3001, 4]


def test_arguments_results_and_variables_pass_through(meter):
    values, out = meter.allocate(np.array([2, -1], "<i2")), meter.allocate(4)
    assert meter.call("total", values, 2, 100, -10, 1000, out).result == -1096
    assert meter.read(out, "<i4").tolist() == [1096]
    assert meter.read("last", "<i4", 25)[15] == 1096


def test_the_profile_adds_up_and_starts_afresh(meter):
    call = meter.call("total", meter.allocate(200), 100, 0, 0, 0, meter.allocate(4))
    profile = meter.take_profile()
    assert set(profile) == {"total", "look_up"}
    assert sum(profile.values()) == call.instructions
    assert meter.take_profile() == {}


def test_the_stack_peak_is_the_deepest_call(meter):
    assert meter.stack_bytes == 0
    meter.call("deep")
    meter.call("spin", 1)
    assert 1000 <= meter.stack_bytes <= 1032


def test_sizes_leave_out_what_nothing_uses():
    assert 1000 < build().flash_bytes < 1600
    assert build().ram_bytes == 104


def test_a_fault_or_an_endless_call_names_the_function(meter):
    with pytest.raises(IctabandError, match="in total: Invalid memory read"):
        meter.call("total", 0x5000_0000, 2, 0, 0, 0, 0)
    with pytest.raises(IctabandError, match="in spin: no return"):
        meter.call("spin", 0, limit=1000)


def test_the_fpu_is_on_where_there_is_one():
    counts = {}
    for cpu in ("cortex-m4f", "cortex-m4"):
        with Meter(build(cpu, ["halve"])) as meter:
            value = meter.allocate(np.float32([3]))
            counts[cpu] = meter.call("halve", value).instructions
            assert meter.read(value, "<f4")[0] == 1.5
    assert counts["cortex-m4f"] < 8 < counts["cortex-m4"]


def test_an_m0_refuses_m4_instructions():
    program = build()
    with Meter(Program("cortex-m0", program.sections, program.symbols)) as meter:
        buffer = meter.allocate(4)
        with pytest.raises(IctabandError, match="cortex-m0 stopped"):
            meter.call("total", buffer, 2, 0, 0, 0, buffer)


def test_a_file_that_is_no_elf_is_refused():
    with pytest.raises(IctabandError, match="give a linked ELF"):
        Program.from_elf(__file__)
