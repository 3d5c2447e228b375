/* Adds up the channels of a hop. Each is weighted by its own baseline, and none can outweigh the
 * others, so a bad contact neither raises an alert nor hides a seizure. */
#ifndef ICTA_POOL_H
#define ICTA_POOL_H

#include "icta_edges.h"
#include "icta_frontend.h"
#include "icta_rhythm.h"

/* A weighted channel at its baseline has this mean magnitude in the spike band. */
#define ICTA_USUAL_SPIKE 16

typedef struct {
    uint32_t size;  /* Q4 */
    uint32_t spike; /* Q4 */
    uint16_t hops;  /* that it has learnt from */
} icta_baseline;

/* A band is a sum of magnitudes over the hop, and a mean over the weighted channels. */
typedef struct {
    uint32_t size;
    uint32_t wave;               /* above 2 Hz */
    uint32_t beta;               /* around 11 Hz */
    int16_t together;            /* how far the channels' spikes coincide, Q12 */
    int16_t lean[ICTA_CHANNELS]; /* each channel's signed share of the spike band's energy, Q12 */
} icta_pooled_bands;

typedef struct {
    uint32_t envelope[ICTA_TICKS_PER_HOP]; /* of the spike band, around 17 Hz */
    uint32_t steps[ICTA_STEPS_PER_HOP];    /* `wave`, step by step */
    icta_rhythm_sums rhythm;               /* of the signal above 2 Hz */
} icta_pooled_series;

typedef struct {
    int32_t top;
    int32_t second;
    int32_t lowest;
} icta_ranking;

/* The two highest and the lowest of the values that `used` has a bit for; it needs two. */
icta_ranking icta_rank(const int32_t *values, uint32_t used);

/* Pool the `used` channels of the hop that just closed. */
void icta_pool(const icta_frontend *frontend, const icta_baseline *usual, uint32_t used,
               icta_pooled_bands *bands, icta_pooled_series *series);

#endif
