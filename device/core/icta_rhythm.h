/* How well a series repeats itself at 2.4 to 5.6 Hz, by its autocorrelation over three hops. */
#ifndef ICTA_RHYTHM_H
#define ICTA_RHYTHM_H

#include <stdint.h>

#define ICTA_SHORTEST_PERIOD 9 /* ticks */
#define ICTA_PERIODS 13
#define ICTA_SERIES 46 /* ticks in a series: the newest 24, and the longest period before them */

typedef struct {
    int32_t product[ICTA_PERIODS];
    int32_t energy;
} icta_rhythm_sums;

typedef struct {
    int16_t earlier[2][ICTA_PERIODS]; /* the two previous hops' correlations; start at 0 */
} icta_rhythm;

void icta_rhythm_clear(icta_rhythm_sums *sums);

/* Add one series of 11-bit values. Up to 32 fit. */
void icta_rhythm_add(icta_rhythm_sums *sums, const int16_t *series);

/* Close a hop, and give each period's correlation in Q12. Each hop counts the same whatever its
 * size, so one large transient cannot pass for a rhythm. */
void icta_rhythm_update(icta_rhythm *rhythm, const icta_rhythm_sums *sums, int16_t *correlation);

/* The same over the last two hops alone. */
static inline int16_t icta_rhythm_lately(const icta_rhythm *rhythm, int period)
{
    return (int16_t)((rhythm->earlier[0][period] + rhythm->earlier[1][period]) * 3 >> 1);
}

#endif
