/* The headband's state as an encrypted BTHome v2 advertisement. */
#ifndef ICTA_BEACON_H
#define ICTA_BEACON_H

#include "icta_keystore.h"

typedef struct {
    bool alert; /* for a predictor, this and the count are of warnings */
    bool problem;
    bool watching;
    uint16_t alerts; /* since boot */
    uint16_t faults; /* bit n is fault n */
    uint16_t boot;   /* the low bits of the boot id, so a listener can tell a reset */
} icta_beacon_state;

/* Send one advertisement. Each has a new counter, so onlookers cannot tell what changed. */
void icta_beacon_send(icta_keystore *store, const icta_hardware *hardware,
                      const icta_beacon_state *state);

#endif
