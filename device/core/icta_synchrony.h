/* The phase synchronisation index of Glaba et al. (2023), averaged over pairs of channels. */
#ifndef ICTA_SYNCHRONY_H
#define ICTA_SYNCHRONY_H

#include "icta_frontend.h"

#define ICTA_PAIRS (ICTA_CHANNELS * (ICTA_CHANNELS - 1) / 2)

typedef struct {
    /* The previous hop's sums of the cosine and sine of each phase difference, Q10. */
    int16_t previous[ICTA_PAIRS > 0 ? ICTA_PAIRS : 1][2];
} icta_synchrony;

void icta_synchrony_init(icta_synchrony *synchrony);

/* Call after each hop. Gives the index over the last two, among the `good` channels, in Q15. */
int16_t icta_synchrony_update(icta_synchrony *synchrony, const icta_frontend *frontend,
                              const int16_t *wavelet, uint32_t good);

#endif
