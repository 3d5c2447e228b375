"""Building and metering cmsis_sync.c. CMSIS-DSP comes from the cmsisdsp source package."""

import hashlib
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictaband.metering import Meter, compile_program
from ictaband_gen.recipes import get_recipe
from ictaband_gen.toolchain import cache_folder
from rivals.building import FUSED_MULTIPLY_ADD, LIBC
from rivals.numpy_sync import (
    BASELINE_HOPS,
    DECIMATION,
    HOP,
    LOW_PASS,
    RATE,
    Array,
    high_pass,
    morlet,
    paper_filters,
)

VERSION = "1.10.3"
_SHA256 = "307d32298faa7c58db912851027fce35f886fec7eb1a27c4b309ce1a97f47519"
_KERNELS = (
    "arm_biquad_cascade_df2T_f32.c",
    "arm_cmplx_dot_prod_f32.c",
    "arm_fir_decimate_f32.c",
    "arm_fir_f32.c",
)
_FLAGS = (
    "-w",
    "-O3",  # this and the next as CMSIS-DSP's README advises
    "-ffast-math",
    "-DARM_MATH_LOOPUNROLL",
    "-D__GNUC_PYTHON__",  # does without CMSIS-Core, which the f32 kernels do not need
    FUSED_MULTIPLY_ADD,
)


class Design(NamedTuple):
    """How a hop is processed, and by how many frames each feature lags the hop's end."""

    ticks: int
    phases: int
    sections: Array
    wavelet: Array
    lags: tuple[int, int]


class Measured(NamedTuple):
    """`features` has a row a hop; the count is over the hops after the baseline."""

    features: Array
    instructions_per_second: int
    ram_bytes: int
    flash_bytes: int


def core_wavelet() -> Array:
    """The taps that the core uses at 50 Hz."""
    wavelet = get_recipe("sync").wavelet
    return np.array([tap / 2**15 for tap in map(complex, wavelet.real, wavelet.imaginary)])


DESIGNS = {
    "the paper's method": Design(HOP, HOP, paper_filters(), morlet(), (62, 0)),
    "with a decimating FIR": Design(HOP, HOP // DECIMATION, paper_filters(), morlet(), (64, 0)),
    "the core's design": Design(25, 12, high_pass(RATE / DECIMATION), core_wavelet(), (74, 9)),
}


def library(archive: Path | None) -> dict[str, str]:
    """CMSIS-DSP's headers and kernels by file name. With no archive, pip fetches it once."""
    if archive is None:
        archive = cache_folder() / f"cmsisdsp-{VERSION}.tar.gz"
        fetch = ["download", "--quiet", "--no-deps", "--no-binary=cmsisdsp", f"cmsisdsp=={VERSION}"]
        if not archive.exists():
            subprocess.run([sys.executable, "-m", "pip", *fetch, "-d", archive.parent], check=False)
    if not archive.is_file() or hashlib.sha256(archive.read_bytes()).hexdigest() != _SHA256:
        sys.exit(f"{archive} is not the source package of cmsisdsp {VERSION}; give --cmsis-dsp")
    sources = {}
    with tarfile.open(archive) as package:
        for member in package:
            parts = member.name.split("/")[1:]
            is_header = parts[:1] in (["Include"], ["PrivateInclude"])
            is_kernel = parts[:1] == ["Source"] and parts[-1] in _KERNELS
            if (is_header or is_kernel) and (file := package.extractfile(member)):
                sources["/".join(parts[1:]) if is_header else parts[-1]] = file.read().decode()
    return sources


def _table(values: Array) -> str:
    return "{" + ", ".join(f"{value:.9e}f" for value in np.ravel(values)) + "}"


def _tables(design: Design, channels: int) -> str:
    # CMSIS-DSP wants b0 b1 b2 -a1 -a2 of each section.
    sections = np.delete(design.sections, 3, axis=1) * [1, 1, 1, -1, -1]
    return f"""\
#define CHANNELS {channels}
#define TICKS {design.ticks}
#define PHASES {design.phases}
static const float low_pass[] = {_table(LOW_PASS)};
static const float sections[] = {_table(sections)};
static const float wavelet[2][{len(design.wavelet)}] = {{
    {_table(design.wavelet.real)}, {_table(design.wavelet.imag)}}};
"""


def measure(design: Design, counts: Array, cmsis_dsp: dict[str, str]) -> Measured:
    """Run frames x channels through the design on an emulated Cortex-M4F."""
    sources = {
        **LIBC,
        **cmsis_dsp,
        "tables.h": _tables(design, counts.shape[1]),
        "cmsis_sync.c": Path(__file__).with_name("cmsis_sync.c").read_text(encoding="utf-8"),
    }
    program = compile_program(sources, ["take_hop"], cpu="cortex-m4f", flags=_FLAGS)
    hops, stride = len(counts) // HOP, counts[:HOP].nbytes
    with Meter(program) as meter:
        frames, features = meter.allocate(counts), meter.allocate(8 * hops)
        arguments = ((frames + hop * stride, features + 8 * hop) for hop in range(hops))
        calls = [call.instructions for call in meter.call_each("take_hop", arguments)]
        return Measured(
            meter.read(features, "<f4", 2 * hops).reshape(hops, 2),
            round(np.mean(calls[BASELINE_HOPS:]) * RATE / HOP),
            program.ram_bytes + meter.stack_bytes,
            program.flash_bytes,
        )
