#include "icta_peaks.h"

#define BINS ICTA_FIT_BINS
#define LAST_CENTRE ((BINS - 1) * 256)
#define LEAST_SIGMA 131 /* a width of 0.5 Hz */
#define MOST_SIGMA 3146 /* 12 Hz */
#define BELL_REACH 4    /* standard deviations */
#define SETTLED 10000   /* a sweep that mends less than this part of the error is the last */
/* These two bound the time that any spectrum can take. */
#define MOST_SWEEPS 40
#define MOST_EFFORT 9000

/* exp(-u^2 / 2) in Q15, at steps of 1/32. */
static const int16_t bell_table[32 * BELL_REACH + 2] = {
    32767, 32752, 32704, 32624, 32513, 32370, 32197, 31993, 31760, 31497, 31206, 30888, 30543,
    30173, 29777, 29359, 28918, 28455, 27973, 27472, 26954, 26420, 25871, 25309, 24735, 24150,
    23556, 22954, 22346, 21732, 21115, 20496, 19875, 19254, 18634, 18017, 17403, 16794, 16190,
    15592, 15002, 14421, 13848, 13285, 12732, 12191, 11661, 11143, 10638, 10146, 9667, 9202, 8751,
    8313, 7890, 7481, 7087, 6706, 6340, 5988, 5650, 5326, 5015, 4718, 4435, 4164, 3906, 3660, 3427,
    3205, 2995, 2796, 2607, 2429, 2261, 2102, 1953, 1812, 1680, 1556, 1440, 1331, 1229, 1134, 1045,
    962, 885, 814, 747, 685, 628, 575, 526, 480, 438, 400, 364, 331, 301, 274, 248, 225, 204, 184,
    167, 150, 136, 122, 110, 99, 89, 80, 72, 64, 57, 51, 46, 41, 37, 33, 29, 26, 23, 20, 18, 16, 14,
    12, 11, 10,
};

/* The bins within BELL_REACH of a peak. u counts standard deviations from its centre. */
typedef struct {
    int first, last;
    int32_t u, step; /* at the first bin, and from each to the next, Q20 */
} span;

/* How a peak's bell g meets the rest r. */
typedef struct {
    int64_t rest;   /* the sum of r g, Q27 */
    int32_t self;   /* the sum of g g, Q15 */
    int32_t height; /* the best one */
} overlap;

static int32_t clamp(int32_t x, int32_t low, int32_t high)
{
    return x < low ? low : x > high ? high : x;
}

/* Field by field, since an assignment may call memcpy. */
static void copy(icta_peak *to, const icta_peak *from)
{
    to->centre = from->centre, to->sigma = from->sigma, to->height = from->height;
    to->lowest = from->lowest, to->highest = from->highest;
}

static inline void visit(icta_peaks *peaks, const icta_peak *peak, span *bins)
{
    bins->first = (int)clamp((peak->centre - BELL_REACH * peak->sigma + 255) >> 8, 0, BINS - 1);
    bins->last = (int)clamp((peak->centre + BELL_REACH * peak->sigma) >> 8, 0, BINS - 1);
    bins->step = ((int32_t)1 << 28) / peak->sigma;
    bins->u = (int32_t)((int64_t)(bins->first * 256 - peak->centre) * bins->step >> 8);
    peaks->effort += bins->last - bins->first + 1;
}

static inline int32_t bell(int32_t u)
{
    const int16_t *entry = bell_table + (icta_abs(u) >> 15);
    return entry[0] + ((entry[1] - entry[0]) * (int32_t)(icta_abs(u) & 32767u) >> 15);
}

static void add(icta_peaks *peaks, const icta_peak *peak, int sign)
{
    span bins;
    visit(peaks, peak, &bins);
    ICTA_ROLLED
    for (int bin = bins.first; bin <= bins.last; bin++, bins.u += bins.step) {
        peaks->rest[bin] += sign * (peak->height * bell(bins.u) >> 15);
    }
}

/* The highest bin, if it is more than two standard deviations above 0. Else -1. */
static int find_summit(const int32_t *rest)
{
    int summit = 0;
    int64_t sum = 0, squares = 0;
    ICTA_ROLLED
    for (int bin = 0; bin < BINS; bin++) {
        summit = rest[bin] > rest[summit] ? bin : summit;
        sum += rest[bin], squares += (int64_t)rest[bin] * rest[bin];
    }
    const int64_t top = (int64_t)BINS * rest[summit];
    return top > 0 && top * top > 4 * (BINS * squares - sum * sum) ? summit : -1;
}

/* From the nearer side on which the rest falls to half the summit's height. */
static int32_t guess_sigma(const int32_t *rest, int summit)
{
    for (int away = 1; away < BINS; away++) {
        if ((summit - away > 0 && 2 * rest[summit - away] <= rest[summit]) ||
            (summit + away < BINS && 2 * rest[summit + away] <= rest[summit])) {
            return clamp(away * 1739 / 8, LEAST_SIGMA, MOST_SIGMA); /* 256 / sqrt(2 ln 2) */
        }
    }
    return MOST_SIGMA;
}

/* Of two neighbours whose middle 0.75 standard deviations meet, the lower goes. */
static void drop_overlaps(icta_peaks *peaks)
{
    uint32_t dropped = 0;
    int32_t kept = 0;
    for (int i = 0; i < peaks->count; i++) {
        const icta_peak *left = peaks->list + i, *right = left + 1;
        if (i + 1 < peaks->count &&
            3 * (left->sigma + right->sigma) > 4 * (right->centre - left->centre)) {
            dropped |= 1u << (i + (right->height < left->height));
        }
        if (!(dropped >> i & 1u)) {
            copy(peaks->list + kept++, left);
        }
    }
    peaks->count = kept;
}

