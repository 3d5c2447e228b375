/* Integer helpers. Each uses the Cortex-M4's DSP instructions where they exist, and gives the
 * same bits without them. Shifting a negative number right is taken to round down. */
#ifndef ICTA_DSP_H
#define ICTA_DSP_H

#include <stddef.h>
#include <stdint.h>

#if defined(__ARM_FEATURE_SIMD32) && defined(__GNUC__) && !defined(__ARM_BIG_ENDIAN)
#define ICTA_DUAL_MAC 1
#include <arm_acle.h>
#endif

/* Hints that trade flash for instructions. An M0 has too few registers to gain from most
 * unrolling, so ICTA_UNROLL_WIDE loops stay rolled there. */
#if defined(__clang__) && defined(__arm__)
#define ICTA_UNROLL _Pragma("clang loop unroll(full)")
#define ICTA_ROLLED _Pragma("clang loop unroll(disable)")
#else
#define ICTA_UNROLL
#define ICTA_ROLLED
#endif

#ifdef ICTA_DUAL_MAC
#define ICTA_UNROLL_WIDE ICTA_UNROLL
#else
#define ICTA_UNROLL_WIDE ICTA_ROLLED
#endif

#ifdef __GNUC__
#define ICTA_OUT_OF_LINE __attribute__((noinline))
#else
#define ICTA_OUT_OF_LINE
#endif

#ifdef ICTA_DUAL_MAC
/* Two neighbouring samples in one word; the M4 loads it from any even address. */
static inline int32_t icta_pair(const int16_t *x)
{
    int32_t pair;
    __builtin_memcpy(&pair, x, sizeof pair);
    return pair;
}
#endif

/* sum + a[0] b[0] + a[1] b[1]. The caller rules out overflow. */
static inline int32_t icta_mac2(int32_t sum, const int16_t *a, const int16_t *b)
{
#ifdef ICTA_DUAL_MAC
    return __smlad(icta_pair(a), icta_pair(b), sum);
#else
    return sum + a[0] * b[0] + a[1] * b[1];
#endif
}

/* sum + a[0] b[1] - a[1] b[0]. The caller rules out overflow. */
static inline int32_t icta_cross2(int32_t sum, const int16_t *a, const int16_t *b)
{
#ifdef ICTA_DUAL_MAC
    return __smlsdx(icta_pair(a), icta_pair(b), sum);
#else
    return sum + a[0] * b[1] - a[1] * b[0];
#endif
}

static inline uint32_t icta_abs(int32_t x)
{
    return x < 0 ? 0u - (uint32_t)x : (uint32_t)x;
}

static inline uint32_t icta_least(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static inline uint32_t icta_most(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

static inline int32_t icta_clamp(int32_t x, int32_t low, int32_t high)
{
    return x < low ? low : x > high ? high : x;
}

/* Volatile, or the compiler would call libc's memset. */
static inline void icta_clear(void *object, size_t size)
{
    ICTA_ROLLED
    for (size_t byte = 0; byte < size; byte++) {
        ((volatile unsigned char *)object)[byte] = 0;
    }
}

static inline void icta_clear_words(uint32_t *words, size_t count)
{
    ICTA_ROLLED
    while (count-- != 0) {
        *(volatile uint32_t *)words++ = 0;
    }
}

static inline int16_t icta_saturate(int32_t x)
{
    return (int16_t)(x > INT16_MAX ? INT16_MAX : x < INT16_MIN ? INT16_MIN : x);
}

/* Into 11 bits, so that 2,047 products can be summed. */
static inline int16_t icta_clip11(int32_t x)
{
    return (int16_t)(x > 1023 ? 1023 : x < -1024 ? -1024 : x);
}

/* x must not be 0. */
static inline int icta_leading_zeros(uint32_t x)
{
#if defined(__GNUC__) && (!defined(__arm__) || defined(__ARM_FEATURE_CLZ))
    return __builtin_clz(x);
#else
    int zeros = 0;
    ICTA_UNROLL
    for (int width = 16; width > 0; width /= 2) {
        if (x >> (32 - width) == 0) {
            x <<= width;
            zeros += width;
        }
    }
    return zeros;
#endif
}

static inline int icta_count_bits(uint32_t x)
{
    int count = 0;
    for (; x != 0; x &= x - 1) {
        count++;
    }
    return count;
}

/* How far x must be shifted right to fit in `bits`. */
static inline int icta_excess_bits(uint32_t x, int bits)
{
    const int excess = 32 - icta_leading_zeros(x | 1u) - bits;
    return excess > 0 ? excess : 0;
}

/* log2(x + 1) in Q8, within 0.012. x must be below 2^32 - 1. */
static inline int32_t icta_log2(uint32_t x)
{
    const int zeros = icta_leading_zeros(x + 1);
    const int32_t fraction = (int32_t)((x + 1) << zeros >> 21 & 1023u); /* Q10 */
    const int32_t bulge = fraction * (1024 - fraction) * 355 >> 20;
    return (31 - zeros) * 256 + ((fraction + bulge + 2) >> 2);
}

/* part / whole with 1 to 15 fraction bits, at most INT16_MAX, without a 64-bit division. */
static inline int16_t icta_ratio(uint32_t part, uint32_t whole, int fraction_bits)
{
    const int room = icta_leading_zeros(part | 1u);
    const int raise = room < fraction_bits ? room : fraction_bits;
    const uint32_t divisor = whole >> (fraction_bits - raise);
    const uint32_t ratio = divisor != 0 ? (part << raise) / divisor : INT16_MAX;
    return (int16_t)(ratio < INT16_MAX ? ratio : INT16_MAX);
}

#endif
