#include "icta_recipe.h"

#include "icta_dsp.h"
#include "icta_fft.h"

#define HALF ICTA_FRAMES_PER_HOP
#define MANTISSA_BITS 24
#define MANTISSA ((1u << MANTISSA_BITS) - 1)
#define EXPONENT_BIAS 64 /* the FFT's exponent is never below -21, and a power has it twice */
#define UNIT_BITS 14

#if ICTA_SEGMENTS > 15 || ICTA_FEATURES != ICTA_BANDS * (ICTA_BANDS - 1) / 2
#error "a word holds the squares of 15 segments at most, and each pair of bands is a feature"
#endif

/* The first FFT bin of each band, and the bin after the last. */
static const uint8_t edges[ICTA_BANDS + 1] = {
    ICTA_BAND_EDGE_0,  ICTA_BAND_EDGE_1,  ICTA_BAND_EDGE_2,  ICTA_BAND_EDGE_3,  ICTA_BAND_EDGE_4,
    ICTA_BAND_EDGE_5,  ICTA_BAND_EDGE_6,  ICTA_BAND_EDGE_7,  ICTA_BAND_EDGE_8,  ICTA_BAND_EDGE_9,
    ICTA_BAND_EDGE_10, ICTA_BAND_EDGE_11, ICTA_BAND_EDGE_12, ICTA_BAND_EDGE_13, ICTA_BAND_EDGE_14,
    ICTA_BAND_EDGE_15, ICTA_BAND_EDGE_16,
};

/* The first half of a symmetric Hamming window of one second, Q16. */
static const uint16_t hamming[HALF] = {
    5243, 5252, 5281, 5329, 5396, 5483, 5588, 5712, 5855, 6017, 6198, 6397, 6614, 6850, 7105, 7377,
    7667, 7974, 8299, 8642, 9001, 9377, 9770, 10179, 10604, 11045, 11502, 11973, 12460, 12961,
    13476, 14005, 14548, 15105, 15674, 16255, 16849, 17455, 18072, 18700, 19339, 19988, 20647,
    21315, 21992, 22678, 23371, 24073, 24781, 25497, 26218, 26946, 27679, 28417, 29159, 29905,
    30655, 31407, 32163, 32920, 33679, 34439, 35199, 35960, 36720, 37480, 38238, 38994, 39748,
    40499, 41247, 41992, 42732, 43467, 44197, 44922, 45641, 46353, 47058, 47755, 48445, 49127,
    49799, 50463, 51117, 51761, 52394, 53017, 53628, 54228, 54816, 55391, 55954, 56504, 57040,
    57562, 58070, 58564, 59043, 59507, 59956, 60389, 60806, 61207, 61592, 61960, 62310, 62644,
    62961, 63259, 63540, 63804, 64049, 64276, 64484, 64674, 64845, 64998, 65131, 65246, 65342,
    65419, 65476, 65514, 65534,
};

void icta_recipe_restart(icta_recipe *recipe, bool keep_baseline)
{
    (void)keep_baseline;
    icta_epochs_restart(&recipe->epochs);
    recipe->oldest_frame = 0;
    recipe->oldest_segment = 0;
}

void icta_recipe_take(icta_recipe *recipe, const int32_t *frames)
{
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        icta_epochs_keep(recipe->frames[channel] + recipe->oldest_frame, frames + channel);
    }
    const int next = recipe->oldest_frame + ICTA_FRAMES_PER_TICK;
    recipe->oldest_frame = (uint16_t)(next < ICTA_FRAMES_PER_WINDOW ? next : 0);
}

/* The ring in order, less its mean, under the window, in Q6 and padded with zeros. */
static void taper(const int32_t *ring, int oldest, int32_t *x)
{
    int32_t sum = 0; /* 250 values of 24 bits just fit */
    ICTA_ROLLED
    for (int i = 0; i < 2 * HALF; i++) {
        sum += ring[i];
    }
    const int32_t mean = sum / (2 * HALF) * 64 + sum % (2 * HALF) * 64 / (2 * HALF);
    ICTA_ROLLED
    for (int i = 0, at = oldest; i < 2 * HALF; i++) {
        const int32_t weight = hamming[i < HALF ? i : 2 * HALF - 1 - i];
        x[i] = (int32_t)((int64_t)(ring[at] * 64 - mean) * weight >> 16);
        at = at + 1 < 2 * HALF ? at + 1 : 0;
    }
    ICTA_ROLLED
    for (int i = 2 * HALF; i < 1 << ICTA_PPC_FFT_BITS; i++) {
        x[i] = 0;
    }
}

/* power 2^exponent in one word. */
static uint32_t pack(uint64_t power, int exponent)
{
    const uint32_t high = (uint32_t)(power >> 32);
    const int coarse = icta_excess_bits(high, 0) - (high == 0);
    const uint32_t top = coarse != 0 ? high << (32 - coarse) | (uint32_t)power >> coarse
                                     : (uint32_t)power;
    const int fine = icta_excess_bits(top, MANTISSA_BITS);
    return (uint32_t)(EXPONENT_BIAS + exponent + coarse + fine) << MANTISSA_BITS | top >> fine;
}

