/* Gaussian peaks in a flattened log spectrum. */
#ifndef ICTA_PEAKS_H
#define ICTA_PEAKS_H

#include "icta_dsp.h"

/* Bins 2 to 81 of 512 at 250 Hz, which is 0.98 to 39.6 Hz. */
#define ICTA_FIT_FIRST_BIN 2
#define ICTA_FIT_BINS 80
#define ICTA_MOST_PEAKS 16

typedef struct {
    int32_t centre; /* bins from the first, Q8 */
    int32_t sigma;  /* bins, Q8 */
    int32_t height; /* log10, Q12 */
    int32_t lowest; /* the limits of `centre` */
    int32_t highest;
} icta_peak;

typedef struct {
    int32_t rest[ICTA_FIT_BINS]; /* what is yet unexplained: log10 in Q12, within +-2^20 */
    icta_peak list[ICTA_MOST_PEAKS];
    int32_t count;
    int32_t effort; /* bins visited so far */
} icta_peaks;

/* List first guesses at the peaks in `rest`, which is of no use afterwards. */
void icta_peaks_guess(icta_peaks *peaks);

/* Fit the listed peaks to `rest` by least squares, and take them off it. */
void icta_peaks_fit(icta_peaks *peaks);

/* part / whole within 16 bits, for a whole of 0 to 2^48, without a 64-bit division. */
static inline int32_t icta_quotient(int64_t part, int64_t whole)
{
    const int shift = icta_excess_bits((uint32_t)(whole >> 16), 0);
    const int32_t divisor = (int32_t)(whole >> shift);
    part >>= shift;
    part = part > INT32_MAX ? INT32_MAX : part < -INT32_MAX ? -INT32_MAX : part;
    return divisor != 0 ? icta_saturate((int32_t)part / divisor) : 0;
}

#endif
