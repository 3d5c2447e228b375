/* Spectra in integers: a real FFT with block scaling, a cosine for tapers, and a logarithm. */
#ifndef ICTA_FFT_H
#define ICTA_FFT_H

#include <stdint.h>

#define ICTA_FFT_MAX_BITS 9
#define ICTA_FFT_TURN (1u << ICTA_FFT_MAX_BITS)

/* cos(2 pi step / ICTA_FFT_TURN) in Q30, for any step. */
int32_t icta_fft_cos(unsigned step);

/* The transform of 2^bits real values of any size, in place; bits is 2 to ICTA_FFT_MAX_BITS.
 * Afterwards x[0] is bin 0, x[1] is the Nyquist bin, and x[2 k], x[2 k + 1] are the real and
 * imaginary parts of bin k. No bin's magnitude is above 2^30 by more than rounding.
 * Gives the exponent: the true bins are these times 2^exponent. */
int icta_fft_real(int32_t *x, int bits);

/* The power of bin k, which is neither 0 nor the Nyquist bin. It is below 2^61. */
static inline uint64_t icta_fft_power(const int32_t *x, int k)
{
    return (uint64_t)((int64_t)x[2 * k] * x[2 * k] + (int64_t)x[2 * k + 1] * x[2 * k + 1]);
}

/* log2(x) in Q12, within 0.0004. 0 counts as 1. */
int32_t icta_fft_log2(uint64_t x);

#endif