static void add_segment(icta_recipe *recipe, int channel)
{
    int32_t *x = recipe->work.transform;
    taper(recipe->frames[channel], recipe->oldest_frame, x);
    const int exponent = icta_fft_real(x, ICTA_PPC_FFT_BITS);
    ICTA_ROLLED
    for (int band = 0; band < ICTA_BANDS; band++) {
        uint64_t power = 0; /* by Parseval's theorem, all the bins together stay below 2^61 */
        ICTA_ROLLED
        for (int bin = edges[band]; bin < edges[band + 1]; bin++) {
            power += icta_fft_power(x, bin);
        }
        recipe->powers[channel][band][recipe->oldest_segment] = pack(power, 2 * exponent);
    }
}

static int32_t square_root(uint32_t square)
{
    uint32_t root = 0;
    ICTA_ROLLED
    for (uint32_t bit = 1u << 15; bit != 0; bit >>= 1) {
        root |= (root | bit) * (root | bit) <= square ? bit : 0;
    }
    return (int32_t)root;
}

/* A band's powers less their mean, as a vector of length 1, or all 0 if they never change. */
static void to_unit(const uint32_t *powers, int16_t *unit)
{
    int32_t changes[ICTA_SEGMENTS], sum = 0;
    uint32_t largest = 0, any = 0, squares = 0;
    ICTA_ROLLED
    for (int i = 0; i < ICTA_SEGMENTS; i++) {
        largest = powers[i] > largest ? powers[i] : largest;
    }
    ICTA_ROLLED
    for (int i = 0; i < ICTA_SEGMENTS; i++) {
        const uint32_t below = (largest >> MANTISSA_BITS) - (powers[i] >> MANTISSA_BITS);
        changes[i] = below < MANTISSA_BITS ? (int32_t)((powers[i] & MANTISSA) >> below) : 0;
        sum += changes[i];
    }
    ICTA_ROLLED
    for (int i = 0; i < ICTA_SEGMENTS; i++) {
        changes[i] = ICTA_SEGMENTS * changes[i] - sum;
        any |= icta_abs(changes[i]);
    }
    const int room = icta_leading_zeros(any | 1u) - 1;
    ICTA_ROLLED
    for (int i = 0; i < ICTA_SEGMENTS; i++) {
        changes[i] = changes[i] * ((int32_t)1 << room) >> (31 - UNIT_BITS);
        squares += (uint32_t)(changes[i] * changes[i]);
    }
    const int32_t length = square_root(squares | 1u);
    ICTA_ROLLED
    for (int i = 0; i < ICTA_SEGMENTS; i++) {
        unit[i] = (int16_t)(changes[i] * (1 << UNIT_BITS) / length);
    }
}

static void add_correlations(icta_recipe *recipe, int channel)
{
    int16_t(*units)[ICTA_SEGMENTS] = recipe->work.pairs.units;
    int32_t *sum = recipe->work.pairs.sums;
    ICTA_ROLLED
    for (int band = 0; band < ICTA_BANDS; band++) {
        to_unit(recipe->powers[channel][band], units[band]);
    }
    ICTA_ROLLED
    for (int lower = 0; lower < ICTA_BANDS; lower++) {
        ICTA_ROLLED
        for (int higher = lower + 1; higher < ICTA_BANDS; higher++) {
            const int16_t *a = units[lower], *b = units[higher];
            int32_t product = (int32_t)a[0] * b[0]; /* the segments are odd in number */
            ICTA_UNROLL_WIDE
            for (int i = 1; i < ICTA_SEGMENTS; i += 2) {
                product = icta_mac2(product, a + i, b + i);
            }
            *sum++ += product >> 8;
        }
    }
}

static void describe(icta_recipe *recipe, uint32_t channels, int16_t *features)
{
    int32_t *sums = recipe->work.pairs.sums;
    ICTA_ROLLED
    for (int pair = 0; pair < ICTA_FEATURES; pair++) {
        sums[pair] = 0;
    }
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        if (channels >> channel & 1u) {
            add_correlations(recipe, channel);
        }
    }
    const int32_t divisor = 64 * icta_count_bits(channels);
    ICTA_ROLLED
    for (int pair = 0; pair < ICTA_FEATURES; pair++) {
        features[pair] = (int16_t)(sums[pair] / divisor);
    }
}

unsigned icta_recipe_update(icta_recipe *recipe, icta_frontend *frontend, const int16_t *wavelet,
                            uint32_t good, bool frozen, int16_t *features)
{
    uint32_t whole;
    const unsigned state = icta_epochs_update(&recipe->epochs, good, &whole);
    (void)frontend, (void)wavelet, (void)frozen;
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        if (recipe->epochs.good_hops[channel] >= 2) {
            add_segment(recipe, channel);
        }
    }
    recipe->oldest_segment = (uint8_t)((recipe->oldest_segment + 1) % ICTA_SEGMENTS);
    if (state == ICTA_WATCHING) {
        describe(recipe, whole, features);
    }
    return state;
}
