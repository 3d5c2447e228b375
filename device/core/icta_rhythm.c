#include "icta_rhythm.h"

#include "icta_dsp.h"

#define PRODUCTS 24

void icta_rhythm_clear(icta_rhythm_sums *sums)
{
    ICTA_ROLLED
    for (int period = 0; period < ICTA_PERIODS; period++) {
        sums->product[period] = 0;
    }
    sums->energy = 0;
}

void icta_rhythm_add(icta_rhythm_sums *sums, const int16_t *series)
{
    const int16_t *now = series + ICTA_SERIES - PRODUCTS;
    ICTA_ROLLED
    for (int period = 0; period < ICTA_PERIODS; period++) {
        const int16_t *before = now - ICTA_SHORTEST_PERIOD - period;
        int32_t sum = sums->product[period];
        ICTA_UNROLL
        for (int tick = 0; tick < PRODUCTS; tick += 2) {
            sum = icta_mac2(sum, now + tick, before + tick);
        }
        sums->product[period] = sum;
    }
    int32_t energy = sums->energy;
    ICTA_ROLLED
    for (int tick = 0; tick < ICTA_SERIES; tick += 2) {
        energy = icta_mac2(energy, series + tick, series + tick);
    }
    sums->energy = energy;
}

void icta_rhythm_update(icta_rhythm *rhythm, const icta_rhythm_sums *sums, int16_t *correlation)
{
    /* No sum of products exceeds the energy. `scale` is a third, for the mean of three hops, of
     * what turns a sum into a correlation in Q27. */
    const int excess = icta_excess_bits((uint32_t)sums->energy, 15);
    const int32_t scale =
        (INT32_C(1) << 27) / 3 / PRODUCTS * ICTA_SERIES / ((sums->energy >> excess) + 1);
    ICTA_ROLLED
    for (int period = 0; period < ICTA_PERIODS; period++) {
        const int16_t now = (int16_t)((sums->product[period] >> excess) * scale >> 15);
        correlation[period] =
            (int16_t)(now + rhythm->earlier[0][period] + rhythm->earlier[1][period]);
        rhythm->earlier[1][period] = rhythm->earlier[0][period];
        rhythm->earlier[0][period] = now;
    }
}
