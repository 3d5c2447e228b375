/* A log spectrum as a straight line in log frequency plus Gaussian peaks, by the steps and the
 * default settings of FOOOF (Donoghue et al. 2020). */
#ifndef ICTA_SPECTRUM_FIT_H
#define ICTA_SPECTRUM_FIT_H

#include "icta_peaks.h"

/* Room to work in. The caller fills `spectrum`, and the fit flattens it. */
typedef struct {
    int32_t spectrum[ICTA_FIT_BINS]; /* log10 of the power, Q12, within +-16 */
    int32_t log_hertz[ICTA_FIT_BINS];
    icta_peaks peaks;
} icta_spectrum_fit;

/* The last three describe the highest peak, and are 0 if there is none. */
typedef struct {
    int32_t offset;   /* the line at 1 Hz, log10, Q12 */
    int32_t exponent; /* Q12 */
    int32_t centre;   /* Hz, Q8 */
    int32_t power;    /* the height of all peaks together at the nearest bin, log10, Q12 */
    int32_t width;    /* two standard deviations, Hz, Q8 */
} icta_spectrum_shape;

/* log10(x) in Q12. 0 counts as 1. */
int32_t icta_log10(uint64_t x);

void icta_fit_spectrum(icta_spectrum_fit *fit, icta_spectrum_shape *shape);

#endif
