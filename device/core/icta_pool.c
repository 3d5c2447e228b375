#include "icta_pool.h"

#include "icta_dsp.h"

#define SMALLEST_SPIKE_SIZE 112 /* so that a weight times 17 bits of signal fits 31 bits */
#define FREE_LEVEL (3 << 8)     /* any channel counts in full up to this many baselines, Q8 */

typedef struct {
    int32_t lean[ICTA_CHANNELS];
    uint32_t energy; /* of the spike band */
    uint32_t beta;
    uint32_t size;
} totals;

ICTA_OUT_OF_LINE icta_ranking icta_rank(const int32_t *values, uint32_t used)
{
    icta_ranking found = {INT32_MIN, INT32_MIN, INT32_MAX};
    ICTA_ROLLED
    for (; used != 0; used >>= 1, values++) {
        if (used & 1u) {
            found.second = *values > found.top      ? found.top
                           : *values > found.second ? *values
                                                    : found.second;
            found.top = *values > found.top ? *values : found.top;
            found.lowest = *values < found.lowest ? *values : found.lowest;
        }
    }
    return found;
}

/* A discharge raises several channels, and a bad contact one. So the channel that has risen most
 * counts for little more than the next. Weights are Q12. Returns the bits to drop from a weighted
 * channel, so that its spike band adds up to less than 2^11 in the hop. */
static int weigh(const icta_frontend *frontend, const icta_baseline *usual, uint32_t used,
                 int32_t *weight)
{
    uint32_t unit[ICTA_CHANNELS];
    int32_t level[ICTA_CHANNELS]; /* Q8 */
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        unit[channel] = icta_most(usual[channel].spike >> 4, SMALLEST_SPIKE_SIZE);
        const uint32_t ratio = (frontend->spike[channel] << 8) / unit[channel];
        level[channel] = (int32_t)icta_least(ratio, INT16_MAX);
    }
    const uint32_t second = (uint32_t)icta_rank(level, used).second;
    const uint32_t most = icta_most(second + second / 4, FREE_LEVEL);
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        const uint32_t capped = icta_most(unit[channel], (frontend->spike[channel] << 8) / most);
        weight[channel] = (int32_t)((ICTA_USUAL_SPIKE * ICTA_TICKS_PER_HOP << 12) / capped);
    }
    return icta_excess_bits(most, 10);
}

/* Slopes, summed with a leak, are the signal above 2 Hz: waves and spikes without the sway. */
static ICTA_OUT_OF_LINE void add_waves(icta_pooled_series *series, const int16_t *signal,
                                       int32_t weight, int shift)
{
    int16_t waves[ICTA_SERIES];
    const int16_t *x = signal + ICTA_SPAN - ICTA_SERIES;
    int32_t sum = 0, last = x[-1];
    ICTA_ROLLED
    for (int16_t *wave = waves; wave < waves + ICTA_SERIES; wave += 2, x += 2) {
        sum += x[0] - last - (sum >> 2);
        wave[0] = icta_clip11(sum * weight >> shift);
        last = x[1];
        sum += last - x[0] - (sum >> 2);
        wave[1] = icta_clip11(sum * weight >> shift);
    }
    icta_rhythm_add(&series->rhythm, waves);
    const int16_t *wave = waves + ICTA_SERIES - ICTA_TICKS_PER_HOP;
    ICTA_ROLLED
    for (int step = 0; step < ICTA_STEPS_PER_HOP; step++) {
        ICTA_UNROLL
        for (int tick = 0; tick < ICTA_TICKS_PER_STEP; tick++) {
            series->steps[step] += icta_abs(*wave++);
        }
    }
}

/* The bands are comb filters, which need no state. Gives the channel's signed energy. */
static ICTA_OUT_OF_LINE int32_t add_spikes(uint32_t *envelope, totals *sums, const int16_t *signal,
                                           int32_t weight, int shift)
{
    const int16_t *x = signal + ICTA_NEWEST_HOP;
    uint32_t beta = 0, energy = 0;
    int32_t lean = 0;
    ICTA_ROLLED
    for (uint32_t *step = envelope; step < envelope + ICTA_TICKS_PER_HOP;) {
        ICTA_UNROLL_WIDE
        for (int tick = 0; tick < ICTA_TICKS_PER_STEP; tick++, x++) {
            const int32_t bend = (x[0] + x[-2] - 2 * x[-1]) * weight >> shift;
            *step++ += icta_abs(bend);
            lean += bend * (int32_t)icta_abs(bend);
            energy += (uint32_t)(bend * bend);
            beta += icta_abs(x[0] + x[-4] - 2 * x[-2]);
        }
    }
    sums->energy += energy;
    sums->beta += (beta >> 6) * (uint32_t)weight >> 6;
    return lean;
}

/* From sums over `count` channels that lack `excess` bits, to means that have them. */
static void average(const totals *sums, uint32_t count, int excess, icta_pooled_bands *bands,
                    icta_pooled_series *series)
{
    const uint32_t share = (UINT32_C(256) << excess) / count; /* Q8 */
    uint32_t joint = 0;
    ICTA_ROLLED
    for (int tick = 0; tick < ICTA_TICKS_PER_HOP; tick++) {
        joint += series->envelope[tick] * series->envelope[tick] / count;
        series->envelope[tick] = series->envelope[tick] * share >> 8;
    }
    bands->together = icta_ratio(joint, sums->energy + 1, 12);
    bands->size = sums->size / count;
    bands->beta = sums->beta / count;
    bands->wave = 0;
    ICTA_ROLLED
    for (int step = 0; step < ICTA_STEPS_PER_HOP; step++) {
        series->steps[step] = (series->steps[step] << (2 + excess)) / count;
        bands->wave += series->steps[step];
    }
    const int energy_excess = icta_excess_bits(sums->energy, 15);
    const int32_t scale = (INT32_C(1) << 27) / (int32_t)((sums->energy >> energy_excess) + 1);
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        bands->lean[channel] = (int16_t)((sums->lean[channel] >> energy_excess) * scale >> 15);
    }
}

void icta_pool(const icta_frontend *frontend, const icta_baseline *usual, uint32_t used,
               icta_pooled_bands *bands, icta_pooled_series *series)
{
    int32_t weights[ICTA_CHANNELS];
    totals sums;
    const int excess = weigh(frontend, usual, used, weights);
    icta_clear_words(series->envelope, ICTA_TICKS_PER_HOP);
    icta_clear_words(series->steps, ICTA_STEPS_PER_HOP);
    icta_rhythm_clear(&series->rhythm);
    sums.energy = sums.beta = sums.size = 0;
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        const int16_t *signal = frontend->signal[channel];
        const int32_t weight = weights[channel];
        sums.lean[channel] = 0;
        if (used >> channel & 1u) {
            add_waves(series, signal, weight, 14 + excess); /* waves are the larger by far */
            sums.lean[channel] = add_spikes(series->envelope, &sums, signal, weight, 12 + excess);
            sums.size += (frontend->size[channel] >> 4) * (uint32_t)weight >> 8;
        }
    }
    average(&sums, (uint32_t)icta_count_bits(used), excess, bands, series);
}
