#include "icta_recipe.h"

#include "icta_dsp.h"

#define PER_CHANNEL (ICTA_FEATURES / ICTA_CHANNELS)
#define HALF (ICTA_SEGMENT_FRAMES / 2)
#define ONE (1 << 30)
#define TAPER_TURN 1073657046 /* cos(2 pi / ICTA_SEGMENT_FRAMES), Q30 */
#define TAPER_GAIN_BITS 6
#define POWER_UNIT_BITS 2 /* a stored power counts fours, so that nine fit 64 bits */
/* From summed powers to uV^2/Hz, as log10 in Q12: 2 sides x 4 a unit x (0.02235 uV a count)^2,
 * over 250 Hz x the taper's energy of 187.5 x 9 segments. */
#define LOG_DENSITY (-32864)

void icta_recipe_restart(icta_recipe *recipe, bool keep_baseline)
{
    (void)keep_baseline;
    icta_epochs_restart(&recipe->epochs);
    recipe->oldest_frame = 0;
    recipe->oldest_segment = 0;
    recipe->hops = 0;
}

void icta_recipe_take(icta_recipe *recipe, const int32_t *frames)
{
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        icta_epochs_keep(recipe->frames[channel] + recipe->oldest_frame, frames + channel);
    }
    const int next = recipe->oldest_frame + ICTA_FRAMES_PER_TICK;
    recipe->oldest_frame = (uint16_t)(next < ICTA_SEGMENT_FRAMES ? next : 0);
}

/* The ring in order, less its mean, under a Hann taper, and padded with zeros. */
static void taper(const int32_t *ring, int oldest, int32_t *x)
{
    int32_t early = 0, late = 0; /* half of the frames is all that a word can sum */
    ICTA_ROLLED
    for (int i = 0; i < HALF; i++) {
        early += ring[i], late += ring[HALF + i];
    }
    const int32_t mean = ((early >> 1) + (late >> 1) + (early & late & 1)) / HALF;
    int32_t cosine = ONE, before = TAPER_TURN;
    ICTA_ROLLED
    for (int i = 0, at = oldest; i < ICTA_SEGMENT_FRAMES; i++) {
        const int32_t weight = ONE / 2 - cosine / 2;
        x[i] = (int32_t)((int64_t)(ring[at] - mean) * weight >> (30 - TAPER_GAIN_BITS));
        at = at + 1 < ICTA_SEGMENT_FRAMES ? at + 1 : 0;
        const int64_t next = (((int64_t)cosine * TAPER_TURN + ONE / 4) >> 29) - before;
        before = cosine, cosine = (int32_t)next;
    }
    ICTA_ROLLED
    for (unsigned i = ICTA_SEGMENT_FRAMES; i < ICTA_FFT_TURN; i++) {
        x[i] = 0;
    }
}

/* The power times 2^exponent, in 16 bits. */
static uint16_t pack(uint64_t power, int exponent)
{
    const int bits = icta_fft_log2(power) / 4096 + 1;
    const int shift = bits + exponent > 10 ? bits + exponent - 10 : 0;
    const int drop = shift - exponent;
    const uint32_t value = (uint32_t)(drop >= 0 ? power >> drop : power << -drop);
    return (uint16_t)((uint32_t)shift << 10 | value);
}

/* The middle of the range that was packed. */
static uint64_t unpack(uint16_t packed)
{
    return (uint64_t)((packed & 1023u) * 2 + 1) << (packed >> 10) >> 1;
}

static void add_segment(icta_recipe *recipe, int channel)
{
    int32_t *x = recipe->work.transform;
    uint16_t *powers = recipe->powers[channel][recipe->oldest_segment];
    taper(recipe->frames[channel], recipe->oldest_frame, x);
    const int exponent = icta_fft_real(x, ICTA_FFT_MAX_BITS) - TAPER_GAIN_BITS;
    ICTA_ROLLED
    for (int bin = 0; bin < ICTA_FIT_BINS; bin++) {
        const uint64_t power = icta_fft_power(x, ICTA_FIT_FIRST_BIN + bin);
        powers[bin] = pack(power, 2 * exponent - POWER_UNIT_BITS);
    }
}

static void describe(icta_recipe *recipe, int channel, int16_t *features)
{
    icta_spectrum_shape shape;
    ICTA_ROLLED
    for (int bin = 0; bin < ICTA_FIT_BINS; bin++) {
        uint64_t sum = 0;
        ICTA_ROLLED
        for (int segment = 0; segment < ICTA_SEGMENTS; segment++) {
            sum += unpack(recipe->powers[channel][segment][bin]);
        }
        recipe->work.fit.spectrum[bin] = icta_log10(sum) + LOG_DENSITY;
    }
    icta_fit_spectrum(&recipe->work.fit, &shape);
#if ICTA_APERIODIC_PART
    *features++ = icta_saturate(shape.offset >> 2);
    *features++ = icta_saturate(shape.exponent);
#endif
#if ICTA_PERIODIC_PART
    const bool is_clear = shape.power >= ICTA_LEAST_PEAK;
    *features++ = is_clear ? (int16_t)shape.centre : 0;
    *features++ = is_clear ? icta_saturate(shape.power) : 0;
    *features++ = is_clear ? (int16_t)shape.width : 0;
#endif
}

/* A channel that was lost in the epoch takes the mean of the others. */
static void stand_in(uint32_t whole, int16_t *features)
{
    for (int16_t *column = features; column < features + PER_CHANNEL; column++) {
        int32_t sum = 0;
        ICTA_ROLLED
        for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
            sum += whole >> channel & 1u ? column[channel * PER_CHANNEL] : 0;
        }
        ICTA_ROLLED
        for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
            if (!(whole >> channel & 1u)) {
                column[channel * PER_CHANNEL] = (int16_t)(sum / icta_count_bits(whole));
            }
        }
    }
}

unsigned icta_recipe_update(icta_recipe *recipe, icta_frontend *frontend, const int16_t *wavelet,
                            uint32_t good, bool frozen, int16_t *features)
{
    uint32_t whole;
    const unsigned state = icta_epochs_update(&recipe->epochs, good, &whole);
    (void)frontend, (void)wavelet, (void)frozen;
    if (++recipe->hops < ICTA_STRIDE_HOPS) {
        if (state != ICTA_WATCHING) {
            return state;
        }
        /* The signal came back between two segments. An epoch has to end with one. */
        recipe->epochs.hops_to_wait = 0;
        return ICTA_WARMING_UP;
    }
    recipe->hops = 0;
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        if (recipe->epochs.good_hops[channel] >= ICTA_SEGMENT_HOPS) {
            add_segment(recipe, channel);
        }
        if (state == ICTA_WATCHING && whole >> channel & 1u) {
            describe(recipe, channel, features + channel * PER_CHANNEL);
        }
    }
    recipe->oldest_segment = (uint8_t)((recipe->oldest_segment + 1) % ICTA_SEGMENTS);
    if (state == ICTA_WATCHING) {
        stand_in(whole, features);
    }
    return state;
}
