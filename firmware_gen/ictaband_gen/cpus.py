"""The compiler flags of each processor, for images and for benchmarks that must match them."""

from collections.abc import Mapping

CPUS: Mapping[str, tuple[str, ...]] = {
    "cortex-m0": ("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0"),
    "cortex-m4": ("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m4"),
    "cortex-m4f": ("-target", "thumb-freestanding-eabihf", "-mcpu=cortex_m4+vfp4d16sp"),
}

OPTIMISATION = "-O2"

BARE_METAL = (
    "-g",  # without it, zig strips the symbols
    "-ffreestanding",
    "-ffunction-sections",
    "-fdata-sections",
    "-fomit-frame-pointer",
    "-fno-unwind-tables",
    "-Wl,--gc-sections",
)