void icta_peaks_guess(icta_peaks *peaks)
{
    peaks->count = peaks->effort = 0;
    for (int turn = 0; turn < ICTA_MOST_PEAKS; turn++) {
        const int summit = find_summit(peaks->rest);
        if (summit < 0) {
            break;
        }
        icta_peak guess;
        guess.centre = summit * 256;
        guess.sigma = guess_sigma(peaks->rest, summit);
        guess.height = icta_saturate(peaks->rest[summit]);
        guess.lowest = clamp(guess.centre - 3 * guess.sigma, 0, LAST_CENTRE);
        guess.highest = clamp(guess.centre + 3 * guess.sigma, 0, LAST_CENTRE);
        add(peaks, &guess, -1);
        /* Those clear of both edges are kept, in the order of their centres. */
        if (guess.centre > guess.sigma && LAST_CENTRE - guess.centre > guess.sigma) {
            icta_peak *slot = peaks->list + peaks->count++;
            for (; slot > peaks->list && slot[-1].centre > guess.centre; slot--) {
                copy(slot, slot - 1);
            }
            copy(slot, &guess);
        }
    }
    drop_overlaps(peaks);
}

static void conclude(overlap *found, int64_t rest, int32_t self)
{
    found->rest = rest, found->self = self;
    found->height = rest > 0 ? icta_quotient(rest, self) : 0;
}

static ICTA_OUT_OF_LINE void measure(icta_peaks *peaks, const icta_peak *peak, overlap *found)
{
    int64_t rest = 0;
    int32_t self = 0;
    span bins;
    visit(peaks, peak, &bins);
    ICTA_ROLLED
    for (int bin = bins.first; bin <= bins.last; bin++, bins.u += bins.step) {
        const int32_t g = bell(bins.u);
        rest += (int64_t)peaks->rest[bin] * g, self += g * g >> 15;
    }
    conclude(found, rest, self);
}

/* Put a peak back on the rest, and measure it. `steps` are Gauss-Newton's for its centre and its
 * sigma, in Q12 of sigma. The bell's derivatives g u and g (u^2 - 1/2) are orthogonal to it and
 * to each other, so there is no matrix to solve. */
static ICTA_OUT_OF_LINE void lift(icta_peaks *peaks, const icta_peak *peak, overlap *found,
                                  int32_t *steps)
{
    int64_t rest = 0;
    int32_t self = 0, by_u = 0, by_uu = 0; /* Q15, and the error times g u^k in Q18 */
    span bins;
    visit(peaks, peak, &bins);
    ICTA_ROLLED
    for (int bin = bins.first; bin <= bins.last; bin++, bins.u += bins.step) {
        const int32_t e = peaks->rest[bin], g = bell(bins.u);
        const int32_t egu = (int32_t)((int64_t)e * (g * (bins.u >> 8)) >> 21);
        by_u += egu, by_uu += (int32_t)((int64_t)egu * bins.u >> 20);
        peaks->rest[bin] = e + (peak->height * g >> 15);
        rest += (int64_t)peaks->rest[bin] * g, self += g * g >> 15;
    }
    conclude(found, rest, self);
    const int64_t error = rest - (int64_t)peak->height * self, whole = rest > 0 ? rest : 0;
    steps[0] = clamp(icta_quotient((int64_t)by_u * 1024 * 4096, whole), -2048, 2048);
    steps[1] = clamp(icta_quotient(((int64_t)by_uu * 1024 - error) * 4096, whole), -2048, 2048);
}

/* What a bell of that height takes off the squared error, Q24. */
static int64_t gain_of(const overlap *found, int32_t height)
{
    return height * (2 * found->rest - (int64_t)height * found->self) >> 15;
}

/* One step for one peak, halved twice at most until it helps. Gives the error's fall. */
static int64_t refine(icta_peaks *peaks, icta_peak *peak)
{
    overlap found;
    icta_peak moved;
    int32_t steps[2];
    lift(peaks, peak, &found, steps);
    const int64_t before = gain_of(&found, peak->height);
    int64_t best = gain_of(&found, found.height);
    const int32_t shift = peak->sigma * steps[0], widening = peak->sigma * steps[1];
    peak->height = found.height;
    copy(&moved, peak);
    for (int32_t whole = 4096; whole <= 4 * 4096; whole *= 2) {
        moved.centre = clamp(peak->centre + shift / whole, peak->lowest, peak->highest);
        moved.sigma = clamp(peak->sigma + widening / whole, LEAST_SIGMA, MOST_SIGMA);
        if (moved.centre == peak->centre && moved.sigma == peak->sigma) {
            break;
        }
        measure(peaks, &moved, &found);
        if (gain_of(&found, found.height) > best) {
            best = gain_of(&found, found.height);
            moved.height = found.height;
            copy(peak, &moved);
            break;
        }
    }
    add(peaks, peak, -1);
    return best - before;
}

/* Each peak in turn is refined against what the others leave. */
void icta_peaks_fit(icta_peaks *peaks)
{
    int64_t error = 0; /* Q24 */
    peaks->effort = 0;
    for (int i = 0; i < peaks->count; i++) {
        add(peaks, peaks->list + i, -1);
    }
    ICTA_ROLLED
    for (int bin = 0; bin < BINS; bin++) {
        error += (int64_t)peaks->rest[bin] * peaks->rest[bin];
    }
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        int64_t gain = 0;
        for (int i = 0; i < peaks->count && peaks->effort < MOST_EFFORT; i++) {
            gain += refine(peaks, peaks->list + i);
        }
        error -= gain;
        if (gain * SETTLED <= error) {
            break;
        }
    }
}
