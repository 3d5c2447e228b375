"""What the rivals' C needs from a build."""

# For an M4, clang splits a fused multiply-add to save a cycle, which would count against them.
FUSED_MULTIPLY_ADD = "-mcpu=cortex_m4+vfp4d16sp-slowfpvfmx-slowfpvmlx"

# The headers that they include. zig's runtime has the functions.
LIBC = dict.fromkeys(["stdio.h", "stdlib.h"], "") | {
    "string.h": """\
#include <stddef.h>
void *memcpy(void *, const void *, size_t), *memset(void *, int, size_t);
#define memcpy __builtin_memcpy
""",
    "math.h": """\
#pragma once
#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")
#define fabsf __builtin_fabsf
#define sqrtf __builtin_sqrtf
float expf(float), logf(float);
static inline float tanhf(float x) { return 1 - 2 / (expf(2 * x) + 1); }
""",
}
