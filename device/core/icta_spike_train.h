/* The best train of four evenly spaced spikes in an envelope. Four cycles take about a second, so
 * it shows a discharge sooner than an autocorrelation does. */
#ifndef ICTA_SPIKE_TRAIN_H
#define ICTA_SPIKE_TRAIN_H

#include "icta_rhythm.h"
#include "icta_types.h"

#define ICTA_TRAIN_SPIKES 4
#define ICTA_TRAIN_TICKS (ICTA_TRAIN_SPIKES * (ICTA_SHORTEST_PERIOD + ICTA_PERIODS - 1))

typedef union {
    struct {
        uint16_t level; /* of the envelope */
        uint16_t peak;  /* the highest level within a tick of here, since cycles differ a little */
    } is;
    uint32_t both;
} icta_train_tick;

typedef struct {
    icta_train_tick tick[ICTA_TRAIN_TICKS]; /* the newest last; start at 0 */
} icta_spike_train;

typedef struct {
    uint32_t weakest;   /* of its spikes, in the envelope's unit */
    uint32_t strongest;
    uint32_t latest;
    uint32_t between;   /* the envelope's mean halfway between them */
    int period;         /* ticks */
} icta_train_fit;

/* Add a hop of the envelope, and find the train whose weakest spike is highest. */
void icta_spike_train_update(icta_spike_train *train, const uint32_t *hop, icta_train_fit *fit);

#endif
