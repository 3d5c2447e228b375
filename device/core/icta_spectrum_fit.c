#include "icta_spectrum_fit.h"

#include "icta_fft.h"

#define BINS ICTA_FIT_BINS
#define LOG10_OF_2 315653     /* Q20 */
#define LOG_BIN_HERTZ (-1275) /* log10(250 / 512), Q12 */

int32_t icta_log10(uint64_t x)
{
    return (int32_t)(((int64_t)icta_fft_log2(x) * LOG10_OF_2 + (1 << 19)) >> 20);
}

static int32_t in_hertz(int32_t bins)
{
    return bins * 250 / (int32_t)ICTA_FFT_TURN;
}

/* Move a line from `values` into the shape: the least-squares one through those up to `top`. */
static void take_line(const int32_t *log_hertz, int32_t *values, int32_t top,
                      icta_spectrum_shape *shape)
{
    int32_t count = 0, sum_x = 0, sum_y = 0;
    int64_t sum_xx = 0, sum_xy = 0;
    ICTA_ROLLED
    for (int bin = 0; bin < BINS; bin++) {
        const int32_t x = log_hertz[bin], y = values[bin];
        if (y <= top) {
            count++, sum_x += x, sum_y += y;
            sum_xx += x * x, sum_xy += (int64_t)x * y;
        }
    }
    const int32_t slope = icta_quotient((count * sum_xy - (int64_t)sum_x * sum_y) * 4096,
                                        count * sum_xx - (int64_t)sum_x * sum_x);
    const int32_t offset = count ? (sum_y - (int32_t)((int64_t)slope * sum_x >> 12)) / count : 0;
    ICTA_ROLLED
    for (int bin = 0; bin < BINS; bin++) {
        values[bin] -= offset + (slope * log_hertz[bin] >> 12);
    }
    shape->offset += offset;
    shape->exponent -= slope;
}

static void refill(icta_spectrum_fit *fit)
{
    ICTA_ROLLED
    for (int bin = 0; bin < BINS; bin++) {
        fit->peaks.rest[bin] = fit->spectrum[bin];
    }
}

void icta_fit_spectrum(icta_spectrum_fit *fit, icta_spectrum_shape *shape)
{
    icta_peaks *peaks = &fit->peaks;
    shape->offset = shape->exponent = shape->centre = shape->power = shape->width = 0;
    ICTA_ROLLED
    for (int bin = 0; bin < BINS; bin++) {
        fit->log_hertz[bin] = icta_log10((uint32_t)(ICTA_FIT_FIRST_BIN + bin)) + LOG_BIN_HERTZ;
    }
    /* Peaks lift a first line, so a second goes through the bins beneath it. */
    take_line(fit->log_hertz, fit->spectrum, INT32_MAX, shape);
    take_line(fit->log_hertz, fit->spectrum, 0, shape);

    refill(fit);
    icta_peaks_guess(peaks);
    refill(fit);
    icta_peaks_fit(peaks);
    for (const icta_peak *peak = peaks->list; peak < peaks->list + peaks->count; peak++) {
        const int32_t bin = (peak->centre + 128) >> 8;
        const int32_t power = fit->spectrum[bin] - peaks->rest[bin];
        if (power > shape->power) {
            shape->centre = in_hertz(peak->centre + 256 * ICTA_FIT_FIRST_BIN);
            shape->power = power;
            shape->width = in_hertz(2 * peak->sigma);
        }
    }
    take_line(fit->log_hertz, peaks->rest, INT32_MAX, shape);
}
