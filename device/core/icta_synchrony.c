#include "icta_synchrony.h"

#include "icta_dsp.h"

#define STEP ICTA_TICKS_PER_PHASE
#define SUM_SHIFT (STEP == 2 ? 16 : 15) /* half as many phases count twice as much */

/* Entry i is 2^27 / sqrt((i + 0.5) 2^24). Only a phasor of length 0 lands below entry 16. */
static const int16_t inverse_root[129] = {
       0,    0,    0,    0,    0,    0,    0,    0,    0,    0,    0,    0,    0,    0,    0,
       0, 8067, 7833, 7618, 7420, 7237, 7067, 6908, 6760, 6620, 6489, 6365, 6249, 6138, 6033,
    5933, 5838, 5748, 5661, 5579, 5500, 5424, 5351, 5281, 5214, 5149, 5087, 5026, 4968, 4912,
    4858, 4805, 4754, 4705, 4657, 4611, 4566, 4522, 4480, 4439, 4398, 4359, 4321, 4284, 4248,
    4213, 4178, 4145, 4112, 4080, 4049, 4018, 3988, 3959, 3931, 3903, 3875, 3848, 3822, 3796,
    3771, 3746, 3722, 3698, 3675, 3652, 3630, 3608, 3586, 3565, 3544, 3523, 3503, 3483, 3464,
    3444, 3426, 3407, 3389, 3371, 3353, 3336, 3319, 3302, 3285, 3269, 3252, 3237, 3221, 3205,
    3190, 3175, 3160, 3146, 3131, 3117, 3103, 3089, 3076, 3062, 3049, 3036, 3023, 3010, 2998,
    2985, 2973, 2961, 2949, 2937, 2925, 2913, 2902, 2891,
};

void icta_synchrony_init(icta_synchrony *synchrony)
{
    for (int pair = 0; pair < ICTA_PAIRS; pair++) {
        synchrony->previous[pair][0] = 0;
        synchrony->previous[pair][1] = 0;
    }
}

/* Scale to a length of 1 in Q13, without a root or a division. */
static inline void normalise(int32_t re, int32_t im, int16_t *phasor)
{
    const int room = icta_leading_zeros((uint32_t)((re ^ (re >> 31)) | (im ^ (im >> 31)) | 1)) - 1;
    re = (int32_t)((uint32_t)re << room) >> 16;
    im = (int32_t)((uint32_t)im << room) >> 16;
    const int32_t scale = inverse_root[((uint32_t)(re * re) + (uint32_t)(im * im)) >> 24];
    phasor[0] = (int16_t)(re * scale >> 14);
    phasor[1] = (int16_t)(im * scale >> 14);
}

#ifdef ICTA_DUAL_MAC
/* Outputs that share each load of the taps. Three are what an M4's registers hold. */
#define AT_ONCE 3

static inline void convolve(const int16_t *x, const int16_t *wavelet, int32_t (*sums)[2])
{
    int32_t re[AT_ONCE] = {0};
    int32_t im[AT_ONCE] = {0};
    ICTA_UNROLL
    for (int tap = 0; tap < ICTA_WAVELET_TAPS; tap += 2) {
        ICTA_UNROLL
        for (int i = 0; i < AT_ONCE; i++) {
            re[i] = icta_mac2(re[i], x + tap + STEP * i, wavelet + tap);
            im[i] = icta_mac2(im[i], x + tap + STEP * i, wavelet + ICTA_WAVELET_TAPS + tap);
        }
    }
    ICTA_UNROLL
    for (int i = 0; i < AT_ONCE; i++) {
        sums[i][0] = re[i];
        sums[i][1] = im[i];
    }
}
#else
#define AT_ONCE 1

/* A computer's compiler turns this plain loop into vector instructions. */
static inline void convolve(const int16_t *x, const int16_t *wavelet, int32_t (*sums)[2])
{
    int32_t re = 0;
    int32_t im = 0;
    ICTA_UNROLL
    for (int tap = 0; tap < ICTA_WAVELET_TAPS; tap++) {
        re += x[tap] * wavelet[tap];
        im += x[tap] * wavelet[ICTA_WAVELET_TAPS + tap];
    }
    sums[0][0] = re;
    sums[0][1] = im;
}
#endif

/* The wavelet's phase at every STEP ticks from x on. A model file is refused unless each half's
 * taps add up to under 2^16 in magnitude, so the sums fit. */
static ICTA_OUT_OF_LINE void take_phasors(const int16_t *x, const int16_t *wavelet, int16_t *phasor)
{
    int32_t sums[ICTA_PHASES_PER_HOP][2];
    ICTA_ROLLED
    for (int first = 0; first < ICTA_PHASES_PER_HOP; first += AT_ONCE, x += STEP * AT_ONCE) {
        convolve(x, wavelet, sums + first);
    }
    ICTA_ROLLED
    for (int i = 0; i < ICTA_PHASES_PER_HOP; i++) {
        normalise(sums[i][0], sums[i][1], phasor + 2 * i);
    }
}

/* One pair's index over this hop and the previous one, times 18 in Q15. */
static ICTA_OUT_OF_LINE uint32_t pair_index(const int16_t *a, const int16_t *b, int16_t *previous)
{
    int32_t cosines = 0;
    int32_t sines = 0;
    ICTA_UNROLL_WIDE
    for (int i = 0; i < 2 * ICTA_PHASES_PER_HOP; i += 2) {
        cosines = icta_mac2(cosines, a + i, b + i);
        sines = icta_cross2(sines, a + i, b + i);
    }
    const int32_t all_cosines = (cosines >> SUM_SHIFT) + previous[0];
    const int32_t all_sines = (sines >> SUM_SHIFT) + previous[1];
    previous[0] = (int16_t)(cosines >> SUM_SHIFT);
    previous[1] = (int16_t)(sines >> SUM_SHIFT);
    return (uint32_t)(all_cosines * all_cosines + all_sines * all_sines) >> 10;
}

int16_t icta_synchrony_update(icta_synchrony *synchrony, const icta_frontend *frontend,
                              const int16_t *wavelet, uint32_t good)
{
    int16_t phasors[ICTA_CHANNELS][2 * ICTA_PHASES_PER_HOP];
    uint32_t total = 0;
    uint32_t counted = 0;
    int pair = 0;
    ICTA_ROLLED
    for (int a = 0; a < ICTA_CHANNELS; a++) {
        take_phasors(frontend->signal[a] + ICTA_SPAN - ICTA_WAVELET_SPAN, wavelet, phasors[a]);
        /* Lost channels are followed too, so that their sums are ready when they return. */
        ICTA_ROLLED
        for (int b = 0; b < a; b++) {
            const uint32_t index = pair_index(phasors[a], phasors[b], synchrony->previous[pair++]);
            if (good >> a & good >> b & 1u) {
                total += index;
                counted++;
            }
        }
    }
    return counted != 0 ? icta_saturate((int32_t)(total / (18 * counted))) : 0;
}
